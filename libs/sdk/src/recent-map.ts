/** A cache of at least the latest `size` entries that were set, and at most twice as many. */
export class RecentMap<Value> {
  private recent = new Map<string, Value>();
  private older = new Map<string, Value>();

  constructor(private readonly size: number) {}

  get(key: string): Value | undefined {
    return this.recent.get(key) ?? this.older.get(key);
  }

  set(key: string, value: Value): Value {
    if (this.recent.size >= this.size) [this.older, this.recent] = [this.recent, new Map<string, Value>()];
    this.recent.set(key, value);
    return value;
  }

  delete(key: string): void {
    this.recent.delete(key);
    this.older.delete(key);
  }
}
