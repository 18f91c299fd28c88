import type { Ask } from '@encke/actors';
import type { PeerEvent } from './network.ts';

export type BlocksyncProtocol =
  | PeerEvent
  /** Catches up from the height that execution has reached, then starts consensus. Until then it only serves. */
  | { kind: 'start' }
  /** The highest height that a peer claims. */
  | Ask<{ kind: 'progress' }, { syncing: boolean; targetHeight: number }>;

export type StatesyncProtocol =
  | PeerEvent
  /** Restores a snapshot if execution awaits one, then starts block sync. The engine sends it once all actors run. */
  | { kind: 'start' }
  /** Undefined unless a snapshot is being restored. */
  | Ask<{ kind: 'progress' }, { height: number; chunks: number; applied: number } | undefined>;
