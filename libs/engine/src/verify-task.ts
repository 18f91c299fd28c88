// The entry file of the verifier pool's threads.
import { type SignatureCheck, verify } from '@encke/crypto';
import { unpack } from 'msgpackr';

export default function verifyAll(packed: Uint8Array): boolean {
  const checks = unpack(Buffer.from(packed.buffer, packed.byteOffset, packed.length)) as SignatureCheck[];
  return checks.every(verify);
}
