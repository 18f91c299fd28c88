import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import type { SecureVersion } from 'node:tls';
import type { Logger } from '@encke/telemetry';
import { type LibpqParameters, SettingError } from './connection-string.ts';
import { gatherParameters, homeOf, SERVER_SETTINGS, type Warn } from './parameters.ts';

const DEFAULT_PORT = '5432';
/** libpq waits for ever by default, and the sink would then never try again. */
const DEFAULT_CONNECT_TIMEOUT_S = 10;
const LEAST_CONNECT_TIMEOUT_S = 2;
const MAX_TIMER_S = 2_000_000;
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const SESSION_KINDS = ['any', 'read-write', 'primary'] as const;

export interface PostgresServer {
  /** A name, an IP address, the folder of a socket, or empty for this machine's default. */
  host: string;
  /** The IP address to dial in place of the host's. */
  address: string;
  port: number;
}

/** The files need not exist, and are read at each connection, so that they can be replaced while the node runs. */
export interface TlsSettings {
  mode: (typeof SSL_MODES)[number];
  isDirect: boolean;
  /** Undefined for the authorities that Node trusts. */
  rootFile?: string;
  crlFile: string;
  certFile?: string;
  keyFile: string;
  passphrase?: string;
  sendsName: boolean;
  minVersion?: SecureVersion;
  maxVersion?: SecureVersion;
}

export interface SinkSettings {
  servers: PostgresServer[];
  user: string;
  database: string;
  password?: string;
  passwordFile: string;
  options: string;
  applicationName: string;
  /** For each address. Zero is no limit. */
  connectTimeoutMs: number;
  keepAlive: boolean;
  keepAliveIdleMs: number;
  sessionKind: (typeof SESSION_KINDS)[number];
  channelBinding: 'disable' | 'prefer' | 'require';
  tls: TlsSettings;
}

function oneOf<const T extends string>(parameters: LibpqParameters, key: string, choices: readonly T[]): T | undefined {
  const value = parameters.get(key);
  const choice = choices.find((each) => each === value);
  if (value === choice) return choice;
  throw new SettingError(`needs ${key} to be one of ${choices.join(', ')}`);
}

function integer(key: string, value: string | undefined): number | undefined {
  if (value === undefined) return undefined;
  if (/^\s*[-+]?\d+\s*$/.test(value)) return Number(value);
  throw new SettingError(`needs ${key} to be a whole number`);
}

function serversOf(parameters: LibpqParameters): PostgresServer[] {
  const list = (key: string) => parameters.get(key)?.split(',') ?? [];
  const [hosts, addresses, ports] = [list('host'), list('hostaddr'), list('port')];
  const length = addresses.length || hosts.length || 1;
  if (hosts.length > 0 && hosts.length !== length) throw new SettingError('needs a hostaddr for each host, or none');
  if (ports.length > 1 && ports.length !== length) throw new SettingError('needs one port, or one for each host');
  return Array.from({ length }, (_, at) => {
    const [host = '', address = ''] = [hosts[at], addresses[at]];
    const port = integer('port', ports[ports.length > 1 ? at : 0] || DEFAULT_PORT) ?? 0;
    if (port < 1 || port > 65_535) throw new SettingError('needs port to be from 1 to 65535');
    if (address && !isIP(address)) throw new SettingError('needs hostaddr to be an IP address');
    if (host.startsWith('@')) throw new SettingError('has an abstract socket as its host, which is not supported');
    return { host, address, port };
  });
}

