import type { PeerId } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import { formatPeerAddress, type PeerAddress } from '../address.ts';
import { wasStable, type Peer, type PeerObserver } from './peer.ts';
import type { Switch } from './switch.ts';

const FAST_RETRIES = 40;

/** The pause doubles from 0.1 s to 3 s, and after about a minute and a half becomes 30 s. */
export function retryDelayMs(failures: number, maxDialPeriodMs: number, random: number): number {
  const delayMs = failures < FAST_RETRIES ? Math.min(100 * 2 ** failures, 3000) : 30_000;
  // Without jitter, two nodes that lose each other would keep dialling at the same instant.
  return Math.min(delayMs, maxDialPeriodMs || Infinity) * (0.5 + random / 2);
}

interface RedialState {
  address: PeerAddress;
  failures: number;
  lastProblem?: string;
  timer?: NodeJS.Timeout;
}

/** Dials some peers again whenever they are not connected, for as long as the node runs. */
export class PersistentPeers implements PeerObserver {
  private readonly targets = new Map<PeerId, RedialState>();

  constructor(
    private readonly peerSwitch: Pick<Switch, 'dial' | 'peers'>,
    private readonly maxDialPeriodMs: number,
    private readonly log: Logger,
    private readonly fail: (error: unknown) => void,
  ) {}

  add(address: PeerAddress): void {
    clearTimeout(this.targets.get(address.id)?.timer);
    const target = { address, failures: 0 };
    this.targets.set(address.id, target);
    this.dial(target).catch(this.fail);
  }

  peerUp({ id }: Peer): void {
    clearTimeout(this.targets.get(id)?.timer);
  }

  peerDown(peer: Peer): void {
    const target = this.targets.get(peer.id);
    if (!target) return;
    if (wasStable(peer)) target.failures = 0;
    target.lastProblem = undefined;
    this.retry(target);
  }

  stop(): void {
    for (const { timer } of this.targets.values()) clearTimeout(timer);
    this.targets.clear();
  }

  private async dial(target: RedialState): Promise<void> {
    const { address } = target;
    const reason = await this.peerSwitch.dial(address);
    if (this.targets.get(address.id) !== target || this.peerSwitch.peers.has(address.id)) return;
    if (reason && reason.message !== target.lastProblem) {
      this.log.info("Can't reach a persistent peer, will keep trying", { address: formatPeerAddress(address), reason });
    }
    target.lastProblem = reason?.message;
    this.retry(target);
  }

  private retry(target: RedialState): void {
    clearTimeout(target.timer);
    const delayMs = retryDelayMs(target.failures++, this.maxDialPeriodMs, Math.random());
    target.timer = setTimeout(() => void this.dial(target).catch(this.fail), delayMs);
  }
}
