// Gathers libpq's parameters: from the connection string, then from the service that it names, then from the
// environment.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type LibpqParameters, parseConnectionString, SettingError } from './connection-string.ts';

/** The keys that are honoured, or checked, each with its environment variable. */
const VARIABLES = new Map(
  Object.entries({
    host: 'PGHOST',
    hostaddr: 'PGHOSTADDR',
    port: 'PGPORT',
    dbname: 'PGDATABASE',
    user: 'PGUSER',
    password: 'PGPASSWORD',
    passfile: 'PGPASSFILE',
    service: 'PGSERVICE',
    options: 'PGOPTIONS',
    application_name: 'PGAPPNAME',
    fallback_application_name: '',
    connect_timeout: 'PGCONNECT_TIMEOUT',
    keepalives: '',
    keepalives_idle: '',
    target_session_attrs: 'PGTARGETSESSIONATTRS',
    channel_binding: 'PGCHANNELBINDING',
    sslmode: 'PGSSLMODE',
    requiressl: 'PGREQUIRESSL',
    ssl: '',
    sslnegotiation: 'PGSSLNEGOTIATION',
    sslrootcert: 'PGSSLROOTCERT',
    sslcrl: 'PGSSLCRL',
    sslcert: 'PGSSLCERT',
    sslkey: 'PGSSLKEY',
    sslpassword: '',
    sslsni: 'PGSSLSNI',
    ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
    ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
    client_encoding: 'PGCLIENTENCODING',
    load_balance_hosts: 'PGLOADBALANCEHOSTS',
    sslcompression: 'PGSSLCOMPRESSION',
    gssencmode: 'PGGSSENCMODE',
    sslcertmode: 'PGSSLCERTMODE',
    sslcrldir: 'PGSSLCRLDIR',
    require_auth: 'PGREQUIREAUTH',
    requirepeer: 'PGREQUIREPEER',
    replication: '',
  }),
);

/** Keys of which only these values can be honoured. To ignore another would drop a safeguard, or break the sink. */
const REFUSED_UNLESS = new Map([
  ['gssencmode', /^(disable|prefer)$/],
  ['sslcertmode', /^(disable|allow)$/],
  ['replication', /^(0|false|off|no)$/i],
  ['sslcrldir', /^$/],
  ['require_auth', /^$/],
  ['requirepeer', /^$/],
]);
/** Keys of which only these values can be honoured, but where ignoring another value does no harm. */
const IGNORED_UNLESS = new Map([
  ['client_encoding', /^(auto|utf-?8|unicode)$/i],
  ['load_balance_hosts', /^disable$/],
  ['sslcompression', /^0$/],
]);

/** libpq takes these only within `options`, but Go's and Node's drivers take them as keys, so configs have them. */
export const SERVER_SETTINGS = [
  'search_path',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
];

export type Warn = (problem: string) => void;

export const homeOf = (env: NodeJS.ProcessEnv) => env.HOME || homedir();

function readService(name: string, env: NodeJS.ProcessEnv): LibpqParameters {
  const files = [env.PGSERVICEFILE ?? join(homeOf(env), '.pg_service.conf')];
  if (env.PGSYSCONFDIR) files.push(join(env.PGSYSCONFDIR, 'pg_service.conf'));
  for (const file of files.filter((each) => existsSync(each))) {
    const lines = readFileSync(file, 'utf8')
      .split('\n')
      .map((line) => line.trim());
    const start = lines.indexOf(`[${name}]`);
    if (start < 0) continue;
    const parameters: LibpqParameters = new Map();
    for (let at = start + 1; at < lines.length && !lines[at]!.startsWith('['); at++) {
      if (/^(#|$)/.test(lines[at]!)) continue;
      const [, key, value = ''] = /^(\w+)=(.*)$/.exec(lines[at]!) ?? [];
      if (!key) throw new SettingError(`names a service, but line ${at + 1} of ${file} is not key=value`);
      if (!parameters.has(key)) parameters.set(key, value);
    }
    return parameters;
  }
  throw new SettingError(`names a service that is not in ${files.join(' or ')}`);
}

function checkKeys(parameters: LibpqParameters, warn: Warn): void {
  let followsPassword = false;
  for (const [key, value] of parameters) {
    if (VARIABLES.has(key) || SERVER_SETTINGS.includes(key)) {
      followsPassword = key.endsWith('password');
      if (value === '') continue;
      if (REFUSED_UNLESS.get(key)?.test(value) === false) throw new SettingError(`has an unsupported ${key}`);
      if (IGNORED_UNLESS.get(key)?.test(value) === false) warn(`${key} is ignored`);
      continue;
    }
    // It may be the rest of a password that lacks its quotes.
    const name = followsPassword
      ? 'the key after the password'
      : /^\w+$/.test(key)
        ? `the key ${key}`
        : 'a malformed key';
    // A misspelled sslmode must not leave the connection unprotected.
    if (key.startsWith('ssl')) throw new SettingError(`is not understood: ${name} is not supported`);
    warn(`${name} is not supported, and is ignored`);
  }
}

/** Turns the older ways to ask for TLS, and those of JDBC and node-postgres, into `sslmode`. */
function withSslMode(parameters: LibpqParameters): LibpqParameters {
  const [ssl, requireSsl] = [parameters.get('ssl'), parameters.get('requiressl')];
  if (!parameters.has('sslmode')) {
    if (ssl) parameters.set('sslmode', /^(0|false)$/.test(ssl) ? 'disable' : 'require');
    else if (requireSsl) parameters.set('sslmode', requireSsl.startsWith('1') ? 'require' : 'prefer');
  }
  if (parameters.get('sslmode') === 'no-verify') parameters.set('sslmode', 'require');
  return parameters;
}

/** A key that is given empty is left out: it takes its default, and not the environment's value. */
export function gatherParameters(text: string, env: NodeJS.ProcessEnv, warn: Warn): LibpqParameters {
  const parameters = withSslMode(parseConnectionString(text));
  const fillFrom = (others: LibpqParameters) => {
    for (const [key, value] of withSslMode(others)) if (!parameters.has(key)) parameters.set(key, value);
  };
  const service = parameters.get('service') ?? env.PGSERVICE;
  if (service) fillFrom(readService(service, env));
  fillFrom(new Map([...VARIABLES].flatMap(([key, name]) => (env[name] ? [[key, env[name]]] : []))));
  checkKeys(parameters, warn);
  return new Map([...parameters].filter(([, value]) => value !== ''));
}
