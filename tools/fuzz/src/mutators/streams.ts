// Inputs that hold several messages, so that a mutated one reaches a parser in the state that the others left.
import { FrameReader, joinFrames } from '@encke/abci/wire';
import { type Mutator, outcomeOf } from '../target.ts';
import { mutateBytes, mutatePieces } from './bytes.ts';
import { encodeField, fieldsOf, mutateProtobuf } from './protobuf.ts';

export type PeerMessages = [channel: number, message: Buffer][];

/** A peer's messages as one input: each is a protobuf field whose number is one above its channel. */
export function encodeMessages(peerMessages: PeerMessages): Buffer {
  return Buffer.concat(peerMessages.map(([channel, value]) => encodeField({ number: channel + 1, value })));
}

export function decodeMessages(input: Buffer): PeerMessages {
  return (fieldsOf(input) ?? []).flatMap(({ number, value }): PeerMessages =>
    Buffer.isBuffer(value) ? [[number - 1, value]] : [],
  );
}

const mutateMessage: Mutator = (input, random, donor) => {
  const [[entry], [other]] = [decodeMessages(input), decodeMessages(donor)];
  if (!entry || !other) return donor;
  const [channel, message] = entry;
  return encodeMessages([
    random.oneIn(20) ? [other[0], message] : [channel, mutateProtobuf(message, random, other[1])],
  ]);
};

export const mutateMessages: Mutator = (input, random, donor) => {
  const split = (bytes: Buffer) => decodeMessages(bytes).map((entry) => encodeMessages([entry]));
  return Buffer.concat(mutatePieces(split(input), random, split(donor), mutateMessage));
};

/** For protobuf messages that each follow their length. */
export function mutateFrames(framing: Parameters<typeof joinFrames>[1]): Mutator {
  const split = (bytes: Buffer) => {
    let frames: Buffer[] = [];
    outcomeOf(() => (frames = new FrameReader(framing).push(bytes)));
    return frames;
  };
  return (input, random, donor) =>
    random.oneIn(5)
      ? mutateBytes(input, random, donor)
      : joinFrames(mutatePieces(split(input), random, split(donor), mutateProtobuf), framing);
}
