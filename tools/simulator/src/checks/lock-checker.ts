import { isNil, sameBlockId } from '@encke/chain';
import { type BlockId, SignedType, type Vote } from '@encke/proto';
import type { SimContext } from '../runtime/context.ts';
import { describeSigned } from '../runtime/trace.ts';
import type { NodePlan } from '../scenario/scenario.ts';
import type { Migrations } from './migrations.ts';
import type { VoteLog } from './vote-log.ts';

/**
 * Checks honest votes against the locking rules. Agreement follows from those, and a breach shows long before a fork.
 */
export class LockChecker {
  /** Each honest validator's latest precommit for a block. */
  private readonly locks = new Map<number, Vote>();

  constructor(
    private readonly sim: SimContext,
    private readonly voteLog: VoteLog,
    private readonly migrations: Migrations,
  ) {}

  check({ name, key, engine }: NodePlan, vote: Vote): void {
    const { sim, migrations } = this;
    const { height, round, blockId } = vote;
    if (vote.type === SignedType.precommit) {
      if (isNil(blockId)) return;
      this.locks.set(key, vote);
      if (this.hasPolka(height, round, round, (polka) => sameBlockId(polka, blockId))) return;
      return sim.violate('locking', `${name} signed ${describeSigned(vote)} without over two thirds of the prevotes`);
    }
    const lock = this.locks.get(key);
    if (lock?.height !== height || sameBlockId(lock.blockId, blockId)) return;
    const breach = `${name} signed ${describeSigned(vote)} while locked by its ${describeSigned(lock)}`;
    const isAgainstLock = (polka: BlockId) => !sameBlockId(polka, lock.blockId);
    const sinceLock = (fits: (polka: BlockId) => boolean) => this.hasPolka(height, lock.round + 1, round, fits);
    // CometBFT unlocks on any polka for something else, nil included, and may then prevote anything.
    if (engine === 'cometbft' && !migrations.isBefore(key, height) && sinceLock(isAgainstLock)) return;
    if (isNil(blockId) && (engine === 'encke' || migrations.has(key))) return sim.violate('nil prevote', breach);
    if (sinceLock((polka) => !isNil(polka) && isAgainstLock(polka))) return sim.count('locks moved');
    sim.violate('locking', breach);
  }

  private hasPolka(height: number, fromRound: number, toRound: number, fits: (polka: BlockId) => boolean): boolean {
    for (let round = fromRound; round <= toRound; round++) {
      const polka = this.voteLog.polka(height, round);
      if (polka && fits(polka)) return true;
    }
    return false;
  }
}
