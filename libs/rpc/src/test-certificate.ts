// A throwaway certificate for tests, so that they need neither openssl nor a private key in the repository.
import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

const TAG = { integer: 2, bits: 3, oid: 6, text: 12, time: 24, sequence: 48, set: 49 };

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([body.length < 128 ? Buffer.of(tag, body.length) : Buffer.of(tag, 0x81, body.length), body]);
}

/** PEM for the name localhost. */
export function selfSigned(): { cert: string; key: string } {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const ed25519 = der(TAG.sequence, der(TAG.oid, Buffer.of(43, 101, 112)));
  const commonName = der(TAG.sequence, der(TAG.oid, Buffer.of(85, 4, 3)), der(TAG.text, Buffer.from('localhost')));
  const name = der(TAG.sequence, der(TAG.set, commonName));
  const validity = der(
    TAG.sequence,
    ...['2000', '2999'].map((year) => der(TAG.time, Buffer.from(`${year}0101000000Z`))),
  );
  const key = publicKey.export({ type: 'spki', format: 'der' });
  const claims = der(TAG.sequence, der(TAG.integer, Buffer.of(1)), ed25519, name, validity, name, key);
  const signed = der(TAG.sequence, claims, ed25519, der(TAG.bits, Buffer.of(0), sign(null, claims, privateKey)));
  return {
    cert: new X509Certificate(signed).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
