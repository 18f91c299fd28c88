import { type abci, cosmos, EMPTY } from '@encke/proto';
import type { Context, ExecMode } from './context.ts';
import { decodeTx, type RoutedTx } from './decode-tx.ts';
import { SdkError, sdkErrors } from './errors.ts';
import { GAS, GasMeter, MAX_FREE_GAS } from './gas.ts';
import { Invocation, type StateBranch } from './invocation.ts';
import type { Middleware } from './module.ts';
import type { ModuleRegistry } from './registry.ts';
import { type ContextInternals, contextOf, deliver, internalsOf, rootContext } from './sealed-context.ts';

/** What each signer adds to a simulated transaction later: the signature, a public key, and room for the fee. */
const SIMULATED_SIGNER_BYTES = 200;

export type DecodedTx = RoutedTx | SdkError;
export type TxResult = Omit<abci.ExecTxResult, 'info'>;

export function tryDecode(registry: ModuleRegistry, bytes: Buffer): DecodedTx {
  try {
    return decodeTx(registry, bytes);
  } catch (error) {
    if (error instanceof SdkError) return error;
    throw error;
  }
}

/** Lets the modules work ahead on transactions that are about to run. They can read the state, but not change it. */
export async function prefetch(branch: StateBranch, decoded: DecodedTx[]): Promise<void> {
  const txs = decoded.filter((tx): tx is RoutedTx => !(tx instanceof SdkError));
  for (const module of branch.registry.definitions) {
    const invocation = new Invocation(branch, 'query', new GasMeter(Infinity));
    await invocation.complete(() => module.prefetch?.(rootContext(invocation, module.name), txs));
  }
}

function runMessages(internals: ContextInternals, { messages }: RoutedTx): Buffer {
  return internals.invocation.atomically(() => {
    const msgResponses = messages.map((message) => ({
      typeUrl: `${message.typeUrl}Response`,
      value: deliver(internals, message),
    }));
    // Throws again if a handler has caught the out-of-gas error.
    internals.invocation.gas.consume(0);
    return cosmos.TxMsgData.encode({ msgResponses });
  });
}

/** Takes a transaction through the middleware and, unless it is only being checked, its messages. */
function runStack(invocation: Invocation, stack: readonly Middleware[], tx: RoutedTx): Buffer {
  let data = EMPTY;
  let reached = -1;
  const step = (index: number, context: Context): void => {
    if (index <= reached) throw new Error('a middleware called next twice');
    reached = index;
    // The next step inherits the permissions, but not the store of the previous step's module.
    const internals = { invocation, module: undefined, permissions: internalsOf(context).permissions, depth: 0 };
    const middleware = stack[index];
    if (middleware) middleware(contextOf(internals), tx, (next) => step(index + 1, next));
    else if (invocation.mode === 'block' || invocation.mode === 'simulate') data = runMessages(internals, tx);
  };
  step(0, rootContext(invocation));
  if (reached < stack.length) throw sdkErrors.internal('a middleware neither called next nor threw');
  return data;
}

export function runTx(
  branch: StateBranch,
  stack: readonly Middleware[],
  mode: ExecMode,
  tx: DecodedTx,
  gasLeft: number,
): TxResult {
  const isSimulation = mode === 'simulate';
  const gasWanted = tx instanceof SdkError ? 0n : tx.gasLimit;
  const invocation = new Invocation(branch, mode, new GasMeter(isSimulation ? MAX_FREE_GAS : Number(gasWanted)));
  const { events, gas } = invocation;
  try {
    const data = invocation.complete(() => {
      if (tx instanceof SdkError) throw tx;
      if (gasWanted > gasLeft) throw sdkErrors.invalidGasLimit(`the gas limit is over the block's ${gasLeft}`);
      gas.consume(GAS.txByte * (tx.bytes.length + (isSimulation ? SIMULATED_SIGNER_BYTES * tx.signers.length : 0)));
      return runStack(invocation, stack, tx);
    });
    return { codespace: '', code: 0, log: '', data, gasWanted, gasUsed: gas.used, events };
  } catch (error) {
    return { ...branch.registry.failureOf(error), data: EMPTY, gasWanted, gasUsed: gas.used, events };
  }
}
