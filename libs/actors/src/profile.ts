// CPU profiles by way of V8's inspector, which interrupts a thread. So one that is stuck in a loop gives a profile too.
import { Session } from 'node:inspector/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { MAIN_THREAD } from './supervisor.ts';

/** `profile` is the content of a `.cpuprofile` file. */
export type ThreadProfile = { thread: string; profile: object } | { thread: string; error: string };

type Post = (method: string) => Promise<object | void>;

/** A thread that is blocked outside JavaScript, as in a write to a stalled disk, can't be interrupted. */
const ANSWER_DEADLINE_MS = 5000;

/** The inspector titles a worker "[worker 3] name". */
function threadName(title: string): string {
  const [, number, name] = /^\[worker (\d+)\] ?(.*)$/.exec(title) ?? [];
  return name || `worker-${number}`;
}

/** A way to call each thread of the process, by its name. */
async function reachThreads(session: Session): Promise<[string, Post][]> {
  const threads: [string, Post][] = [[MAIN_THREAD, (method) => session.post(method)]];
  const waiting = new Map<number, (reply: { result?: object; error?: { message: string } }) => void>();
  let lastId = 0;
  session.on('NodeWorker.receivedMessageFromWorker', ({ params }) => {
    const reply = JSON.parse(params.message) as { id: number };
    waiting.get(reply.id)?.(reply as object);
  });
  session.on('NodeWorker.attachedToWorker', ({ params: { sessionId, workerInfo } }) => {
    const post: Post = (method) =>
      new Promise((resolve, reject) => {
        const id = ++lastId;
        waiting.set(id, ({ result, error }) => (error ? reject(new Error(error.message)) : resolve(result)));
        const message = JSON.stringify({ id, method });
        session.post('NodeWorker.sendMessageToWorker', { sessionId, message }).catch(reject);
      });
    threads.push([threadName(workerInfo.title), post]);
  });
  await inTime(session.post('NodeWorker.enable', { waitForDebuggerOnStart: false }), MAIN_THREAD);
  return threads;
}

function inTime<T>(answer: Promise<T>, thread: string): Promise<T> {
  return new Promise((resolve, reject) => {
    const late = () => reject(new Error(`the thread ${thread} didn't answer within ${ANSWER_DEADLINE_MS} ms`));
    const timer = setTimeout(late, ANSWER_DEADLINE_MS);
    void answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Profiles every thread of the process at once. The signal ends the recording early. */
export async function profileThreads(durationMs: number, signal?: AbortSignal): Promise<ThreadProfile[]> {
  const session = new Session();
  if (isMainThread) session.connect();
  else session.connectToMainThread();

  async function record([thread, post]: [string, Post]): Promise<ThreadProfile> {
    try {
      await inTime(post('Profiler.enable'), thread);
      await inTime(post('Profiler.start'), thread);
      await sleep(durationMs, undefined, { signal });
      const { profile } = (await inTime(post('Profiler.stop'), thread)) as { profile: object };
      return { thread, profile };
    } catch (error) {
      return { thread, error: (error as Error).message };
    }
  }

  try {
    return await Promise.all((await reachThreads(session)).map(record));
  } finally {
    session.disconnect();
  }
}
