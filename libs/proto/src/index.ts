/**
 * Protobuf types and codecs for all that is signed, hashed or sent, generated from `../proto`.
 * The chain's own types are exported by name, and each wire protocol as a namespace.
 */
export { type Codec, codec, type MessageCodec, varintSize } from './codec.ts';
export { DecodeError, EMPTY } from './reader.ts';
export { Timestamp, ZERO_TIME } from './time.ts';
export * from './generated/index.ts';
