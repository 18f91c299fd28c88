// The entry file of the threads that verify transactions' signatures.
import type { SignatureCheck } from '@encke/crypto';
import { unpack } from 'msgpackr';
import { verifySignature } from './signatures.ts';

export default function verifyEach(packed: Uint8Array): boolean[] {
  return (unpack(Buffer.from(packed)) as SignatureCheck[]).map(verifySignature);
}
