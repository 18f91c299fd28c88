import { isJsonObject } from '@encke/chain-json';
import type { abci } from '@encke/proto';
import type { Context } from './context.ts';
import { messageOf, quote } from './errors.ts';
import { GasMeter } from './gas.ts';
import { Invocation, type StateBranch } from './invocation.ts';
import type { ModuleDefinition, ValidatorUpdate } from './module.ts';
import { rootContext } from './sealed-context.ts';

export interface HookResults {
  events: abci.Event[];
  validators: ValidatorUpdate[];
}

/** Calls a hook of each module in turn. No transaction can be blamed for an error here, so it stops the node. */
export function runHooks(
  branch: StateBranch,
  hook: 'genesis' | 'beginBlock' | 'endBlock',
  call: (module: ModuleDefinition, context: Context) => ValidatorUpdate[] | void,
): HookResults {
  // A node refuses two updates of one validator, so the last one wins.
  const validators = new Map<string, ValidatorUpdate>();
  const events = branch.registry.definitions.flatMap((module) => {
    const invocation = new Invocation(branch, hook === 'genesis' ? hook : 'block', new GasMeter(Infinity));
    try {
      const updates = invocation.complete(() => call(module, rootContext(invocation, module.name))) ?? [];
      for (const update of updates) validators.set(Buffer.from(update.pubKey.value).toString('hex'), update);
    } catch (cause) {
      const where = hook === 'genesis' ? `app_state.${module.name}` : `${hook} of the module ${module.name}`;
      throw new Error(`${where}: ${messageOf(cause)}`, { cause });
    }
    return invocation.events;
  });
  return { events, validators: [...validators.values()] };
}

function parseAppState(bytes: Buffer): Record<string, unknown> {
  let appState: unknown;
  try {
    appState = bytes.length === 0 ? {} : (JSON.parse(bytes.toString()) ?? {});
  } catch (cause) {
    throw new Error(`app_state is not JSON: ${messageOf(cause)}`, { cause });
  }
  if (!isJsonObject(appState)) throw new Error('app_state must be an object with a key for each module');
  return appState;
}

export function runGenesis(branch: StateBranch, request: abci.RequestInitChain): ValidatorUpdate[] {
  const { appStateBytes, validators } = request;
  const parts = new Map(Object.entries(parseAppState(appStateBytes)));
  const names = branch.registry.definitions.filter((module) => module.genesis !== undefined).map(({ name }) => name);
  const stray = [...parts.keys()].find((name) => !names.includes(name));
  if (stray !== undefined) {
    throw new Error(`app_state has ${quote(stray)}, and the modules that take a genesis are: ${names.join(', ')}`);
  }
  return runHooks(branch, 'genesis', (module, context) => module.genesis?.(context, parts.get(module.name), validators))
    .validators;
}
