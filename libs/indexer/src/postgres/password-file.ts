import { readFileSync, statSync } from 'node:fs';

const FIELD = String.raw`((?:[^:\\]|\\.)*)`;
const LINE = new RegExp(`^${Array<string>(5).fill(FIELD).join(':')}`);
const GROUP_AND_OTHERS = 0o077;

const unescape = (field: string) => field.replace(/\\(.)/g, '$1');

/** The password in the first line of a `.pgpass` file that matches. */
export function passwordFromFile(
  file: string,
  wanted: [host: string, port: string, database: string, user: string],
): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats?.isFile()) {
    if (stats.mode & GROUP_AND_OTHERS) throw new Error(`the password file ${file} must be for its owner only (0600)`);
    for (const line of readFileSync(file, 'utf8').split(/\r?\n/)) {
      const fields = LINE.exec(line)?.slice(1);
      if (fields && wanted.every((value, at) => fields[at] === '*' || unescape(fields[at]!) === value)) {
        return unescape(fields[4]!);
      }
    }
  }
  throw new Error(`the server asks for a password, and neither the setting, PGPASSWORD nor ${file} has one`);
}
