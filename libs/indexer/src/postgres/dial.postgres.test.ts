import { execFile } from 'node:child_process';
import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { PostgresDialer } from './dial.ts';
import { readSettings } from './settings.ts';

const { ENCKE_TEST_POSTGRES_FOLDER: FOLDER, ENCKE_TEST_PSQL: PSQL } = process.env;
if (!FOLDER) throw new Error('run these tests with `npm run test:postgres`');
const PLAIN = new URL(process.env.ENCKE_TEST_POSTGRES).port;
const TLS = new URL(process.env.ENCKE_TEST_POSTGRES_TLS).port;
const PASSWORD = String.raw`it's a\secret:@/`;
const QUOTED = String.raw`'it\'s a\\secret:@/'`;
const ENV = { HOME: FOLDER, PGHOST: '127.0.0.1', PGPORT: TLS, PGUSER: 'encke', PGDATABASE: 'postgres' };
const SESSION = `select concat_ws(' ', case when ssl then 'tls' else 'plain' end, user, current_setting('port'),
  current_setting('search_path')) as session from pg_stat_ssl where pid = pg_backend_pid()`;

const run = promisify(execFile);
const expand = (text) => text.replaceAll('$PLAIN', PLAIN).replaceAll('$TLS', TLS).replaceAll('$DIR', FOLDER);

async function byEncke(text, env, sql = SESSION) {
  const dialer = new PostgresDialer(readSettings(text, { warn() {} }, env), () => {});
  try {
    return (await (await dialer.dial()).client.query(sql)).rows?.[0].session;
  } finally {
    dialer.close();
  }
}

const byPsql = async (text, env) => (await run(PSQL, ['-XAtw', '-d', text, '-c', SESSION], { env })).stdout.trim();

