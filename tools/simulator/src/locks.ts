import { isNil, sameBlockId } from '@encke/chain';
import { type BlockId, SignedType, type Vote } from '@encke/proto';
import type { Ledger } from './ledger.ts';
import type { Migrations } from './migrations.ts';
import type { NodePlan } from './scenario.ts';
import { describeSigned } from './trace.ts';
import type { World } from './world.ts';

/** The referee's rules on locks. Agreement follows from them, and a breach shows long before it forks a chain. */
export class Locks {
  /** Each honest validator's latest precommit for a block. */
  private readonly locks = new Map<number, Vote>();

  constructor(
    private readonly world: World,
    private readonly ledger: Ledger,
    private readonly migrations: Migrations,
  ) {}

  judge({ name, key, engine }: NodePlan, vote: Vote): void {
    const { world, migrations } = this;
    const { height, round, blockId } = vote;
    if (vote.type === SignedType.precommit) {
      if (isNil(blockId)) return;
      this.locks.set(key, vote);
      if (this.hasPolka(height, round, round, (polka) => sameBlockId(polka, blockId))) return;
      return world.violate('locking', `${name} signed ${describeSigned(vote)} without over two thirds of the prevotes`);
    }
    const lock = this.locks.get(key);
    if (lock?.height !== height || sameBlockId(lock.blockId, blockId)) return;
    const breach = `${name} signed ${describeSigned(vote)} while locked by its ${describeSigned(lock)}`;
    const isAgainstLock = (polka: BlockId) => !sameBlockId(polka, lock.blockId);
    const sinceLock = (fits: (polka: BlockId) => boolean) => this.hasPolka(height, lock.round + 1, round, fits);
    // CometBFT unlocks on any polka for something else, nil included, and may then prevote anything.
    if (engine === 'cometbft' && !migrations.isBefore(key, height) && sinceLock(isAgainstLock)) return;
    if (isNil(blockId) && (engine === 'encke' || migrations.has(key))) return world.violate('nil prevote', breach);
    if (sinceLock((polka) => !isNil(polka) && isAgainstLock(polka))) return world.count('locks moved');
    world.violate('locking', breach);
  }

  private hasPolka(height: number, fromRound: number, toRound: number, fits: (polka: BlockId) => boolean): boolean {
    for (let round = fromRound; round <= toRound; round++) {
      const polka = this.ledger.polka(height, round);
      if (polka && fits(polka)) return true;
    }
    return false;
  }
}
