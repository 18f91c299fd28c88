import { blockIdKey } from '@encke/chain';
import { type BlockId, SignedType, type Vote } from '@encke/proto';
import { powersAt, type Scenario, sum } from './scenario.ts';

type Ballot = Pick<Vote, 'type' | 'height' | 'round' | 'blockId'>;

const ballotKey = ({ type, height, round, blockId }: Ballot) => `${type}/${height}/${round}/${blockIdKey(blockId)}`;

/** Who has signed what, whether or not any node has heard of it. It counts by its own arithmetic. */
export class Ledger {
  private readonly signers = new Map<string, Set<number>>();
  /** What won the prevotes, by height and round. */
  private readonly polkas = new Map<string, BlockId>();

  constructor(private readonly scenario: Scenario) {}

  add(key: number, ballot: Ballot): void {
    const id = ballotKey(ballot);
    this.signers.set(id, (this.signers.get(id) ?? new Set<number>()).add(key));
    if (ballot.type === SignedType.prevote && this.hasMajority(ballot))
      this.polkas.set(`${ballot.height}/${ballot.round}`, ballot.blockId);
  }

  /** The block, or nil, that over two thirds have prevoted. */
  polka(height: number, round: number): BlockId | undefined {
    return this.polkas.get(`${height}/${round}`);
  }

  signersOf(ballot: Ballot): ReadonlySet<number> {
    return this.signers.get(ballotKey(ballot)) ?? new Set();
  }

  hasMajority(ballot: Ballot): boolean {
    return this.areOverTwoThirds([...this.signersOf(ballot)], ballot.height);
  }

  /** Whether the ballot has a majority, and would have none without this key. */
  hingesOn(key: number, ballot: Ballot): boolean {
    const others = [...this.signersOf(ballot)].filter((signer) => signer !== key);
    return this.hasMajority(ballot) && !this.areOverTwoThirds(others, ballot.height);
  }

  areOverTwoThirds(keys: number[], height: number): boolean {
    const powers = powersAt(this.scenario, height);
    return 3 * sum(keys.map((key) => powers[key] ?? 0)) > 2 * sum(powers);
  }
}
