import { areUnderOneThird, powersAt, type Scenario } from '../scenario/scenario.ts';

/** The validators that have moved from CometBFT to Encke, and the height in which each last signed as CometBFT. */
export class Migrations {
  private readonly heights = new Map<number, number>();

  add(key: number, height: number): void {
    this.heights.set(key, height);
  }

  has(key: number): boolean {
    return this.heights.has(key);
  }

  keysAt(height: number): number[] {
    return [...this.heights.keys()].filter((key) => this.heights.get(key) === height);
  }

  /** Whether Encke has signed all of this key's votes at the height. */
  isBefore(key: number, height: number): boolean {
    return (this.heights.get(key) ?? Infinity) < height;
  }

  /** Whether the height may stall: a moved validator that doesn't know its lock casts no prevote, like a faulty one. */
  mayBlock(scenario: Scenario, height: number): boolean {
    const byzantine = scenario.nodes.filter(({ tactic }) => tactic).map(({ key }) => key);
    return !areUnderOneThird([...new Set([...byzantine, ...this.keysAt(height)])], powersAt(scenario, height));
  }
}
