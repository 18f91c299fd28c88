import { type abci, cosmos, EMPTY } from '@encke/proto';
import { type Context, contextOf, deliver, firstContext, type Frame, frameOf } from './context.ts';
import { SdkError, sdkErrors } from './errors.ts';
import { GAS, GasMeter, MAX_FREE_GAS } from './gas.ts';
import type { Middleware } from './middleware.ts';
import type { Registry } from './registry.ts';
import { type Mode, Run, type Stage } from './run.ts';
import { decodeTx, type RoutedTx } from './tx.ts';

/** What signing adds to a draft, for each signer: the signature, a public key, and room for the fee. */
const SIMULATED_SIGNER_BYTES = 200;

export type Decoded = RoutedTx | SdkError;
export type TxResult = Omit<abci.ExecTxResult, 'info'>;

export function tryDecode(registry: Registry, bytes: Buffer): Decoded {
  try {
    return decodeTx(registry, bytes);
  } catch (error) {
    if (error instanceof SdkError) return error;
    throw error;
  }
}

/** Lets the modules work ahead on transactions that are about to run. They can read the state, but not change it. */
export async function prefetch(stage: Stage, decoded: Decoded[]): Promise<void> {
  const txs = decoded.filter((tx): tx is RoutedTx => !(tx instanceof SdkError));
  for (const module of stage.registry.definitions) {
    const run = new Run(stage, 'query', new GasMeter(Infinity));
    await run.complete(() => module.prefetch?.(firstContext(run, module.name), txs));
  }
}

function runMessages(frame: Frame, { messages }: RoutedTx): Buffer {
  return frame.run.atomically(() => {
    const msgResponses = messages.map((message) => ({
      typeUrl: `${message.typeUrl}Response`,
      value: deliver(frame, message),
    }));
    // A handler may have caught the meter's error.
    frame.run.gas.consume(0);
    return cosmos.TxMsgData.encode({ msgResponses });
  });
}

/** Takes a transaction through the middleware and, unless it is only being checked, its messages. */
function runStack(run: Run, stack: readonly Middleware[], tx: RoutedTx): Buffer {
  let data = EMPTY;
  let reached = -1;
  const step = (index: number, context: Context): void => {
    if (index <= reached) throw new Error('a middleware called next twice');
    reached = index;
    // The permissions go on to the next step, and the store of the last one's module does not.
    const frame = { run, module: undefined, permissions: frameOf(context).permissions, depth: 0 };
    const middleware = stack[index];
    if (middleware) middleware(contextOf(frame), tx, (next) => step(index + 1, next));
    else if (run.mode === 'block' || run.mode === 'simulate') data = runMessages(frame, tx);
  };
  step(0, firstContext(run));
  if (reached < stack.length) throw sdkErrors.internal('a middleware neither called next nor threw');
  return data;
}

/** `gasRoom` is how much gas the block has left. */
export function runTx(stage: Stage, stack: readonly Middleware[], mode: Mode, tx: Decoded, gasRoom: number): TxResult {
  const isDraft = mode === 'simulate';
  const gasWanted = tx instanceof SdkError ? 0n : tx.gasLimit;
  const run = new Run(stage, mode, new GasMeter(isDraft ? MAX_FREE_GAS : Number(gasWanted)));
  const { events, gas } = run;
  try {
    const data = run.complete(() => {
      if (tx instanceof SdkError) throw tx;
      if (gasWanted > gasRoom) throw sdkErrors.invalidGasLimit(`the gas limit is over the block's ${gasRoom}`);
      gas.consume(GAS.txByte * (tx.bytes.length + (isDraft ? SIMULATED_SIGNER_BYTES * tx.signers.length : 0)));
      return runStack(run, stack, tx);
    });
    return { codespace: '', code: 0, log: '', data, gasWanted, gasUsed: gas.used, events };
  } catch (error) {
    return { ...stage.registry.failureOf(error), data: EMPTY, gasWanted, gasUsed: gas.used, events };
  }
}
