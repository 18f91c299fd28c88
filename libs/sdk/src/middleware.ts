import { sha256 } from '@encke/crypto';
import { messageOf, SdkError, sdkErrors } from './errors.ts';
import type { Middleware } from './module.ts';
import { internalsOf } from './sealed-context.ts';

export type MiddlewareLogger = Record<'debug' | 'error', (message: string, fields: Record<string, unknown>) => void>;

/** Logs each refusal at the level debug, and each error that `recovery` caught, with its stack, at the level error. */
export function logging(log: MiddlewareLogger): Middleware {
  return (context, tx, next) => {
    try {
      next(context);
    } catch (error) {
      const where = { mode: context.mode, height: context.height, tx: sha256(tx.bytes).toString('hex').toUpperCase() };
      if (error instanceof SdkError && error.code !== sdkErrors.internal.code) {
        const { codespace, code, message } = error;
        log.debug('Refused a transaction', { ...where, codespace, code, err: message });
      } else {
        const cause: unknown = error instanceof SdkError ? error.cause : error;
        const err = cause instanceof Error ? cause.stack : messageOf(cause ?? error);
        log.error('A module threw', { ...where, err });
      }
      throw error;
    }
  };
}

/** Fails the transaction with the code `internal` where a bug in a module would otherwise stop the node. */
export const recovery: Middleware = (context, _tx, next) => {
  try {
    next(context);
  } catch (cause) {
    throw cause instanceof SdkError ? cause : sdkErrors.internal(`internal error: ${messageOf(cause)}`, { cause });
  }
};

/** Refuses a transaction after its timeout height. */
export const expiry: Middleware = (context, { timeoutHeight }, next) => {
  if (timeoutHeight > 0n && context.height > timeoutHeight) {
    throw sdkErrors.expired(`the transaction expired after height ${timeoutHeight}, and this is ${context.height}`);
  }
  next(context);
};

/** Keeps what the steps before it have done, such as taking the fee, even if a later step or a message fails. */
export const checkpoint: Middleware = (context, _tx, next) => {
  const { invocation, module } = internalsOf(context);
  if (module !== undefined) throw sdkErrors.unauthorized('only the middleware stack can hold a checkpoint');
  // A transaction that stays out of the mempool must leave no trace in the state for checks.
  if (invocation.mode === 'block') invocation.checkpoint();
  next(context);
};
