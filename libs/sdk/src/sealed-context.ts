import { EMPTY } from '@encke/proto';
import { accountOf, type Actor, checkAddress } from './addresses.ts';
import type { Context, KVStore, PackedMessage } from './context.ts';
import { quote, sdkErrors } from './errors.ts';
import { GAS } from './gas.ts';
import type { Invocation } from './invocation.ts';
import { ModuleStore } from './module-store.ts';
import type { RoutedMessage } from './registry.ts';

/** The private state of a context, which modules can't reach. */
export interface ContextInternals {
  readonly invocation: Invocation;
  /** Undefined for middleware that belongs to no module. */
  readonly module: string | undefined;
  readonly permissions: readonly { actor: Actor; account: string }[];
  /** How many messages this call is inside. */
  readonly depth: number;
}

/** Far below where the stack would overflow, which differs from machine to machine. */
const MAX_DEPTH = 8;
/** A module can get at the constructor through any context, so the constructor also demands this private token. */
const SEAL = Symbol('seal');
const forged = () => sdkErrors.unauthorized('this context was not made by the app');

let readInternals: (context: object) => ContextInternals | undefined;

class SealedContext implements Context {
  readonly #internals: ContextInternals;

  static {
    readInternals = (context) => (#internals in context ? context.#internals : undefined);
  }

  constructor(seal: symbol, internals: ContextInternals) {
    if (seal !== SEAL) throw forged();
    this.#internals = internals;
  }

  get chainId() {
    return this.#internals.invocation.branch.chainId;
  }

  get addressPrefix() {
    return this.#internals.invocation.branch.registry.addressPrefix;
  }

  get height() {
    return this.#internals.invocation.branch.height;
  }

  get time() {
    return this.#internals.invocation.branch.time;
  }

  get mode() {
    return this.#internals.invocation.mode;
  }

  get store(): KVStore {
    return new ModuleStore(this.#internals.invocation, this.#module);
  }

  get actors() {
    return this.#internals.permissions.map(({ actor }) => actor);
  }

  get #module(): string {
    const { module } = this.#internals;
    if (module === undefined) throw new Error('only the middleware of a module has a store and actors of its own');
    return module;
  }

  actor(address: string): Actor {
    return { chain: this.chainId, module: this.#module, address };
  }

  accountOf(actor: Actor): string {
    return accountOf(this.addressPrefix, actor);
  }

  // Reads only private fields, and each field of the actor once, so that a caller's getters can't trick the check.
  grant({ chain, module, address }: Actor): Context {
    const { invocation, permissions, depth } = this.#internals;
    if (module !== this.#module || chain !== invocation.branch.chainId) {
      throw sdkErrors.unauthorized(`${this.#module} can't grant an actor of ${quote(module)} on ${quote(chain)}`);
    }
    const actor = Object.freeze({ chain, module, address: String(address) });
    const account = accountOf(invocation.branch.registry.addressPrefix, actor);
    return contextOf({ invocation, module, permissions: [...permissions, { actor, account }], depth });
  }

  requirePermission(account: string): void {
    permissionFor(this.#internals, account);
  }

  checkAddress(text: string): string {
    return checkAddress(this.addressPrefix, text);
  }

  dispatch(message: PackedMessage): Buffer {
    const internals = internalsOf(this);
    internals.invocation.gas.consume(GAS.subMessage);
    return deliver(internals, internals.invocation.branch.registry.route(message));
  }

  emit(type: string, attributes: Record<string, string | number | bigint | boolean>): void {
    const { mode, events } = internalsOf(this).invocation;
    // The answer to a check has no events.
    if (mode === 'check' || mode === 'recheck') return;
    events.push({
      type: String(type),
      attributes: Object.keys(attributes).map((key) => ({ key, value: String(attributes[key]), index: true })),
    });
  }

  consumeGas(amount: number | bigint): void {
    const gas = Number(amount);
    if (!Number.isInteger(gas) || gas < 0) throw new RangeError(`${amount} is not an amount of gas`);
    internalsOf(this).invocation.gas.consume(gas);
  }
}
Object.freeze(SealedContext.prototype);

export const contextOf = (internals: ContextInternals): Context => new SealedContext(SEAL, internals);

/** A context without permissions. */
export const rootContext = (invocation: Invocation, module?: string): Context =>
  contextOf({ invocation, module, permissions: [], depth: 0 });

export function internalsOf(context: Context): ContextInternals {
  const internals = readInternals(Object(context) as object);
  if (!internals) throw forged();
  internals.invocation.ensureLive();
  return internals;
}

function permissionFor({ permissions }: ContextInternals, account: string): ContextInternals['permissions'][number] {
  const found = permissions.find((permission) => permission.account === account);
  if (!found) throw sdkErrors.unauthorized(`there is no permission to act for ${quote(account)}`);
  return found;
}

/** Runs a message with the permissions of its own signers, all of which the caller must hold, and no others. */
export function deliver(caller: ContextInternals, { typeUrl, value, signers, module, route }: RoutedMessage): Buffer {
  const { invocation, depth } = caller;
  if (depth >= MAX_DEPTH) throw sdkErrors.invalidRequest(`messages are nested more than ${MAX_DEPTH} deep`);
  const permissions = signers.map((signer) => permissionFor(caller, signer));
  const context = contextOf({ invocation, module, permissions, depth: depth + 1 });
  return invocation.atomically(() => {
    context.emit('message', { action: typeUrl, sender: signers[0]!, module });
    const response = route.run(context, value);
    if (response === undefined) return EMPTY;
    if (response instanceof Uint8Array) return Buffer.from(response);
    throw new TypeError(`the handler of ${typeUrl} must return bytes or nothing`);
  });
}
