import type { Input } from './effects.ts';
import type { Height } from './height.ts';

/** Looks on as the core takes its inputs, and changes nothing. The height is undefined while the node catches up. */
export interface Observer {
  before?(input: Input, h: Height | undefined): void;
  after(input: Input, h: Height | undefined): void;
}
