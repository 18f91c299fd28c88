// What a peer's messages pass through, for the fuzzer.
export { RestoreCore } from './core.ts';
export { readMessage } from './wire.ts';
