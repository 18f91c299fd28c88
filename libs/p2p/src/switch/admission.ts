import type { Config } from '@encke/config';
import type { PeerId } from '@encke/messages';
import type { PeerIdentity } from './peer.ts';

/** The ids that the operator has listed as persistent, unconditional or private. */
export class PeerRoles {
  readonly persistent = new Set<PeerId>();
  readonly unconditional: Set<PeerId>;
  readonly private: Set<PeerId>;

  constructor(unconditionalIds: PeerId[] = [], privateIds: PeerId[] = []) {
    this.unconditional = new Set(unconditionalIds);
    this.private = new Set(privateIds);
  }

  /** Such a peer neither counts against the limits on peers, nor is refused or hung up on because of them. */
  isExempt(id: PeerId): boolean {
    return this.persistent.has(id) || this.unconditional.has(id);
  }
}

export interface AdmissionRules extends Pick<Config['p2p'], 'allowDuplicateIp' | 'maxNumInboundPeers'> {
  ourId: PeerId;
  peerRoles: PeerRoles;
}

/** Why the candidate can't join these peers, if it can't. One that may join replaces the peer with its id. */
export function rejectionReason(
  candidate: PeerIdentity,
  peers: PeerIdentity[],
  rules: AdmissionRules,
): string | undefined {
  const { id, outbound, remote } = candidate;
  const { ourId, peerRoles } = rules;
  if (id === ourId) return 'the peer is this node itself';

  // When both sides dial at once, each keeps what the lower id dialled. A peer that dials twice has lost the first.
  const existing = peers.find((peer) => peer.id === id);
  if (existing && existing.outbound !== outbound && outbound !== ourId < id) return 'the peer is connected already';
  if (existing?.remote.host === remote.host || peerRoles.unconditional.has(id)) return undefined;

  const others = peers.filter((peer) => peer !== existing);
  if (!rules.allowDuplicateIp && others.some((peer) => peer.remote.host === remote.host)) {
    return `another peer has the address ${remote.host}, and p2p.allow_duplicate_ip is off`;
  }
  if (outbound || peerRoles.isExempt(id)) return undefined;
  const inbound = others.filter((peer) => !peer.outbound && !peerRoles.isExempt(peer.id));
  return inbound.length < rules.maxNumInboundPeers ? undefined : 'p2p.max_num_inbound_peers is reached';
}
