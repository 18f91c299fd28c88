/** A home or a database is in use by another process, or by another node in this one. */
export class InUse extends Error {
  constructor(what: string, user: string) {
    super(`${what} is in use by ${user}: stop that one first`);
  }
}

/** Each container numbers its own processes, so another can have our id. */
export function describeProcess(pid: number): string {
  return pid === process.pid
    ? `process ${pid} of another container, or by another thread of this one`
    : `process ${pid}`;
}
