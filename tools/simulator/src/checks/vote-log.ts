import { blockIdKey } from '@encke/chain';
import { type BlockId, SignedType, type Vote } from '@encke/proto';
import { powersAt, type Scenario, sum } from '../scenario/scenario.ts';

type VoteTarget = Pick<Vote, 'type' | 'height' | 'round' | 'blockId'>;

const voteKey = ({ type, height, round, blockId }: VoteTarget) => `${type}/${height}/${round}/${blockIdKey(blockId)}`;

/** Every vote that was signed, whether or not a node has received it. It shares no arithmetic with the engine. */
export class VoteLog {
  private readonly signers = new Map<string, Set<number>>();
  /** What won the prevotes, by height and round. */
  private readonly polkas = new Map<string, BlockId>();

  constructor(private readonly scenario: Scenario) {}

  add(key: number, vote: VoteTarget): void {
    const id = voteKey(vote);
    this.signers.set(id, (this.signers.get(id) ?? new Set<number>()).add(key));
    if (vote.type === SignedType.prevote && this.hasMajority(vote))
      this.polkas.set(`${vote.height}/${vote.round}`, vote.blockId);
  }

  /** The block, or nil, that over two thirds have prevoted. */
  polka(height: number, round: number): BlockId | undefined {
    return this.polkas.get(`${height}/${round}`);
  }

  signersOf(vote: VoteTarget): ReadonlySet<number> {
    return this.signers.get(voteKey(vote)) ?? new Set();
  }

  hasMajority(vote: VoteTarget): boolean {
    return this.areOverTwoThirds([...this.signersOf(vote)], vote.height);
  }

  /** Whether over two thirds have cast this vote, and would not have without this key. */
  completesMajority(key: number, vote: VoteTarget): boolean {
    const others = [...this.signersOf(vote)].filter((signer) => signer !== key);
    return this.hasMajority(vote) && !this.areOverTwoThirds(others, vote.height);
  }

  areOverTwoThirds(keys: number[], height: number): boolean {
    const powers = powersAt(this.scenario, height);
    return 3 * sum(keys.map((key) => powers[key] ?? 0)) > 2 * sum(powers);
  }
}
