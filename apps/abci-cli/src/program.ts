import {
  type Application,
  DEFAULT_ADDRESS,
  dialApp,
  DIALECT_NAMES,
  type DialectName,
  FIRST_RESPONSE_TIMEOUT_MS,
  type RemoteApp,
  serve,
  type TransportName,
  TRANSPORTS,
} from '@encke/abci';
import { ABCI_VERSION } from '@encke/chain';
import { counter, kvstore, merkleKvstore } from '@encke/example-apps';
import { createLogger } from '@encke/telemetry';
import { Command, CommanderError, Option } from 'commander';
import { addCalls, type AppClient } from './call-commands.ts';
import { withHeights } from './heights.ts';
import { runBatch, runConsole } from './lines.ts';
import { runTests } from './test-suite.ts';

/** Long enough for a server that a script started just before. */
const WAIT_MS = 5000;

export interface Terminal {
  input: NodeJS.ReadableStream;
  output: NodeJS.WritableStream;
  errors: NodeJS.WritableStream;
  /** Resolves when a server is to stop. */
  stopped(): Promise<unknown>;
}

interface GlobalFlags {
  address: string;
  abci: TransportName;
  dialect: DialectName;
  verbose: boolean;
  log_level: string;
}

const loggerOn = (stream: NodeJS.WritableStream, flags: GlobalFlags, module: string) =>
  createLogger({ logLevel: flags.log_level, logFormat: 'plain' }, module, (line) => void stream.write(line));

async function connect(flags: GlobalFlags, terminal: Terminal): Promise<RemoteApp> {
  const { address, abci: transport, dialect } = flags;
  const log = loggerOn(terminal.errors, flags, 'abci-client');
  const waiting = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let failure: Error | undefined;
  try {
    return await dialApp({
      address,
      transport,
      dialect,
      signal: waiting.signal,
      firstResponseTimeoutMs: FIRST_RESPONSE_TIMEOUT_MS,
      formatSetting: (setting, value) => `--${setting === 'dialect' ? setting : 'abci'} ${value}`,
      onWait(reason) {
        log.info('Waiting for the app', { address, reason });
        timer ??= setTimeout(() => {
          failure = new Error(`can't reach an app at ${address}: ${reason}`);
          waiting.abort();
        }, WAIT_MS);
      },
    });
  } catch (error) {
    throw failure ?? error;
  } finally {
    clearTimeout(timer);
  }
}

function addServers(program: Command, terminal: Terminal): void {
  async function host(app: Application): Promise<void> {
    const flags = program.opts<GlobalFlags>();
    const { address, abci: transport, dialect } = flags;
    const log = loggerOn(terminal.output, flags, 'abci-server');
    const stopped = terminal.stopped();
    const server = await serve(app, {
      address,
      transport,
      dialect,
      onError: (error) => log.error('A call failed', { error }),
    });
    log.info('Serving the app', { address: server.address, transport, dialect });
    await stopped;
    await server.close();
  }
  const persist = ['--persist <dir>', 'keep the state in this folder, for the next run'] as const;
  program
    .command('kvstore')
    .description("serve CometBFT's key-value example")
    .option(...persist)
    .action(({ persist: dir }: { persist?: string }) => host(kvstore({ dir: dir || undefined })));
  program
    .command('dummy')
    .alias('merkle_kvstore')
    .description('serve a key-value app with a Merkle root, proofs and snapshots')
    .option(...persist)
    .action(({ persist: dir }: { persist?: string }) => host(withHeights(merkleKvstore({ dir: dir || undefined }))));
  program
    .command('counter')
    .description('serve an app that counts transactions')
    .option('--serial', 'accept only the integers from 0, in order')
    .action((options: { serial?: boolean }) => host(counter(options)));
}

/** Runs one command line and returns the exit code. */
export async function run(args: string[], terminal: Terminal): Promise<number> {
  const print = (text: string) => void terminal.output.write(text);
  const program = new Command('abci-cli')
    .description('Call an ABCI app by hand, or serve an example app. Write bytes as "text" in quotes or as 0x hex.')
    .option('--address <address>', 'tcp://HOST:PORT or unix://PATH', DEFAULT_ADDRESS)
    .addOption(new Option('--abci <transport>', 'how the app is reached').choices(TRANSPORTS).default('socket'))
    .addOption(new Option('--dialect <version>', 'the version of ABCI').choices(DIALECT_NAMES).default('0.38'))
    .option('-v, --verbose', 'print each command before its answer', false)
    .option('--log_level <level>', 'debug, info, error or none', 'info')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: print, writeErr: (text) => void terminal.errors.write(text) })
    .exitOverride();
  let app: RemoteApp | undefined;
  const client: AppClient = {
    get dialect() {
      return program.opts<GlobalFlags>().dialect;
    },
    get verbose() {
      return program.opts<GlobalFlags>().verbose;
    },
    app: async () => (app ??= await connect(program.opts<GlobalFlags>(), terminal)),
    print,
  };

  const add = (name: string, summary: string, action: () => void | Promise<void>) =>
    program.command(name).description(summary).action(action);
  addCalls(program, client);
  add('console', 'type commands, over one connection', () => runConsole(terminal.input, terminal.output, client));
  add('batch', 'run the commands on standard input, one a line', () => runBatch(terminal.input, client));
  add('test', 'check that the app behaves as a fresh counter --serial', () => runTests(client));
  addServers(program, terminal);
  add('version', 'print the version of ABCI', () => print(`${ABCI_VERSION}\n`));

  try {
    await program.parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    terminal.errors.write(`Error: ${error instanceof Error ? error.message : String(error)}\n`);
    return 1;
  } finally {
    await app?.close();
  }
}
