import type { Config } from '@encke/config';
import type { PeerId } from '@encke/messages';
import type { Endpoint } from './address.ts';

export interface Candidate {
  id: PeerId;
  outbound: boolean;
  remote: Endpoint;
}

/** The peers that the operator has singled out. */
export class Standing {
  readonly persistent = new Set<PeerId>();
  readonly unconditional: Set<PeerId>;
  readonly private: Set<PeerId>;

  constructor(unconditionalIds: PeerId[] = [], privateIds: PeerId[] = []) {
    this.unconditional = new Set(unconditionalIds);
    this.private = new Set(privateIds);
  }

  /** Such a peer neither counts against the limits on peers, nor is refused or hung up on because of them. */
  isWanted(id: PeerId): boolean {
    return this.persistent.has(id) || this.unconditional.has(id);
  }
}

export interface AdmissionRules extends Pick<Config['p2p'], 'allowDuplicateIp' | 'maxNumInboundPeers'> {
  ourId: PeerId;
  standing: Standing;
}

/** Why the candidate can't join these peers, if it can't. One that may join replaces the peer with its id. */
export function objectionTo(candidate: Candidate, peers: Candidate[], rules: AdmissionRules): string | undefined {
  const { id, outbound, remote } = candidate;
  const { ourId, standing } = rules;
  if (id === ourId) return 'the peer is this node itself';

  // When both sides dial at once, each keeps what the lower id dialled. A peer that dials twice has lost the first.
  const twin = peers.find((peer) => peer.id === id);
  if (twin && twin.outbound !== outbound && outbound !== ourId < id) return 'the peer is connected already';
  if (twin?.remote.host === remote.host || standing.unconditional.has(id)) return undefined;

  const others = peers.filter((peer) => peer !== twin);
  if (!rules.allowDuplicateIp && others.some((peer) => peer.remote.host === remote.host)) {
    return `another peer has the address ${remote.host}, and p2p.allow_duplicate_ip is off`;
  }
  if (outbound || standing.isWanted(id)) return undefined;
  const inbound = others.filter((peer) => !peer.outbound && !standing.isWanted(peer.id));
  return inbound.length < rules.maxNumInboundPeers ? undefined : 'p2p.max_num_inbound_peers is reached';
}
