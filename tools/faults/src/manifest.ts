import { DIALECT_NAMES, type DialectName } from '@encke/abci';
import { parse } from 'smol-toml';

export const FAULT_KINDS = ['kill', 'pause', 'disconnect', 'power_change'] as const;
export type FaultKind = (typeof FAULT_KINDS)[number];
const JOINS = ['genesis', 'blocksync', 'statesync'] as const;
const MAX_NODES = 32;

export interface ManifestNode {
  /** At genesis. */
  power: number;
  /** Runs as CometBFT if `COMETBFT_BIN` is set. */
  peer: boolean;
  dialect: DialectName;
  join: (typeof JOINS)[number];
}

export interface Manifest {
  txsPerSecond: number;
  faults: Record<FaultKind, number>;
  nodes: ManifestNode[];
}

function tableOf(value: unknown, name: string, keys: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || !value || Array.isArray(value)) throw new Error(`${name} must be a table`);
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown !== undefined) throw new Error(`${name} has the key "${unknown}", and takes only ${keys.join(', ')}`);
  return value as Record<string, unknown>;
}

function countOf(name: string, value: unknown = 0): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 100_000) return value;
  throw new Error(`${name} must be a whole number from 0 to 100000`);
}

function choiceOf<Choice>(name: string, value: unknown, choices: readonly Choice[]): Choice {
  const choice = choices.find((each) => each === value);
  if (choice === undefined) throw new Error(`${name} must be one of ${JSON.stringify(choices)}`);
  return choice;
}

function nodeOf(value: unknown, index: number): ManifestNode {
  const name = `node ${index}`;
  const table = tableOf(value, name, ['power', 'peer', 'dialect', 'join']);
  const node = {
    power: countOf(`power of ${name}`, table.power),
    peer: choiceOf(`peer of ${name}`, table.peer ?? false, [false, true]),
    dialect: choiceOf(`dialect of ${name}`, table.dialect ?? '0.38', DIALECT_NAMES),
    join: choiceOf(`join of ${name}`, table.join ?? 'genesis', JOINS),
  };
  if (node.peer && node.dialect !== '0.38') throw new Error(`${name} is a peer, and CometBFT has only dialect 0.38`);
  if (node.power > 0 && node.join !== 'genesis')
    throw new Error(`${name} joins late, so it can have no power at first`);
  if (index === 0 && node.power === 0) throw new Error('node 0 must have power');
  return node;
}

export function parseManifest(text: string): Manifest {
  const table = tableOf(parse(text), 'the manifest', ['txs_per_second', 'faults', 'node']);
  const faults = tableOf(table.faults ?? {}, '[faults]', FAULT_KINDS);
  if (!Array.isArray(table.node) || table.node.length === 0 || table.node.length > MAX_NODES) {
    throw new Error(`there must be from 1 to ${MAX_NODES} [[node]] tables`);
  }
  const counts = FAULT_KINDS.map((kind) => [kind, countOf(`faults.${kind}`, faults[kind])]);
  return {
    txsPerSecond: countOf('txs_per_second', table.txs_per_second),
    faults: Object.fromEntries(counts) as Manifest['faults'],
    nodes: table.node.map(nodeOf),
  };
}
