import { isNil, proposerOf } from '@encke/chain';
import { Step } from '@encke/messages';
import type { ChainReader } from '@encke/store';
import type { Logger } from '@encke/telemetry';
import type { ConsensusInput, ConsensusObserver } from '../effects.ts';
import type { Height, Round } from '../algorithm/height.ts';

function whyNoBlock({ proposal, appVerdict, prevotes, precommits }: Round): string {
  if (!proposal) return 'no proposal came';
  if (appVerdict === 'rejected') return 'this node rejected the proposal';
  if (!prevotes.hasTwoThirdsAny) return 'too few prevotes came';
  if (!prevotes.twoThirdsMajority) return 'the prevotes were split';
  if (isNil(prevotes.twoThirdsMajority)) return 'over two thirds prevoted nil';
  return precommits.hasTwoThirdsAny ? 'too few precommitted the block' : 'too few precommits came';
}

/** Logs each block and each round that fails, and knows since when a height has been under way. */
export class RoundLogger implements ConsensusObserver {
  /** When the height's pause, and any wait for transactions, ended. */
  private workBeganAtMs?: number;
  private last?: { h: Height; round: Round; validators: Height['validators'] };

  constructor(
    private readonly chain: Pick<ChainReader, 'blockMeta'>,
    private readonly logs: { rounds: Logger; blocks: Logger },
  ) {}

  get workingMs(): number | undefined {
    return this.workBeganAtMs === undefined ? undefined : performance.now() - this.workBeganAtMs;
  }

  after(input: ConsensusInput, h: Height | undefined): void {
    const { last } = this;
    if (h !== last?.h) {
      this.workBeganAtMs = undefined;
      if (last && input.kind === 'blockCommitted') this.committed(last.h, input.state.appHash);
    } else if (last && h?.round !== last.round && !h?.decision) {
      this.logs.rounds.info('A round ended without a block', {
        height: last.h.number,
        round: last.round.number,
        proposer: proposerOf(last.validators).address,
        reason: whyNoBlock(last.round),
      });
    }
    if (h?.round !== last?.round) this.last = h && { h, round: h.round, validators: h.validators };
    if (h && h.step >= Step.propose) this.workBeganAtMs ??= performance.now();
  }

  private committed({ number: height, decision }: Height, appHash: Buffer): void {
    this.logs.blocks.info('Committed a block', {
      height,
      round: decision?.round.number,
      txs: this.chain.blockMeta(height)?.numTxs,
      hash: decision?.block.blockId.hash,
      appHash,
    });
  }
}
