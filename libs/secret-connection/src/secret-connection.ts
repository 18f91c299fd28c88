import { hkdfSync, randomBytes } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { ensure, Invalid } from '@encke/chain';
import { type PrivateKey, publicKeyOf, sign, sodium, verify } from '@encke/crypto';
import { p2p, type PublicKey } from '@encke/proto';
import { FrameOpener, FrameSealer } from './frames.ts';
import { MerlinTranscript } from './merlin.ts';
import { SocketReader } from './socket-reader.ts';

const KEY_BYTES = 32;
/** An ephemeral key travels as the one bytes field of a protobuf message. */
const KEY_FIELD = Buffer.from([0x0a, KEY_BYTES]);
const MAX_AUTH_SIG_BYTES = 1024;

/** An encrypted connection whose other end has proved that it holds `remoteKey`. */
export interface SecretConnection {
  readonly socket: Duplex;
  readonly remoteKey: PublicKey;
  readonly reader: SocketReader;
  /** For a sender that fills whole batches itself, instead of calling `write`. */
  readonly sealer: FrameSealer;
  write(bytes: Buffer): void;
  /** The next length-prefixed message, without its prefix. One call at a time. Rejects once the socket has closed. */
  readDelimited(maxBytes: number): Promise<Buffer>;
}

/**
 * Runs the handshake, which is the same for both ends, and destroys the socket if it fails. To set a deadline,
 * destroy the socket.
 */
export async function openSecretConnection(
  socket: Duplex,
  identity: PrivateKey,
  ephemeralSecret: Buffer = randomBytes(KEY_BYTES),
): Promise<SecretConnection> {
  const reader = new SocketReader(socket);
  try {
    const { sendKey, receiveKey, challenge } = await agreeOnKeys(socket, reader, ephemeralSecret);
    const sealer = new FrameSealer(sendKey);
    const write = (bytes: Buffer) => writeSealed(socket, sealer, bytes);
    const readDelimited = (maxBytes: number) => reader.readDelimited(maxBytes, 'a message');
    write(p2p.AuthSigMessage.encodeDelimited({ pubKey: publicKeyOf(identity), sig: sign(identity, challenge) }));
    reader.decryptWith(new FrameOpener(receiveKey));

    const { pubKey, sig } = p2p.AuthSigMessage.decode(await reader.readDelimited(MAX_AUTH_SIG_BYTES, 'the signature'));
    ensure(pubKey.kind === 'ed25519', `the remote key is of type ${pubKey.kind}, expected ed25519`);
    ensure(verify({ pubKey, message: challenge, signature: sig }), 'the signature of the handshake is wrong');
    return { socket, remoteKey: pubKey, reader, sealer, write, readDelimited };
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function agreeOnKeys(socket: Duplex, reader: SocketReader, secret: Buffer) {
  const ours = Buffer.alloc(KEY_BYTES);
  sodium().crypto_scalarmult_base(ours, secret);
  socket.write(Buffer.from([KEY_FIELD.length + KEY_BYTES, ...KEY_FIELD, ...ours]));
  const message = await reader.readDelimited(KEY_FIELD.length + KEY_BYTES, 'the ephemeral key');
  const theirs = message.subarray(KEY_FIELD.length);
  ensure(message.indexOf(KEY_FIELD) === 0 && theirs.length === KEY_BYTES, 'the ephemeral key is malformed');
  ensure(!theirs.equals(ours), 'the ephemeral key is an echo of ours');

  const shared = Buffer.alloc(KEY_BYTES);
  try {
    sodium().crypto_scalarmult(shared, secret, theirs);
  } catch (cause) {
    throw new Invalid('the ephemeral key is a point of low order', { cause });
  }
  const oursIsLower = ours.compare(theirs) < 0;
  const challenge = new MerlinTranscript('TENDERMINT_SECRET_CONNECTION_TRANSCRIPT_HASH')
    .append('EPHEMERAL_LOWER_PUBLIC_KEY', oursIsLower ? ours : theirs)
    .append('EPHEMERAL_UPPER_PUBLIC_KEY', oursIsLower ? theirs : ours)
    .append('DH_SECRET', shared)
    .challenge('SECRET_CONNECTION_MAC', 32);
  const keys = hkdfSync('sha256', shared, '', 'TENDERMINT_SECRET_CONNECTION_KEY_AND_CHALLENGE_GEN', 2 * KEY_BYTES);
  const [toLower, toUpper] = [Buffer.from(keys, 0, KEY_BYTES), Buffer.from(keys, KEY_BYTES)];
  return { sendKey: oursIsLower ? toUpper : toLower, receiveKey: oursIsLower ? toLower : toUpper, challenge };
}

function writeSealed(socket: Duplex, sealer: FrameSealer, bytes: Buffer): void {
  for (let at = 0; at < bytes.length;) {
    const end = Math.min(bytes.length, at + sealer.room);
    sealer.add(bytes, at, end);
    // The socket may still hold this batch when the sealer starts the next.
    socket.write(Buffer.from(sealer.take()));
    at = end;
  }
}
