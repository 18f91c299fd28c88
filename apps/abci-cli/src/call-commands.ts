import type { DialectName, RemoteApp } from '@encke/abci';
import { type Command, InvalidArgumentError } from 'commander';
import { format } from './answers.ts';
import { type AbciQueryFlags, CALLS, checkDialect } from './calls.ts';

/** What the commands of one run share. */
export interface AppClient {
  readonly dialect: DialectName;
  readonly verbose: boolean;
  /** Connects on first use. */
  app(): Promise<RemoteApp>;
  print(text: string): void;
}

function parseHeight(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

/** Adds a command for each call, to the program or to the parser of a console's line. */
export function addCalls(parent: Command, client: AppClient): void {
  for (const call of CALLS) {
    const only = call.dialects ? ` (ABCI ${call.dialects.join(' and ')})` : '';
    const command = parent.command([call.name, ...call.args].join(' ')).description(call.summary + only);
    if (call.name === 'query') {
      command
        .option('--path <path>', 'the path to query', '/store')
        .option('--height <height>', 'the height to query at, or 0 for the latest', parseHeight, 0)
        .option('--prove', 'ask for a proof', false);
    }
    command.action(async () => {
      checkDialect(call, client.dialect);
      const answers = await call.run(await client.app(), command.args, command.opts<AbciQueryFlags>());
      if (client.verbose) client.print(`> ${call.name} ${command.args.join(' ')}\n`);
      client.print(answers.map(format).join(''));
    });
  }
}
