import type { Context } from './context.ts';
import { checkName, ensureSynchronous, sdkErrors } from './errors.ts';
import { definitions, type Keeper, type Middleware, type Module, type ModuleDefinition } from './module.ts';
import { contextOf, internalsOf } from './sealed-context.ts';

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
