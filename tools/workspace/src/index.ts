/**
 * The nx plugin that gives every project its `test`, `lint` and `typecheck` targets. nx caches each project's result,
 * and hands all projects that miss the cache to one run of the tool, so that the libraries they share load only once.
 */
import path from 'node:path';
import type { CreateNodes } from '@nx/devkit';
import { batchExecutor, singleExecutor } from './executors.ts';
import { lint } from './lint.ts';
import { runTests } from './run-tests.ts';
import { typecheck } from './typecheck.ts';

/**
 * The targets' inputs are in `targetDefaults` of nx.json. They rely on its `analyzeSourceFiles`: without that, nx reads
 * no imports, and an edit to a library would leave stale results in the cache for the projects that use it.
 */
export const createNodes: CreateNodes = [
  '{libs/*,apps/*,tools/*,test}/project.json',
  (files) =>
    files.map((file) => {
      const targets = Object.fromEntries(
        ['test', 'lint', 'typecheck'].map((name) => [name, { executor: `./tools/workspace:${name}` }]),
      );
      // One build makes all commands.
      if (file.startsWith('apps/')) targets.build = { executor: 'nx:noop' };
      return [file, { projects: { [path.dirname(file)]: { targets } } }];
    }),
];

export const testOne = singleExecutor(runTests);
export const testBatch = batchExecutor(runTests);
export const lintOne = singleExecutor(lint);
export const lintBatch = batchExecutor(lint);
export const typecheckOne = singleExecutor(typecheck);
export const typecheckBatch = batchExecutor(typecheck);