function tlsOf(parameters: LibpqParameters, home: string, warn: Warn): TlsSettings {
  const fileOf = (key: string, name: string) => parameters.get(key) ?? join(home, '.postgresql', name);
  const rootFile = fileOf('sslrootcert', 'root.crt');
  const mode = oneOf(parameters, 'sslmode', SSL_MODES) ?? (rootFile === 'system' ? 'verify-full' : 'prefer');
  // Anybody can get some certificate from a public authority.
  if (rootFile === 'system' && mode !== 'verify-full') {
    throw new SettingError('needs sslmode=verify-full with sslrootcert=system');
  }
  const isDirect = oneOf(parameters, 'sslnegotiation', ['postgres', 'direct']) === 'direct';
  if (isDirect && SSL_MODES.indexOf(mode) < SSL_MODES.indexOf('require')) {
    throw new SettingError('needs sslmode=require or stronger with sslnegotiation=direct');
  }
  for (const key of mode === 'disable' ? [] : ['sslrootcert', 'sslcrl', 'sslcert']) {
    const file = parameters.get(key);
    if (file && file !== 'system' && !existsSync(file)) warn(`${key} names a file that does not exist: ${file}`);
  }
  // libpq gives up here, but CometBFT's driver turns to the system's authorities, and no check is lost by that.
  const lacksRoot = mode === 'verify-full' && !parameters.has('sslrootcert') && !existsSync(rootFile);
  return {
    mode,
    isDirect,
    rootFile: rootFile === 'system' || lacksRoot ? undefined : rootFile,
    crlFile: fileOf('sslcrl', 'root.crl'),
    certFile: parameters.get('sslcertmode') === 'disable' ? undefined : fileOf('sslcert', 'postgresql.crt'),
    keyFile: fileOf('sslkey', 'postgresql.key'),
    passphrase: parameters.get('sslpassword'),
    sendsName: parameters.get('sslsni') !== '0',
    minVersion: oneOf(parameters, 'ssl_min_protocol_version', TLS_VERSIONS),
    maxVersion: oneOf(parameters, 'ssl_max_protocol_version', TLS_VERSIONS),
  };
}

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    throw new SettingError('needs a user, since the account that runs the node has no name');
  }
}

function optionsOf(parameters: LibpqParameters): string {
  const settings = [...parameters]
    .filter(([key]) => SERVER_SETTINGS.includes(key))
    .map(([key, value]) => `-c ${key}=${value.replace(/[\s\\]/g, '\\$&')}`);
  return [parameters.get('options') ?? [], settings].flat().join(' ');
}

/** Reads `tx_index.psql-conn` as libpq does. It throws or warns about what can't be honoured, and dials nothing. */
export function readSettings(text: string, log: Pick<Logger, 'warn'>, env = process.env): SinkSettings {
  const warn: Warn = (problem) => log.warn('A part of tx_index.psql-conn has no effect', { problem });
  const parameters = gatherParameters(text, env, warn);
  const number = (key: string) => integer(key, parameters.get(key));
  const user = parameters.get('user') ?? systemUser();
  const timeoutS = Math.min(number('connect_timeout') ?? DEFAULT_CONNECT_TIMEOUT_S, MAX_TIMER_S);
  return {
    servers: serversOf(parameters),
    user,
    database: parameters.get('dbname') ?? user,
    password: parameters.get('password'),
    passwordFile: parameters.get('passfile') ?? join(homeOf(env), '.pgpass'),
    options: optionsOf(parameters),
    applicationName: parameters.get('application_name') ?? parameters.get('fallback_application_name') ?? 'encke',
    connectTimeoutMs: timeoutS > 0 ? 1000 * Math.max(timeoutS, LEAST_CONNECT_TIMEOUT_S) : 0,
    keepAlive: number('keepalives') !== 0,
    keepAliveIdleMs: 1000 * Math.max(0, Math.min(number('keepalives_idle') ?? 0, MAX_TIMER_S)),
    // The other kinds are servers that can't be written to.
    sessionKind: oneOf(parameters, 'target_session_attrs', SESSION_KINDS) ?? 'any',
    channelBinding: oneOf(parameters, 'channel_binding', ['disable', 'prefer', 'require']) ?? 'prefer',
    tls: tlsOf(parameters, homeOf(env), warn),
  };
}
