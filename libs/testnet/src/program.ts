import { type ChildProcess, spawn } from 'node:child_process';
import path from 'node:path';

/** A command as a list of words. */
export type CommandLine = readonly string[];

/** The built product. `ENCKE_DIST` names another folder than `dist`. */
export const DIST = path.resolve(process.env.ENCKE_DIST ?? 'dist');
export const ENCKE: CommandLine = [process.execPath, path.join(DIST, 'encke.js')];
/** The other implementation in a mixed network: CometBFT if `COMETBFT_BIN` is set, else Encke again. */
export const PEER: CommandLine = process.env.COMETBFT_BIN ? [process.env.COMETBFT_BIN] : ENCKE;

const MAX_OUTPUT_CHARS = 4_000_000;
const running = new Set<ChildProcess>();
process.once('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A child process with the end of what it has printed. */
export class Program {
  output = '';
  /** The exit code, or the signal that killed it. */
  readonly exited: Promise<number | string>;
  readonly child: ChildProcess;

  constructor([file = '', ...words]: CommandLine, args: CommandLine, env: NodeJS.ProcessEnv = {}) {
    this.child = spawn(file, [...words, ...args], { env: { ...process.env, ...env } });
    running.add(this.child);
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream
        ?.setEncoding('utf8')
        .on('data', (text: string) => (this.output = (this.output + text).slice(-MAX_OUTPUT_CHARS)));
    }
    this.exited = new Promise((resolve, reject) => {
      this.child.once('error', reject).once('close', (code, signal) => {
        running.delete(this.child);
        resolve(code ?? signal ?? '');
      });
    });
  }

  get isRunning(): boolean {
    return running.has(this.child);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    this.child.kill(signal);
    return this.exited;
  }
}

/** Runs a command to its end. */
export async function run(
  command: CommandLine,
  args: CommandLine,
  env?: NodeJS.ProcessEnv,
): Promise<{ code: number | string; output: string }> {
  const program = new Program(command, args, env);
  return { code: await program.exited, output: program.output };
}
