// What a peer's messages pass through, for the fuzzer.
export { Syncer } from './syncer.ts';
export { readMessage } from './wire.ts';
