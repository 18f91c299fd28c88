import fs from 'node:fs';
import path from 'node:path';
import { type Command, type TestNode, until } from '@encke/testnet';
import { build } from 'esbuild';
import type { Edit } from './crash-points.ts';

/** A point kills if a file of its name is in the node's home, and removes that file to show that it did. */
const PRELUDE = `
import { existsSync as trapExists, rmSync as removeTrap } from 'node:fs';
function crashPoint(name) {
  const trap = process.env.CRASH_TRAPS + '/' + name;
  if (!trapExists(trap)) return;
  removeTrap(trap);
  process.kill(process.pid, 'SIGKILL');
}`;

function edited(source: string, { file, text, becomes }: Edit): string {
  const count = source.split(text).length - 1;
  if (count !== 1) throw new Error(`${file} holds "${text}" ${count} times, and crash-points.ts needs it once`);
  return source.replace(text, becomes);
}

/** The product, built with crash points. */
export class CrashBundle {
  readonly command: Command;
  /** Under node_modules, so that the bundle finds the packages that it leaves out. */
  private readonly dir = fs.mkdtempSync(path.resolve('node_modules/.crash-points-'));

  constructor() {
    this.command = [process.execPath, path.join(this.dir, 'main.js')];
  }

  async build(points: Record<string, Edit>, otherEdits: Edit[]): Promise<void> {
    const kills = Object.entries(points).map(([name, edit]) => ({
      ...edit,
      becomes: edit.becomes.replace('KILL', `crashPoint(${JSON.stringify(name)})`),
    }));
    const unused = new Set([...kills, ...otherEdits]);
    function load({ path: file }: { path: string }) {
      const edits = [...unused].filter((edit) => path.resolve(edit.file) === file);
      for (const edit of edits) unused.delete(edit);
      return { contents: edits.reduce(edited, fs.readFileSync(file, 'utf8')), loader: 'ts' as const };
    }
    await build({
      entryPoints: ['apps/node/src/main.ts', 'libs/engine/src/worker.ts', 'libs/engine/src/verify-task.ts'],
      entryNames: '[name]',
      outdir: this.dir,
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      packages: 'external',
      logLevel: 'silent',
      banner: { js: PRELUDE },
      plugins: [{ name: 'crash-points', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, load) }],
    });
    fs.writeFileSync(path.join(this.dir, 'package.json'), '{ "type": "module" }');
    for (const { file } of unused) throw new Error(`crash-points.ts names ${file}, which is not in the bundle`);
  }

  remove(): void {
    fs.rmSync(this.dir, { recursive: true, force: true });
  }
}

export const restart = (node: TestNode): Promise<TestNode> => node.start([], { CRASH_TRAPS: node.home });

/** Has the node die at a point. One that is down is started for it. */
export async function crashAt(node: TestNode, point: string): Promise<void> {
  const trap = path.join(node.home, point);
  fs.writeFileSync(trap, '');
  const program = node.program?.isRunning ? node.program : node.launch([], { CRASH_TRAPS: node.home });
  await until(`the node dies at "${point}"`, () => !program.isRunning);
  const exit = await program.exited;
  if (exit !== 'SIGKILL' || fs.existsSync(trap)) throw new Error(`the node ended with ${exit} before "${point}"`);
}
