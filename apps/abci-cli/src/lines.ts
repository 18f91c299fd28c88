import readline from 'node:readline';
import { Command, CommanderError } from 'commander';
import { format } from './answers.ts';
import { splitLine, UsageError } from './arguments.ts';
import { addCalls, type AppClient } from './call-commands.ts';
import { CALLS } from './calls.ts';

const BAD_LINE = 10;

async function runLine(line: string, client: AppClient): Promise<void> {
  const [word = '', ...args] = splitLine(line);
  const name = word.toLowerCase();
  const names = [...CALLS.map((call) => call.name), 'help'];
  if (!names.includes(name)) throw new UsageError(`unknown command ${word}. The commands are ${names.join(', ')}`);
  const parser = new Command('>').exitOverride().configureOutput({
    writeOut: (text) => client.print(text),
    writeErr: (text) => client.print(text),
    outputError() {},
  });
  addCalls(parser, client);
  try {
    await parser.parseAsync([name, ...args], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (!error.code.startsWith('commander.help')) throw new UsageError(error.message.replace(/^error: /, ''));
  }
}

/** Runs each line. A bad one ends the batch, since later ones may depend on it. */
export async function runBatch(input: NodeJS.ReadableStream, client: AppClient): Promise<void> {
  let number = 0;
  for await (const line of readline.createInterface({ input, crlfDelay: Infinity })) {
    number++;
    if (line.trim() === '') continue;
    try {
      await runLine(line, client);
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(`line ${number}: ${error.message}`) : error;
    }
    client.print('\n');
  }
}

/** Prompts for lines until the input ends. A bad one is answered with what is wrong with it. */
export async function runConsole(
  input: NodeJS.ReadableStream,
  output: NodeJS.WritableStream,
  client: AppClient,
): Promise<void> {
  await client.app();
  const lines = readline.createInterface({ input, output, crlfDelay: Infinity });
  let isOpen = true;
  lines.once('close', () => (isOpen = false)).prompt();
  try {
    for await (const line of lines) {
      try {
        if (line.trim() !== '') await runLine(line, client);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        client.print(format({ code: BAD_LINE, log: error.message }));
      }
      // Piped input ends while its lines are still being run.
      if (isOpen) lines.prompt();
      else client.print(lines.getPrompt());
    }
  } finally {
    lines.close();
  }
  client.print('\n');
}
