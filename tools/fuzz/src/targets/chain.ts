import {
  DEFAULT_PARAMS,
  ensure,
  ensureSigned,
  misbehaviorOf,
  decodeBlock,
  validateBlock,
  withoutExtensions,
} from '@encke/chain';
import { TestChain } from '@encke/chain/testing';
import * as json from '@encke/chain-json';
import { EvidencePool } from '@encke/evidence';
import { attack, duplicateVote } from '@encke/evidence/testing';
import { Channel } from '@encke/messages';
import { BlockMeta, type Evidence, EvidenceList } from '@encke/proto';
import { mutateProtobuf } from '../mutators/protobuf.ts';
import { decodeMessages, encodeMessages, mutateMessages } from '../mutators/streams.ts';
import { type OpenFuzzTarget, outcomeOf } from '../target.ts';

/** Six blocks, evidence of each kind about them, and a way to make an evidence pool at the last height. */
export function chainWithEvidence() {
  const chain = new TestChain();
  for (let count = 0; count < 6; count++) chain.extend();
  const at = (height: number) => chain.blocks[height - 1];
  const other = Buffer.alloc(32, 1);
  const evidence: Evidence[] = [
    duplicateVote(chain, 3),
    attack(chain, 2, 4, { appHash: other }),
    attack(chain, 4, 4, { dataHash: other }),
  ];
  const newPool = () =>
    new EvidencePool(
      {
        state: () => chain.state,
        blockMeta: (height) => at(height) && BlockMeta.create({ header: at(height)!.block.header }),
        evidence: (height) => at(height)?.block.evidence.evidence,
        commit: (height) => at(height) && withoutExtensions(at(height)!.seenCommit),
        validators: (height) => at(height)?.before.validators,
      },
      { cursor: () => chain.blocks.length, pending: () => [], isCommitted: () => false },
    );
  return { chain, evidence, newPool };
}

export const block: OpenFuzzTarget = () => {
  const { chain, evidence, newPool } = chainWithEvidence();
  const txs = ['a=1', '', 'b=2'].map((tx) => Buffer.from(tx));
  return {
    seeds: [chain.propose(txs), chain.propose(txs, evidence)].map(({ block }) => block.bytes),
    mutate: mutateProtobuf,
    // A transaction of one byte is valid, and needs a Buffer and a hash.
    bytesPerByte: 64,
    run: (input) =>
      outcomeOf(() => {
        const opened = decodeBlock(input);
        ensureSigned(validateBlock(chain.state, opened));
        const problem = newPool().verify(opened.evidence.evidence);
        ensure(problem === undefined, problem ?? '');
        opened.evidence.evidence.forEach(misbehaviorOf);
        JSON.stringify(json.block.toJson(opened));
      }),
  };
};

export const evidenceReactor: OpenFuzzTarget = () => {
  const { evidence, newPool } = chainWithEvidence();
  return {
    seeds: evidence.map((each) => encodeMessages([[Channel.evidence, EvidenceList.encode({ evidence: [each] })]])),
    mutate: mutateMessages,
    run(input) {
      const pool = newPool();
      const messages = decodeMessages(input).map(([, message]) => message);
      pool.handle({ kind: 'peerUp', peer: 'peer', channels: [Channel.evidence], persistent: false });
      const effects = pool.handle({ kind: 'received', peer: 'peer', channel: Channel.evidence, messages });
      // What the pool has taken, it must be able to put into a block and to show.
      const proposed = pool.propose(DEFAULT_PARAMS.evidence.maxBytes);
      const problem = pool.verify(proposed);
      if (problem !== undefined) throw new Error(`the pool proposes what it refuses: ${problem}`);
      JSON.stringify(proposed.map(json.evidence.toJson));
      return effects.some(({ kind }) => kind === 'drop') ? 'refused' : 'taken';
    },
  };
};
