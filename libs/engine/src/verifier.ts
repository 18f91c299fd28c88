import { availableParallelism } from 'node:os';
import { type SignatureCheck, verifyQuickly } from '@encke/crypto';
import type { NodeActor } from '@encke/messages';
import { Packr } from 'msgpackr';
import type { Piscina } from 'piscina';

const THREADS = Math.max(1, Math.min(availableParallelism() - 1, 8));
const CHECKS_PER_TASK = 64;
/** So few good signatures cost less to verify here than to send to the pool. */
const MAX_INLINE_CHECKS = 2;
/** Enough to keep every thread busy. Further tasks wait in their handlers, and count against the mailbox's bound. */
const MAX_QUEUED_TASKS = 2 * THREADS;

const packr = new Packr({ useRecords: false });

async function openPool(taskFile: URL): Promise<Piscina<Uint8Array, boolean>> {
  const { Piscina } = await import('piscina');
  const size = { minThreads: THREADS, maxThreads: THREADS, maxQueue: MAX_QUEUED_TASKS };
  return new Piscina({ filename: taskFile.href, ...size, execArgv: [], recordTiming: false });
}

/** The node's one piscina pool. Its threads start with the first task, which a node at the tip may never have. */
export function verifierOver(taskFile: URL): NodeActor<'verifier'> {
  return ({ signal }) => {
    let pool: ReturnType<typeof openPool> | undefined;
    let freeSlots = MAX_QUEUED_TASKS;
    const waiting: (() => void)[] = [];

    async function runTask(checks: SignatureCheck[]): Promise<boolean> {
      if (freeSlots > 0) freeSlots--;
      else await new Promise<void>((resolve) => waiting.push(resolve));
      try {
        signal.throwIfAborted();
        // A copy, since posting a view would clone all of msgpackr's arena.
        return await (await (pool ??= openPool(taskFile))).run(new Uint8Array(packr.pack(checks)));
      } finally {
        const next = waiting.shift();
        if (next) next();
        else freeSlots++;
      }
    }

    return {
      handlers: {
        async verify({ checks }) {
          if (checks.length <= MAX_INLINE_CHECKS && checks.every(verifyQuickly)) return true;
          const tasks: Promise<boolean>[] = [];
          for (let at = 0; at < checks.length; at += CHECKS_PER_TASK)
            tasks.push(runTask(checks.slice(at, at + CHECKS_PER_TASK)));
          return (await Promise.all(tasks)).every(Boolean);
        },
      },
      stop: async () => (await pool)?.close(),
    };
  };
}

export const verifierActor = verifierOver(new URL('./verify-task.js', import.meta.url));
