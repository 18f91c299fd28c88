import { hex, isBadData, isNil } from '@encke/chain';
import { Channel } from '@encke/messages';
import { type BlockId, blocksync, consensus, type Proposal, SignedType, type Vote } from '@encke/proto';

const MAX_MESSAGE_CHARS = 160;

const shortHex = (bytes: Buffer) => hex(bytes.subarray(0, 3));
export const blockName = (id: BlockId): string => (isNil(id) ? 'nil' : shortHex(id.hash));

/** For example `prevote 3/0 for 1FA2C4`: the height, the round and the start of the block's hash. */
export function describeSigned(signed: Pick<Vote, 'type' | 'height' | 'round' | 'blockId'> | Proposal): string {
  const type = Object.entries(SignedType).find(([, value]) => value === signed.type)?.[0];
  const basis = 'polRound' in signed && signed.polRound >= 0 ? ` from round ${signed.polRound}` : '';
  return `${type} ${signed.height}/${signed.round} for ${blockName(signed.blockId)}${basis}`;
}

function show(value: unknown): string {
  if (Buffer.isBuffer(value)) return shortHex(value);
  if (value instanceof Error) return value.message;
  if (typeof value !== 'object' || value === null) return String(value);
  return `{${showFields(value)}}`;
}

const showFields = (fields: object) =>
  Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${show(value)}`)
    .join(' ');

function describeKnown(channel: number, bytes: Buffer): string | undefined {
  const isConsensus = channel >= Channel.consensusState && channel <= Channel.consensusVoteBits;
  const message = isConsensus ? consensus.Message.decode(bytes) : undefined;
  if (message?.kind === 'proposal') return describeSigned(message.value.proposal);
  if (message?.kind === 'vote' && message.value.vote)
    return `${describeSigned(message.value.vote)} by index ${message.value.vote.validatorIndex}`;
  const other = channel === Channel.blocksync ? blocksync.Message.decode(bytes) : message;
  return other && `${other.kind} ${showFields(other.value).slice(0, MAX_MESSAGE_CHARS)}`;
}

export function describeMessage(channel: number, bytes: Buffer): string {
  const name = Object.entries(Channel).find(([, id]) => id === channel)?.[0];
  try {
    return describeKnown(channel, bytes) ?? `${bytes.length} bytes on the ${name} channel`;
  } catch (error) {
    if (!isBadData(error)) throw error;
    return `${bytes.length} malformed bytes on the ${name} channel`;
  }
}

/** What happened in a run, a line at a time. */
export class SimTrace {
  constructor(
    private readonly write: (line: string) => void,
    readonly withMessages = false,
  ) {}

  note(atMs: number, who: string, text: string, fields?: object): void {
    const line = `${atMs.toFixed(1).padStart(9)} ms  ${who.padEnd(8)} ${text} ${fields ? showFields(fields) : ''}`;
    this.write(line.trimEnd());
  }
}
