import fs from 'node:fs';
import path from 'node:path';
import { TestChain, signedVote, testGenesis } from '@encke/chain/testing';
import {
  genesisJson,
  loadConfig,
  loadGenesisMetadata,
  readAppState,
  writeConfigFile,
  writeGenesis,
} from '@encke/config';
import { encodeWal, FileWal, type WalRecord } from '@encke/consensus';
import { Proposal, SignedType } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { mutateBytes } from '../mutators/bytes.ts';
import { mutateSeparated, mutateText } from '../mutators/text.ts';
import { type Mutator, type OpenFuzzTarget, outcomeOf, type FuzzTarget } from '../target.ts';

const nothing = () => undefined;
export const SILENT: Logger = { debug: nothing, info: nothing, warn: nothing, error: nothing };
/** What the runtime says when a program, not its input, is at fault. Loaders put such an error behind a file's name. */
const PROGRAM_FAULT =
  /call stack|Cannot (read|convert)|is not (a function|iterable)|Invalid (string|array) length|BigInt/;

/** Reads the input from a file. A clear error is a plain one that names the file, or else matches `alsoClear`. */
function fromFile(file: string, read: () => unknown, alsoClear?: RegExp): FuzzTarget['run'] {
  const isClear = (error: unknown) =>
    error instanceof Error &&
    error.constructor === Error &&
    (error.message.includes(file) || alsoClear?.test(error.message) === true) &&
    !PROGRAM_FAULT.test(error.message);
  return (input) => {
    for (const name of fs.readdirSync(path.dirname(file))) fs.rmSync(path.join(path.dirname(file), name));
    fs.writeFileSync(file, input);
    return outcomeOf(read, isClear);
  };
}

export const wal: OpenFuzzTarget = (directory) => {
  const file = path.join(directory, 'wal');
  const chain = new TestChain();
  const { block, blockId } = chain.propose([Buffer.from('key=value')]);
  const records: WalRecord[] = [
    { kind: 'round', round: 0 },
    { kind: 'proposal', proposal: Proposal.create({ height: 1, blockId }) },
    { kind: 'block', blockId, bytes: block.bytes },
    { kind: 'choice', round: 0, type: SignedType.prevote, blockId },
    { kind: 'vote', vote: signedVote(chain.state, 0, { blockId }) },
  ];
  // A file's marker, which starts each record, is random. No checksum covers it, and a run must be repeatable.
  const encoded = encodeWal(records.map((record) => ({ height: 1, record }))).toString('latin1');
  const marker = '<marker>';
  const seed = Buffer.from(encoded.replaceAll(encoded.slice(12, 20), marker), 'latin1');
  const mutateRecord: Mutator = (record, random, donor) => {
    if (random.oneIn(2) || record.length < 24) return mutateBytes(record, random, donor);
    const word = 4 * random.below(6);
    return Buffer.from(record).fill(random.pick([0, 0x7f, 0xff]), word, word + 4);
  };
  const read = () => {
    const log = new FileWal(file, SILENT);
    try {
      log.recordsOf(1);
    } finally {
      closing = log.close();
    }
  };
  let closing: Promise<void> | undefined;
  const run = fromFile(file, read);
  return {
    seeds: [seed],
    mutate: mutateSeparated(marker, mutateRecord),
    run: (input) => Promise.resolve(run(input)).finally(() => closing),
  };
};

export const genesis: OpenFuzzTarget = (directory) => {
  const genesisFile = path.join(directory, 'genesis.json');
  writeGenesis(genesisFile, {
    ...testGenesis([10, 20]),
    appState: Buffer.from('{"accounts": [{"name": "é"}, 1.5e3]}'),
  });
  const text = fs.readFileSync(genesisFile, 'utf8');
  const bom = String.fromCodePoint(0xfeff);
  return {
    seeds: [Buffer.from(text), Buffer.from(bom + text.replace('3]', '3,]')), Buffer.from(bom + text, 'utf16le')],
    mutate: mutateText(),
    // Each value keeps its line and key, for messages.
    bytesPerByte: 64,
    run: fromFile(genesisFile, () => {
      const metadata = loadGenesisMetadata({ genesisFile, genesisHash: '' });
      readAppState(metadata.appStateRange);
      genesisJson(metadata);
    }),
  };
};

export const config: OpenFuzzTarget = (directory) => {
  const file = path.join(directory, 'config.toml');
  writeConfigFile(file);
  const settings = fs
    .readFileSync(file, 'utf8')
    .replace(/^(#.*)?\n/gm, '')
    .replace(/^moniker.*/m, 'moniker = "fuzz"');
  return {
    seeds: [
      Buffer.from(settings),
      Buffer.from('# A comment\r\np2p.seeds = ""\r\nrpc = { cors_allowed_origins = ["*"] }\r\n'),
    ],
    mutate: mutateSeparated('\n', mutateText()),
    // A conflict with a key that is not in the file names that key.
    run: fromFile(file, () => loadConfig(directory, { file, env: {}, warn: nothing }), /^[a-z0-9_]+\.[a-z_]+: /),
  };
};
