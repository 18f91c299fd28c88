#!/usr/bin/env node
import { runBasecoin } from './program.ts';

await runBasecoin();
