import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Refusal, supervise } from './index.ts';
import { HARD_BOUND_BYTES, SOFT_BOUND_BYTES } from './mailbox-sender.ts';

const WORKER = `
  import fs from 'node:fs';
  import { threadId } from 'node:worker_threads';
  import { Refusal, runWorker } from './index.ts';
  const actor = (name) => () => ({ actors, settings, threadReports }) => {
    const seen = [];
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    actors.journal.tell({ kind: 'note', text: 'start ' + name });
    return {
      handlers: {
        echo: ({ value }) => value,
        where: () => ({ threadId, settings }),
        add: ({ n }) => void seen.push(n),
        seen: () => seen,
        hold: () => gate,
        open: () => open(),
        relay: () => actors.second.ask({ kind: 'where' }),
        refuse: () => { throw new Refusal('not today'); },
        crash: async () => { throw new Error('disk on fire'); },
        crashLater: () => void setImmediate(() => { throw new Error('stray'); }),
        threadReports: ({ deadlineMs }) => threadReports({ deadlineMs }),
        blockUntil: ({ file }) => { while (!fs.existsSync(file)); },
        exit: () => process.exit(3),
      },
      stop: () => actors.journal.ask({ kind: 'note', text: 'stop ' + name }),
    };
  };
  runWorker({ first: actor('first'), second: actor('second') });
`;

let dir, workerFile;
beforeAll(async () => {
  fs.mkdirSync('node_modules/.cache', { recursive: true });
  dir = fs.mkdtempSync(path.resolve('node_modules/.cache/actors-'));
  workerFile = pathToFileURL(path.join(dir, 'worker.mjs'));
  const stdin = { contents: WORKER, resolveDir: import.meta.dirname };
  await build({
    stdin,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    outfile: path.join(dir, 'worker.mjs'),
  });
});
afterAll(() => fs.rmSync(dir, { recursive: true }));

async function start(secondThread = 'b') {
  const notes = [];
  const system = supervise({
    placement: { journal: 'main', first: 'a', second: secondThread, absent: undefined },
    catalog: { journal: () => () => ({ handlers: { note: ({ text }) => void notes.push(text) } }) },
    settings: { name: 'test' },
    workerFile,
  });
  onTestFinished(() => system.stop().catch(() => {}));
  await system.started;
  return { ...system, ...system.actors, notes };
}

describe('the thread reports', () => {
  test("give each thread's mailboxes", async () => {
    const { first } = await start();
    const held = [first.ask({ kind: 'hold' }), first.ask({ kind: 'hold' })];
    const reports = await first.ask({ kind: 'threadReports', deadlineMs: 30_000 });
    expect(reports.map(({ thread, load }) => [thread, load.actors[0].actor, load.actors[0].depth])).toEqual([
      ['main', 'journal', 0],
      ['a', 'first', 3],
      ['b', 'second', 0],
    ]);
    first.tell({ kind: 'open' });
    await Promise.all(held);
  });

  test('leave out a thread that is stuck, and include it again later', async () => {
    const { first, second } = await start();
    const file = path.join(dir, 'go');
    const blocked = second.ask({ kind: 'blockUntil', file });
    const stuck = async (deadlineMs) => (await first.ask({ kind: 'threadReports', deadlineMs })).at(-1);
    await expect.poll(() => stuck(200), { timeout: 30_000 }).toMatchObject({ actors: ['second'], load: undefined });
    fs.writeFileSync(file, '');
    await blocked;
    expect((await stuck(60_000)).load.activeMs).toBeGreaterThan(0);
  });
});

