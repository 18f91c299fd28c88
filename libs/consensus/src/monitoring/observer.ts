import type { ConsensusInput } from '../effects.ts';
import type { Height } from '../algorithm/height.ts';

/** Looks on as the core takes its inputs, and changes nothing. The height is undefined while the node catches up. */
export interface ConsensusObserver {
  before?(input: ConsensusInput, h: Height | undefined): void;
  after(input: ConsensusInput, h: Height | undefined): void;
}