beforeAll(async () => {
  const roles = ['with_tls', 'without_tls', 'by_certificate'].map((name) => `create user ${name}`);
  roles.push(`create user by_password password $$${PASSWORD}$$`);
  for (const port of [PLAIN, TLS]) await byEncke(`port=${port}`, ENV, roles.join(';'));
  const write = (name, text) => fs.writeFileSync(join(FOLDER, name), text, { mode: 0o600 });
  const key = createPrivateKey(fs.readFileSync(join(FOLDER, 'client.key')));
  write('locked.key', key.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open' }));
  write('passwords', `# note\n*:1:*:*:wrong\n127.0.0.1:*:postgres:by_password:${PASSWORD.replace(/[\\:]/g, '\\$&')}\n`);
  write('.pg_service.conf', `[other]\nport=1\n[chain]\n# note\nport=${PLAIN}\nuser=without_tls\n[last]\nport=1\n`);
  write('ca.cnf', '[ca]\ndefault_ca=a\n[a]\ndatabase=issued\ndefault_md=sha256\ndefault_crl_days=2\n');
  write('issued', '');
  for (const step of ['-gencrl -out empty.crl', '-revoke server.crt', '-gencrl -out revoked.crl']) {
    await run('openssl', `ca -config ca.cnf -cert root.crt -keyfile root.key ${step}`.split(' '), { cwd: FOLDER });
  }
  fs.mkdirSync(join(FOLDER, 'wary/.postgresql'), { recursive: true });
  write('wary/.postgresql/root.crt', fs.readFileSync(join(FOLDER, 'other-root.crt')));
});

// A pattern stands for a failure, and is Encke's reason.
test.each([
  ['postgresql://encke@127.0.0.1:$TLS/postgres', 'tls'],
  ['postgresql://encke@127.0.0.1:$PLAIN/postgres', 'plain'],
  ['postgresql://127.0.0.1:$TLS?ssl=true', 'tls'],
  ['sslmode=disable', 'plain'],
  ['sslmode=allow', 'plain'],
  ['sslmode=allow user=with_tls', 'tls'],
  ['sslmode=prefer user=without_tls', 'plain'],
  ['sslmode=prefer sslrootcert=$DIR/other-root.crt', 'plain'],
  ['sslmode=disable user=with_tls', /no pg_hba.conf entry/],
  ['sslmode=require', 'tls'],
  ['sslmode=require port=$PLAIN', /does not support SSL/],
  ['sslmode=require user=without_tls', /no pg_hba.conf entry/],
  ['sslmode=require sslrootcert=$DIR/root.crt', 'tls'],
  ['sslmode=require sslrootcert=$DIR/other-root.crt', /certificate/],
  ['sslmode=require sslrootcert=$DIR/missing.crt', 'tls'],
  ['sslmode=require', /certificate/, { HOME: '$DIR/wary' }],
  ['sslmode=verify-ca', /needs a root certificate/],
  ['sslmode=verify-ca sslrootcert=$DIR/root.crt', 'tls'],
  ['sslmode=verify-ca sslrootcert=$DIR/other-root.crt', /certificate/],
  ['sslmode=verify-ca sslrootcert=$DIR/root.crt sslcrl=$DIR/empty.crl', 'tls'],
  ['sslmode=verify-ca sslrootcert=$DIR/root.crt sslcrl=$DIR/revoked.crl', /revoked/],
  ['sslmode=verify-full host=localhost', /certificate/],
  ['sslmode=verify-full sslrootcert=$DIR/root.crt', /not for the host 127.0.0.1/],
  ['sslmode=verify-full sslrootcert=$DIR/root.crt host=localhost', 'tls'],
  ['sslmode=verify-full sslrootcert=$DIR/root.crt host=localhost hostaddr=127.0.0.1 sslsni=0', 'tls'],
  ['sslmode=verify-full sslrootcert=$DIR/root.crt host=wrong hostaddr=127.0.0.1', /not for the host wrong/],
  ['sslmode=require ssl_max_protocol_version=TLSv1.2', 'tls'],
  ['user=by_certificate', /requires a valid client certificate/],
  ['user=by_certificate sslcert=$DIR/client.crt sslkey=$DIR/client.key', 'tls'],
  ['user=by_certificate sslcert=$DIR/client.crt sslkey=$DIR/locked.key sslpassword=open', 'tls'],
  ['sslmode=require sslcert=$DIR/client.crt sslkey=$DIR/locked.key sslpassword=wrong', /bad decrypt|DECODER/],
  ['sslmode=require sslcert=$DIR/client.crt', /postgresql.key/],
  [`user = by_password password = ${QUOTED}`, 'tls'],
  [`postgresql://by_password:${encodeURIComponent(PASSWORD)}@127.0.0.1:$PLAIN`, 'plain'],
  ['user=by_password', 'tls', { PGPASSWORD: PASSWORD }],
  ['user=by_password passfile=$DIR/passwords', 'tls'],
  ['user=by_password', /asks for a password/],
  ['user=by_password password=secret', /^(?!.*secret).*password authentication failed/],
  [`user=by_password password=${QUOTED} channel_binding=require`, 'tls'],
  [`user=by_password password=${QUOTED} channel_binding=require port=$PLAIN`, /channel binding/],
  ['channel_binding=require', /channel binding/],
  ['host=$DIR sslmode=verify-full', 'plain'],
  [`postgresql://${encodeURIComponent(FOLDER)}:$PLAIN`, 'plain'],
  ['postgresql:///postgres?host=$DIR', 'plain'],
  ['host=$DIR/wary,127.0.0.1', 'tls'],
  ['postgresql://127.0.0.1:$PLAIN,127.0.0.1:$TLS?sslmode=require', /does not support SSL/],
  ['host=127.0.0.1,127.0.0.1 port=$PLAIN,$TLS user=with_tls', /no pg_hba.conf entry/],
  ['port=$PLAIN', /does not support SSL/, { PGSSLMODE: 'require' }],
  ['sslmode=disable', 'plain', { PGSSLMODE: 'require' }],
  ["options='-c search_path=a,b'", 'tls'],
  ['service=chain', 'plain'],
  ['target_session_attrs=primary', 'tls'],
  ["target_session_attrs=read-write options='-c default_transaction_read_only=on'", /target_session_attrs/],
])('%s gives %s, as with psql', async (pattern, expected, variables = {}) => {
  const text = expand(pattern);
  const env = { ...ENV, ...JSON.parse(expand(JSON.stringify(variables))) };
  if (expected instanceof RegExp) {
    await expect(byEncke(text, env)).rejects.toThrow(expected);
    await expect(byPsql(text, env)).rejects.toThrow('psql: error: connection to server');
  } else {
    const session = await byEncke(text, env);
    expect([session.split(' ')[0], session]).toEqual([expected, await byPsql(text, env)]);
  }
});

test('turns to the next host after connect_timeout', async () => {
  const silent = net.createServer((socket) => socket.on('error', () => {}).resume());
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void silent.close());
  const text = `host=127.0.0.1,127.0.0.1 port=${silent.address().port},${TLS} connect_timeout=2`;
  const [ours, theirs] = await Promise.all([byEncke(text, ENV), byPsql(text, ENV)]);
  expect(ours).toBe(theirs);
});
