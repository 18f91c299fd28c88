import type { ExecutorContext, TaskGraph } from '@nx/devkit';
import { ProjectBatch } from './batch.ts';

/** Runs a tool once over a batch. `args` are the words of the command line that nx doesn't know. */
export type BatchTool = (batch: ProjectBatch, args: string[]) => Promise<void>;

interface ExecutorResult {
  success: boolean;
  terminalOutput: string;
}

async function run(
  tool: BatchTool,
  projects: string[],
  context: ExecutorContext,
): Promise<(project: string) => ExecutorResult> {
  process.chdir(context.root);
  // nx sets FORCE_COLOR, and Node warns if both are set.
  if (process.env.NO_COLOR) delete process.env.FORCE_COLOR;
  const roots = Object.entries(context.projectsConfigurations.projects).map(
    ([name, { root }]) => [name, root] as const,
  );
  const batch = new ProjectBatch(Object.fromEntries(roots), projects);
  const task = Object.values(context.taskGraph?.tasks ?? {}).find(({ target }) => projects.includes(target.project));
  await tool(batch, argsOf(task?.overrides));
  return (project) => {
    const problems = batch.problemsOf(project);
    return { success: problems.length === 0, terminalOutput: problems.map((problem) => `${problem}\n`).join('') };
  };
}

const argsOf = (overrides?: { __overrides_unparsed__?: string[] }) => overrides?.__overrides_unparsed__ ?? [];

/** nx prints a task's output only if its result is yielded, not returned. */
export function batchExecutor(tool: BatchTool) {
  return async function* (graph: TaskGraph, _options: unknown, _overrides: unknown, context: ExecutorContext) {
    const tasks = Object.values(graph.tasks);
    const projects = tasks.map(({ target }) => target.project);
    const resultOf = await run(tool, projects, { ...context, taskGraph: graph });
    for (const { id, target } of tasks) yield { task: id, result: resultOf(target.project) };
  };
}

/** nx calls this form under `--batch=false`. */
export function singleExecutor(tool: BatchTool) {
  return async (_options: unknown, context: ExecutorContext): Promise<ExecutorResult> => {
    const project = context.projectName!;
    const result = (await run(tool, [project], context))(project);
    process.stdout.write(result.terminalOutput);
    return result;
  };
}
