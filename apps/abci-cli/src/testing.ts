import { PassThrough, Readable } from 'node:stream';
import { onTestFinished, vi } from 'vitest';
import { run } from './program.ts';

function launch(args: string[], input: string, stopped: Promise<unknown>) {
  const printed = { output: '', errors: '' };
  const stream = (name: keyof typeof printed) =>
    new PassThrough({ encoding: 'utf8' }).on('data', (text: string) => (printed[name] += text));
  const terminal = {
    input: Readable.from([input]),
    output: stream('output'),
    errors: stream('errors'),
    stopped: () => stopped,
  };
  return { printed, exited: run(args, terminal) };
}

/** Runs a command line in this process. */
export async function cli(args: string[], input = '') {
  const { printed, exited } = launch(args, input, Promise.resolve());
  const code = await exited;
  await new Promise(setImmediate);
  return { code, ...printed };
}

/** Starts an example server until the test ends, and returns the flags that reach it. */
export async function startServer(command: string[], flags: string[] = []): Promise<string[]> {
  let stop = () => {};
  const stopped = new Promise<void>((resolve) => (stop = resolve));
  const { printed, exited } = launch([...command, ...flags, '--address', 'tcp://127.0.0.1:0'], '', stopped);
  onTestFinished(async () => {
    stop();
    await exited;
  });
  const address = await vi.waitUntil(() => /address=(\S+)/.exec(printed.output)?.[1], { timeout: 30_000, interval: 5 });
  return [...flags, '--address', address];
}
