// A WAL as lines of JSON, one for each record. Votes and proposals are spelled as in the RPC.
import { checkBlockId, checkProposal, checkVote, ensure, isBadData, isVoteType, type VoteType } from '@encke/chain';
import * as json from '@encke/chain-json';
import { readLines } from '@encke/config';
import { encodeWal, readWal, type WalRecord } from '@encke/consensus';

type Kind = WalRecord['kind'];
type Fields<K extends Kind> = Omit<Extract<WalRecord, { kind: K }>, 'kind'>;

const MAX_JSON_BYTES = 2 ** 31;
const DAMAGED = 'damaged';

const voteType: json.Shape<VoteType> = {
  toJson: (type) => type,
  fromJson(value) {
    const type = json.int32.fromJson(value);
    ensure(isVoteType(type), 'type must be 1 for a prevote or 2 for a precommit');
    return type;
  },
};

const SHAPES: { [K in Kind]: json.Shape<Fields<K>> } = {
  round: json.object({ round: json.uint32 }),
  proposal: json.object({ proposal: json.proposal }),
  block: json.object({ blockId: json.blockId, bytes: json.base64 }),
  vote: json.object({ vote: json.vote }),
  choice: json.object({ round: json.uint32, type: voteType, blockId: json.blockId }),
  history: json.object({ complete: json.flag }),
};
const shapeOf = (kind: Kind) => SHAPES[kind] as json.Shape<object>;
const isKind = (kind: unknown): kind is Kind => typeof kind === 'string' && Object.hasOwn(SHAPES, kind);

export function* walAsJson(file: string): Generator<string> {
  for (const entry of readWal(file)) {
    if ('read' in entry) {
      const record = entry.read();
      const fields = shapeOf(record.kind).toJson(record) as object;
      yield JSON.stringify({ height: json.int53.toJson(entry.height), kind: record.kind, ...fields });
    } else {
      yield JSON.stringify({ kind: DAMAGED, offset: entry.offset, length: entry.damagedBytes });
    }
  }
}

/** A node trusts its WAL, so a slip of the editor has to be caught here. */
function check(height: number, record: WalRecord): void {
  ensure(height > 0, 'height must be above zero');
  if (record.kind === 'vote') checkVote(record.vote);
  if (record.kind === 'proposal') checkProposal(record.proposal);
  if ('blockId' in record) checkBlockId(record.blockId);
  if (record.kind === 'block') ensure(record.bytes.length > 0, 'bytes is missing');
  const signed = record.kind === 'vote' ? record.vote : record.kind === 'proposal' ? record.proposal : { height };
  ensure(signed.height === height, `the ${record.kind} is for height ${signed.height}, and its line for ${height}`);
}

function readRecord(line: unknown): { height: number; record: WalRecord } {
  ensure(json.isJsonObject(line), 'it is not a JSON object');
  const { kind } = line;
  ensure(kind !== DAMAGED, 'it marks damage. Remove the line to do without the records that were lost there');
  ensure(isKind(kind), `kind must be one of ${Object.keys(SHAPES).join(', ')}`);
  const height = json.readAt('height', json.int53, line.height);
  const record = { kind, ...shapeOf(kind).fromJson(line) } as WalRecord;
  check(height, record);
  return { height, record };
}

export function walFromJson(file: string): Buffer {
  const records = readLines(file, MAX_JSON_BYTES).flatMap((bytes, index) => {
    const line = bytes.toString().trim();
    try {
      return line === '' ? [] : readRecord(JSON.parse(line));
    } catch (cause) {
      if (!isBadData(cause) && !(cause instanceof SyntaxError)) throw cause;
      throw new Error(`${file}, line ${index + 1}: ${cause.message}`, { cause });
    }
  });
  return encodeWal(records);
}
