// The two forms of a libpq connection string. No error quotes the string, since any part of a malformed one may
// belong to its password.

/** Keys and values, in the order in which they were written. */
export type LibpqParameters = Map<string, string>;

export class SettingError extends Error {
  constructor(problem: string) {
    super(`tx_index.psql-conn ${problem}`);
  }
}

const URL_SCHEME = /^postgres(?:ql)?:\/\//;

function parsePairs(text: string): LibpqParameters {
  const parameters: LibpqParameters = new Map();
  const pair =
    /[ \t-\r]*([^ \t-\r=]+)[ \t-\r]*=[ \t-\r]*(?:'((?:[^'\\]|\\.)*)'|(?!['\t-\r ])((?:[^ \t-\r\\]|\\.?)*))/sy;
  while (text.slice(pair.lastIndex).trim() !== '') {
    const offset = pair.lastIndex;
    const [, key, quoted, bare = ''] = pair.exec(text) ?? [];
    if (key === undefined) {
      throw new SettingError(
        `must be a postgresql:// URL or key=value pairs, but has no "=" or no closing quote after offset ${offset}`,
      );
    }
    parameters.set(key, (quoted ?? bare).replace(/\\(.?)/gs, '$1'));
  }
  return parameters;
}

const decode = (text: string) =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

/** `URL` can't read a list of hosts, or a user without a host, and gives `#` and `+` a special meaning. */
function parseUrl(rest: string): LibpqParameters {
  const [, user, password, servers = '', dbname, query] =
    /^(?:([^/:@]*)(?::([^/@]*(?:@[^/?]*)?))?@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(rest) ?? [];
  const addresses = servers.split(',').map((server) => {
    const [, bracketed, name, port = ''] = /^(?:\[([^\]]+)\]|([^:[@]*))(?::(.*))?$/s.exec(server) ?? [];
    const host = bracketed ?? name;
    if (host === undefined) throw new SettingError('is a URL with a malformed host');
    return { host, port };
  });
  const [host, port] = (['host', 'port'] as const).map((part) => addresses.map((each) => each[part]).join(','));
  const parameters: LibpqParameters = new Map();
  for (const [key, value] of Object.entries({ user, password, host, port, dbname })) {
    if (value) parameters.set(key, decode(value));
  }
  for (const pair of query?.split('&').filter(Boolean) ?? []) {
    const at = pair.indexOf('=');
    if (at < 1) throw new SettingError('is a URL with a parameter that is not key=value');
    parameters.set(decode(pair.slice(0, at)), decode(pair.slice(at + 1)));
  }
  return parameters;
}

export function parseConnectionString(text: string): LibpqParameters {
  const parameters = URL_SCHEME.test(text) ? parseUrl(text.replace(URL_SCHEME, '')) : parsePairs(text);
  // A NUL would end a field of PostgreSQL's startup message early.
  if ([...parameters].flat().join().includes('\0')) throw new SettingError('must not hold a NUL character');
  return parameters;
}