describe('messages', () => {
  test('keep their values through a worker', async () => {
    const { first } = await start();
    const value = {
      bytes: Buffer.from('abc'),
      zeroTime: -62135596800n * 10n ** 9n,
      power: 7n,
      top: 2n ** 64n - 1n,
      height: 2 ** 53 - 1,
      none: undefined,
      list: [null, '€'],
    };
    expect(await first.ask({ kind: 'echo', value })).toStrictEqual(value);
  });

  test('arrive in order, tells and asks alike', async () => {
    const { first } = await start();
    const numbers = Array.from({ length: 5000 }, (_, n) => n);
    for (const n of numbers) first.tell({ kind: 'add', n });
    expect(await first.ask({ kind: 'seen' })).toEqual(numbers);
  });

  test.each([
    ['b', false],
    ['a', true],
  ])('go between actors when the second is in thread %s', async (thread, shared) => {
    const { first } = await start(thread);
    const [own, other] = [await first.ask({ kind: 'where' }), await first.ask({ kind: 'relay' })];
    expect(own.threadId === other.threadId).toBe(shared);
    expect(other.settings).toEqual({ name: 'test' });
  });

  test('can be refused without harm to the actor', async () => {
    const { first, absent } = await start();
    await expect(first.ask({ kind: 'refuse' })).rejects.toStrictEqual(new Refusal('not today'));
    await expect(absent.ask({ kind: 'echo' })).rejects.toThrow('absent is not running');
    expect(await first.ask({ kind: 'echo', value: 1 })).toBe(1);
  });
});

describe('a mailbox', () => {
  test('is congested until its handlers settle', async () => {
    const { first, second } = await start();
    first.tell({ kind: 'hold', load: Buffer.alloc(SOFT_BOUND_BYTES) });
    await first.ask({ kind: 'echo' });
    expect([first.congested, second.congested]).toEqual([true, false]);
    first.tell({ kind: 'open' });
    await first.drained();
    expect(first.congested).toBe(false);
  });

  test('throws at a sender that ignores congestion', async () => {
    const { first } = await start();
    const load = Buffer.alloc(HARD_BOUND_BYTES / 64);
    for (let i = 0; i < 64; i++) first.tell({ kind: 'hold', load });
    expect(() => first.tell({ kind: 'hold' })).toThrow('the mailbox of first is over its bound');
  });
});

describe('the supervisor', () => {
  test('stops actors in the reverse of their order', async () => {
    const { notes, stop, first } = await start('a');
    await stop();
    expect(notes).toEqual(['start first', 'start second', 'stop second', 'stop first']);
    await expect(first.ask({ kind: 'echo' })).rejects.toThrow(Refusal);
  });

  test.each([
    ['crash', 'first: disk on fire'],
    ['crashLater', 'a: stray'],
    ['exit', 'a: its thread exited with code 3'],
    ['unknown', 'first: no handler for the message unknown'],
  ])('stops all actors after %s, and gives the cause', async (kind, message) => {
    const { first, ended, notes } = await start();
    first.tell({ kind });
    await expect(ended).rejects.toThrow(message);
    expect(notes).toContain('stop second');
  });

  test('starts nothing after an actor that fails to start', async () => {
    const ran = [];
    const actor = (name, start) => () => async () => (
      await start?.(),
      ran.push(name),
      { handlers: {}, stop: () => void ran.push(`stop ${name}`) }
    );
    const { started } = supervise({
      placement: { one: 'main', two: 'main', three: 'main' },
      catalog: {
        one: actor('one'),
        two: actor('two', () => Promise.reject(new Error('no port'))),
        three: actor('three'),
      },
    });
    await expect(started).rejects.toThrow('two: no port');
    expect(ran).toEqual(['one', 'stop one']);
  });

  test('stops cleanly while an actor waits to start', async () => {
    const waiter = ({ signal }) =>
      new Promise((_, reject) => {
        signal.addEventListener('abort', () => reject(signal.reason));
        void system.stop();
      });
    const system = supervise({ placement: { waiter: 'main' }, catalog: { waiter: () => waiter } });
    await expect(system.ended).resolves.toBeUndefined();
    await expect(system.started).rejects.toThrow('stopped before it had started');
  });
});
