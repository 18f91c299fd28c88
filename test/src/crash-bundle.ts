import fs from 'node:fs';
import path from 'node:path';
import type { CrashPoint } from '@encke/crash-points';
import { type CommandLine, type TestNode, until } from '@encke/testnet';
import { build } from 'esbuild';

/** The product, built with its crash points left in. */
export class CrashBundle {
  readonly command: CommandLine;
  /** Under node_modules, so that the bundle finds the packages that it leaves out. */
  private readonly dir = fs.mkdtempSync(path.resolve('node_modules/.crash-points-'));

  constructor() {
    this.command = [process.execPath, path.join(this.dir, 'main.js')];
  }

  async build(): Promise<void> {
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
    });
    fs.writeFileSync(path.join(this.dir, 'package.json'), '{ "type": "module" }');
  }

  remove(): void {
    fs.rmSync(this.dir, { recursive: true, force: true });
  }
}

export const restart = (node: TestNode): Promise<TestNode> => node.start([], { ENCKE_CRASH_POINTS: node.home });

/** Has the node die at a point. One that is down is started for it. */
export async function crashAt(node: TestNode, point: CrashPoint): Promise<void> {
  const trigger = path.join(node.home, point);
  fs.writeFileSync(trigger, '');
  const program = node.program?.isRunning ? node.program : node.launch([], { ENCKE_CRASH_POINTS: node.home });
  await until(`the node dies at "${point}"`, () => !program.isRunning);
  const exit = await program.exited;
  if (exit !== 'SIGKILL' || fs.existsSync(trigger)) throw new Error(`the node ended with ${exit} before "${point}"`);
}
