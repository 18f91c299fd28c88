// The first import of each command.
import fs from 'node:fs';
import { platformProblem } from './support.ts';

const problem = platformProblem();
if (problem) {
  fs.writeSync(process.stderr.fd, `error: ${problem}\n`);
  process.exit(1);
}
