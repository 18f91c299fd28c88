import type { KVStore } from './context.ts';
import { GAS } from './gas.ts';
import type { Invocation } from './invocation.ts';

const MAX_KEY_BYTES = 4000;
const MAX_VALUE_BYTES = 8 * 1024 * 1024;
/** No byte of UTF-8 is this high. */
const AFTER_ALL = '\xff';

/** The Merkle store's key for one of a module's keys. A module's name has no slash, so no two parts overlap. */
export const storeKey = (module: string, key: string): Buffer => Buffer.from(`${module}/${key}`);

function sizeOf(what: string, text: string, maxBytes: number): number {
  if (typeof text !== 'string') throw new TypeError(`a ${what} must be a string, not ${typeof text}`);
  const size = Buffer.byteLength(text);
  if (size > maxBytes) throw new RangeError(`a ${what} has ${size} bytes, and may have ${maxBytes}`);
  // It would be read back as another string.
  if (size !== text.length && /\p{Surrogate}/u.test(text)) throw new RangeError(`a ${what} has a lone surrogate`);
  return size;
}

export class ModuleStore implements KVStore {
  readonly #invocation: Invocation;
  readonly #module: string;

  constructor(invocation: Invocation, module: string) {
    this.#invocation = invocation;
    this.#module = module;
  }

  get(key: string): string | undefined {
    const full = this.#fullKey(key);
    this.#invocation.gas.consume(GAS.read);
    return this.#read(full);
  }

  set(key: string, value: string): void {
    const full = this.#fullKey(key);
    const size = sizeOf('value', value, MAX_VALUE_BYTES);
    if (size === 0) throw new RangeError(`the value for ${full} is empty: delete the key instead`);
    this.#write(full, value, GAS.write + GAS.writeByte * (full.length + size));
  }

  delete(key: string): void {
    this.#write(this.#fullKey(key), null, GAS.delete);
  }

  *list(prefix = '', { from, reverse = false }: { from?: string; reverse?: boolean } = {}) {
    const { gas, branch } = this.#invocation;
    let start = this.#fullKey(prefix);
    let end = start + AFTER_ALL;
    const first = from === undefined ? undefined : this.#fullKey(from);
    if (first && reverse && first < end) end = `${first}\0`;
    if (first && !reverse && first > start) start = first;
    gas.consume(GAS.read);
    for (const full of branch.state.keys({ start, end, reverse })) {
      this.#invocation.ensureLive();
      gas.consume(GAS.listedEntry);
      const key = Buffer.from(full, 'latin1').toString('utf8', this.#module.length + 1);
      yield [key, this.#read(full)!] satisfies [string, string];
    }
  }

  #fullKey(key: string): string {
    this.#invocation.ensureLive();
    const isAscii = sizeOf('key', key, MAX_KEY_BYTES) === key.length;
    return isAscii ? `${this.#module}/${key}` : storeKey(this.#module, key).toString('latin1');
  }

  #read(full: string): string | undefined {
    const value = this.#invocation.branch.state.get(full);
    this.#invocation.gas.consume(GAS.readByte * (full.length + Buffer.byteLength(value ?? '')));
    return value;
  }

  #write(full: string, value: string | null, cost: number): void {
    if (this.#invocation.mode === 'query') throw new Error("a query can't change the state");
    this.#invocation.gas.consume(cost);
    this.#invocation.branch.state.set(full, value);
  }
}
