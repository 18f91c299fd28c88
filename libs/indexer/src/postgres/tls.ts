import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { TlsSettings } from './settings.ts';

const readIfThere = (file: string | undefined) => (file && existsSync(file) ? readFileSync(file) : undefined);

/** Unlike Node's own check, libpq also finds an IP address among the DNS names, or as the common name. */
function isFor(certificate: X509Certificate, host: string): boolean {
  if (!isIP(host)) return certificate.checkHost(host, { partialWildcards: false }) !== undefined;
  const subject = certificate.subjectAltName?.includes('IP Address:') ? 'never' : 'always';
  return (certificate.checkIP(host) ?? certificate.checkHost(host, { subject, wildcards: false })) !== undefined;
}

/** As in libpq, a root certificate that is there is used in every mode, and only `verify-full` checks the name. */
export function tlsOptions(settings: TlsSettings, host: string): ConnectionOptions {
  const { mode, rootFile, passphrase, minVersion, maxVersion } = settings;
  const [ca, cert] = [readIfThere(rootFile), readIfThere(settings.certFile)];
  const verifies = ca !== undefined || rootFile === undefined;
  if (!verifies && mode.startsWith('verify')) {
    throw new Error(`sslmode=${mode} needs a root certificate (sslrootcert), but ${rootFile} does not exist`);
  }
  const key = cert && readFileSync(settings.keyFile);
  const crl = ca && readIfThere(settings.crlFile)?.toString();
  return {
    // Node reads one list from each string.
    secureContext: createSecureContext({
      ca,
      cert,
      key,
      passphrase,
      minVersion,
      maxVersion,
      crl: crl?.split(/(?<=-----END X509 CRL-----)\s*(?=-----BEGIN)/),
    }),
    servername: settings.sendsName && !isIP(host) ? host : undefined,
    rejectUnauthorized: verifies,
    checkServerIdentity: (_, { raw }) =>
      mode !== 'verify-full' || isFor(new X509Certificate(raw), host)
        ? undefined
        : new Error(`the server's certificate is not for the host ${host}`),
  };
}
