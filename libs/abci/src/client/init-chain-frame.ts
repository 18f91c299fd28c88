import { type abci, EMPTY } from '@encke/proto';
import type { Dialect } from '../protocol/dialect.ts';
import { scaleOf } from '../protocol/frames.ts';

/** Protobuf's tags, which all dialects share. app_state_bytes and initial_height are the request's last fields. */
const Tag = { initChain: 0x2a, appStateBytes: 0x2a, initialHeight: 0x30 };

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value % 0x80), ...varint(Math.floor(value / 0x80))];
}

/** The frame of InitChain in pieces, one of which is app_state itself. The codec would copy that three times. */
export function initChainFrame(request: abci.RequestInitChain, { request: codec, framing }: Dialect): Buffer[] {
  const { appStateBytes, initialHeight } = request;
  const short = codec.encode({ kind: 'initChain', value: { ...request, appStateBytes: EMPTY, initialHeight: 0 } });
  const lengthEnd = short.findIndex((byte, at) => at > 0 && byte < 0x80);
  const fields = [
    short.subarray(lengthEnd + 1),
    Buffer.from(appStateBytes.length > 0 ? [Tag.appStateBytes, ...varint(appStateBytes.length)] : []),
    appStateBytes,
    Buffer.from(initialHeight > 0 ? [Tag.initialHeight, ...varint(initialHeight)] : []),
  ];
  const fieldBytes = fields.reduce((sum, { length }) => sum + length, 0);
  const head = [Tag.initChain, ...varint(fieldBytes)];
  return [Buffer.from([...varint((head.length + fieldBytes) * scaleOf(framing)), ...head]), ...fields];
}
