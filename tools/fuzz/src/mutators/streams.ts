// Inputs that hold several messages, so that a mutated one meets a parser that the others have led somewhere.
import { FrameReader, joinFrames } from '@encke/abci/wire';
import { type Mutator, outcomeOf } from '../target.ts';
import { mutateBytes, mutatePieces } from './bytes.ts';
import { encodeField, fieldsOf, mutateProtobuf } from './protobuf.ts';

export type Talk = [channel: number, message: Buffer][];

/** A peer's messages as one input: each is a protobuf field whose number is one above its channel. */
export function encodeTalk(talk: Talk): Buffer {
  return Buffer.concat(talk.map(([channel, value]) => encodeField({ number: channel + 1, value })));
}

export function decodeTalk(input: Buffer): Talk {
  return (fieldsOf(input) ?? []).flatMap(({ number, value }): Talk =>
    Buffer.isBuffer(value) ? [[number - 1, value]] : [],
  );
}

const mutateSaying: Mutator = (input, dice, donor) => {
  const [[saying], [other]] = [decodeTalk(input), decodeTalk(donor)];
  if (!saying || !other) return donor;
  const [channel, message] = saying;
  return encodeTalk([dice.oneIn(20) ? [other[0], message] : [channel, mutateProtobuf(message, dice, other[1])]]);
};

export const mutateTalk: Mutator = (input, dice, donor) => {
  const split = (bytes: Buffer) => decodeTalk(bytes).map((saying) => encodeTalk([saying]));
  return Buffer.concat(mutatePieces(split(input), dice, split(donor), mutateSaying));
};

/** For protobuf messages that each follow their length. */
export function mutateFrames(framing: Parameters<typeof joinFrames>[1]): Mutator {
  const split = (bytes: Buffer) => {
    let frames: Buffer[] = [];
    outcomeOf(() => (frames = new FrameReader(framing).push(bytes)));
    return frames;
  };
  return (input, dice, donor) =>
    dice.oneIn(5)
      ? mutateBytes(input, dice, donor)
      : joinFrames(mutatePieces(split(input), dice, split(donor), mutateProtobuf), framing);
}
