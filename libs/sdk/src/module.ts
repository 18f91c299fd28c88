import { types } from 'node:util';
import type { abci } from '@encke/proto';
import { type Context, contextOf, internalsOf } from './context.ts';
import { checkName, type ErrorKind, sdkErrors } from './errors.ts';
import type { Route } from './message.ts';
import type { Middleware } from './middleware.ts';
import type { PubKey } from './pub-keys.ts';
import type { Tx } from './tx.ts';

/** A power of 0 removes the validator. */
export interface ValidatorUpdate {
  pubKey: PubKey;
  power: bigint;
}

export type Keeper = Record<string, (context: Context, ...args: never[]) => unknown>;

/** Apart from `prefetch` and `close`, each function is synchronous, and must do the same on every node. */
export interface ModuleDefinition<K = Keeper, M = Record<string, Middleware>> {
  /** Names its part of the store and of `app_state`, and its actors. */
  name: string;
  /** From `defineErrors`. Reserves their codespace. */
  errors?: Readonly<Record<string, ErrorKind>>;
  messages?: readonly Route[];
  /** By the `path` of an ABCI query. */
  queries?: Record<string, (context: Context, data: Buffer) => Uint8Array | string>;
  /** What it offers to other modules. Each is called with their context, and runs with one of its own. */
  keeper?: K;
  /** Steps for the app's middleware stack, which run with this module's context. */
  middleware?: M;
  /** `state` is its part of `app_state`, if any. Validators that it returns replace those of the genesis file. */
  genesis?(context: Context, state: unknown, validators: readonly ValidatorUpdate[]): ValidatorUpdate[] | void;
  beginBlock?(context: Context, block: Omit<abci.RequestFinalizeBlock, 'txs'>): void;
  endBlock?(context: Context): ValidatorUpdate[] | void;
  /** Sees transactions before they run, to do work in parallel that changes no result. The context ends at its first await. */
  prefetch?(this: void, context: Context, txs: readonly Tx[]): Promise<void> | void;
  close?(this: void): Promise<void> | void;
}

export interface Module<K = unknown, M = unknown> {
  readonly name: string;
  readonly keeper: K;
  readonly middleware: M;
}

const definitions = new WeakMap<Module, ModuleDefinition>();

export function definitionOf(module: Module): ModuleDefinition {
  const definition = definitions.get(module);
  if (!definition) throw new TypeError('each of the modules must come from defineModule');
  return definition;
}

/** What came after an await would run outside its transaction. */
export function ensureSynchronous(owner: string, functions: Record<string, unknown>): void {
  for (const [name, each] of Object.entries(functions)) {
    if (types.isAsyncFunction(each)) throw new TypeError(`${name} of ${owner} is async, and must be synchronous`);
  }
}

export function defineModule<K extends Keeper, M extends Record<string, Middleware>>(
  definition: ModuleDefinition<K, M>,
): Module<K, M> {
  const { name, queries, keeper, middleware, prefetch: _prefetch, close: _close, ...hooks } = definition;
  checkName('module name', name);
  for (const functions of [hooks, queries, keeper, middleware])
    ensureSynchronous(`the module ${name}`, functions ?? {});

  /** Gives each function this module's store in place of its caller's, and undoes its changes if it throws. */
  function bindToModule<F extends Keeper>(functions: F | undefined): F {
    const entries = Object.entries(functions ?? {}).map(([key, inner]) => [
      key,
      (caller: Context, ...args: never[]) => {
        const { invocation, permissions, depth } = internalsOf(caller);
        // Otherwise a second module of the same name would open this one's store.
        if (!invocation.branch.registry.has(module))
          throw sdkErrors.unauthorized(`this ${name} is not a module of the app`);
        return invocation.atomically(() => inner(contextOf({ invocation, module: name, permissions, depth }), ...args));
      },
    ]);
    return Object.freeze(Object.fromEntries(entries) as F);
  }

  const module: Module<K, M> = Object.freeze({
    name,
    keeper: bindToModule(keeper),
    middleware: bindToModule(middleware),
  });
  definitions.set(module, { ...definition });
  return module;
}
