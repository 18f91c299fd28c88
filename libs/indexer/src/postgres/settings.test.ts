import { expect, test } from 'vitest';
import { parseConnectionString } from './connection-string.ts';
import { readSettings } from './settings.ts';

function read(text, env = {}) {
  const warnings = [];
  const log = { warn: (_, { problem }) => warnings.push(problem) };
  return { ...readSettings(text, log, { HOME: '/nowhere', PGUSER: 'ann', ...env }), warnings };
}

test.each([
  [
    String.raw` host = a  password='it\'s \\ b'user=c\ d dbname='' port=`,
    { host: 'a', password: "it's \\ b", user: 'c d', dbname: '', port: '' },
  ],
  ['postgresql://', {}],
  [
    'postgres://a%40b:c+d%2F#?@[::1]:1,e/f%20g?host=%2Frun&options=-c%20a+b',
    { user: 'a@b', password: 'c+d/#?', host: '/run', port: '1,', dbname: 'f g', options: '-c a+b' },
  ],
  ['postgresql://a:b@c:d%@e?user=f@g', { user: 'f@g', password: 'b@c:d%', host: 'e' }],
  ['postgresql://a@/b', { user: 'a', dbname: 'b' }],
])('parses %s', (text, parameters) => {
  expect(Object.fromEntries(parseConnectionString(text))).toEqual(parameters);
});

test('the string comes before the environment, and an empty value means the default', () => {
  const env = { PGHOST: 'a,b', PGPORT: '1', PGDATABASE: 'c', PGSSLMODE: 'disable', PGCONNECT_TIMEOUT: '1' };
  expect(read("port=2,3 dbname='' requiressl=1", env)).toMatchObject({
    servers: [
      { host: 'a', port: 2 },
      { host: 'b', port: 3 },
    ],
    database: 'ann',
    connectTimeoutMs: 2000,
    tls: { mode: 'require' },
    warnings: [],
  });
});

test.each([
  ['postgresql://a/b', 'prefer'],
  ['postgresql://a/b?ssl=true', 'require'],
  ['postgresql://a/b?sslmode=no-verify', 'require'],
  ['sslrootcert=system', 'verify-full'],
])('%s has the sslmode %s', (text, mode) => expect(read(text).tls.mode).toBe(mode));

test("passes on the server's settings that other drivers take as keys", () => {
  expect(read("options=-v search_path='a, b'").options).toBe(String.raw`-v -c search_path=a,\ b`);
});

test('warns of what has no effect, and names no part of a password', () => {
  expect(read('tcp_user_timeout=1 password=my secret=x client_encoding=LATIN1 sslrootcert=/no').warnings).toEqual([
    'the key tcp_user_timeout is not supported, and is ignored',
    'the key after the password is not supported, and is ignored',
    'client_encoding is ignored',
    'sslrootcert names a file that does not exist: /no',
  ]);
});

test.each([
  ['password=my secret', 'no "=" or no closing quote after offset 11'],
  ["password= 'secret", 'no "=" or no closing quote after offset 0'],
  ['mysql://ann:secret@a/b', 'must be a postgresql:// URL or key=value pairs'],
  ['postgresql://ann:secret/x@a/b', 'needs port to be a whole number'],
  ['postgresql://ann:secret@[::1/b', 'malformed host'],
  ['postgresql://a?password=x&secret', 'not key=value'],
  ['postgresql://ann:secret%00@a', 'NUL'],
  ['sslmode=secret', 'needs sslmode to be one of disable, allow'],
  ['sslmod=require', 'the key sslmod is not supported'],
  ['gssencmode=require', 'unsupported gssencmode'],
  ['requirepeer=postgres', 'unsupported requirepeer'],
  ['sslrootcert=system sslmode=require', 'needs sslmode=verify-full'],
  ['sslnegotiation=direct', 'needs sslmode=require'],
  ['host=a,b port=1,2,3', 'one for each host'],
  ['service=secret', 'names a service that is not in /nowhere/.pg_service.conf'],
])('refuses %s', (text, problem) => {
  expect(() => read(text)).toThrow(problem);
  expect(() => read(text)).toThrow(/^tx_index.psql-conn (?!.*secret)/);
});
