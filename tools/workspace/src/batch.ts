import fs from 'node:fs';
import path from 'node:path';

/** This project also answers for the files that lie in no project, such as the docs and the root's configs. */
const DEFAULT_PROJECT = 'workspace';

/** The projects that one run of a tool checks, and the problems found in each. Paths start at the workspace's root. */
export class ProjectBatch {
  private readonly problems = new Map<string, string[]>();

  constructor(
    /** The folder of every project in the workspace, by name. */
    private readonly roots: Record<string, string>,
    private readonly projects: string[],
  ) {}

  /** The folders and files that the batch's projects own. */
  get paths(): string[] {
    const roots = Object.values(this.roots);
    const pathsIn = (folder: string): string[] =>
      fs.readdirSync(folder).flatMap((name) => {
        const entry = path.join(folder, name);
        return roots.some((root) => root.startsWith(`${entry}/`)) ? pathsIn(entry) : [entry];
      });
    return pathsIn('.').filter((entry) => this.owns(entry));
  }

  owns(file: string): boolean {
    return this.projects.includes(this.ownerOf(file));
  }

  /** Fails the file's project. Any other problem fails all, since nx must not cache a pass that may be wrong. */
  fail(problem: string, file?: string): void {
    for (const project of file && this.owns(file) ? [this.ownerOf(file)] : this.projects)
      this.problems.set(project, [...this.problemsOf(project), problem]);
  }

  problemsOf(project: string): string[] {
    return this.problems.get(project) ?? [];
  }

  private ownerOf(file: string): string {
    const relative = `${path.relative('.', file)}/`;
    return Object.entries(this.roots).find(([, root]) => relative.startsWith(`${root}/`))?.[0] ?? DEFAULT_PROJECT;
  }
}
