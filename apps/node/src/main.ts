#!/usr/bin/env node
import { setAddressTimeout } from '@encke/config/dial-timeout';
import { runProgram } from './program.ts';

const EXIT_GRACE_MS = 2000;

setAddressTimeout();
process.exitCode = await runProgram(process.argv.slice(2));
// A failure may leave a socket or thread behind, and a supervisor must see the process end.
if (process.exitCode !== 0) setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
