import type { ExecutorContext, TaskGraph } from '@nx/devkit';
import { Batch } from './batch.ts';

/** Runs a tool once over a batch. `args` are the words of the command line that nx doesn't know. */
export type Check = (batch: Batch, args: string[]) => Promise<void>;

interface Result {
  success: boolean;
  terminalOutput: string;
}

async function run(check: Check, projects: string[], context: ExecutorContext): Promise<(project: string) => Result> {
  process.chdir(context.root);
  const roots = Object.entries(context.projectsConfigurations.projects).map(
    ([name, { root }]) => [name, root] as const,
  );
  const batch = new Batch(Object.fromEntries(roots), projects);
  const task = Object.values(context.taskGraph?.tasks ?? {}).find(({ target }) => projects.includes(target.project));
  await check(batch, argsOf(task?.overrides));
  return (project) => {
    const problems = batch.problemsOf(project);
    return { success: problems.length === 0, terminalOutput: problems.map((problem) => `${problem}\n`).join('') };
  };
}

const argsOf = (overrides?: { __overrides_unparsed__?: string[] }) => overrides?.__overrides_unparsed__ ?? [];

export function batchExecutor(check: Check) {
  return async (graph: TaskGraph, _options: unknown, _overrides: unknown, context: ExecutorContext) => {
    const tasks = Object.values(graph.tasks);
    const projects = tasks.map(({ target }) => target.project);
    const resultOf = await run(check, projects, { ...context, taskGraph: graph });
    return Object.fromEntries(tasks.map(({ id, target }) => [id, resultOf(target.project)]));
  };
}

/** nx calls this form under `--batch=false`. */
export function singleExecutor(check: Check) {
  return async (_options: unknown, context: ExecutorContext): Promise<Result> => {
    const project = context.projectName!;
    const result = (await run(check, [project], context))(project);
    process.stdout.write(result.terminalOutput);
    return result;
  };
}
