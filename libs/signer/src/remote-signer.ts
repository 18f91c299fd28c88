import { EventEmitter, once } from 'node:events';
import net from 'node:net';
import { checkPublicKey, extensionSignature, hex, isExtensible, proposalSignature, voteSignature } from '@encke/chain';
import { listenOn, parseListenAddress } from '@encke/config';
import { addressOf, type SignatureCheck, verify } from '@encke/crypto';
import { EMPTY, type privval, type Proposal, PublicKey, type Vote } from '@encke/proto';
import { type ConnectionTiming, SignerConnection } from './signer-connection.ts';
import { type Signer, type SignerOptions, SignerRefusal } from './signer.ts';

export interface RemoteTiming extends ConnectionTiming {
  /** How long after a signer has gone a request still waits for it. Later ones are refused at once. */
  graceMs: number;
}

const TIMING: RemoteTiming = { answerMs: 5000, pingMs: 2000, graceMs: 5000 };
const MAX_CONNECTIONS = 8;

function ensureNoError(error: privval.RemoteSignerError | undefined): void {
  if (error) throw new SignerRefusal(`the remote signer refused: ${JSON.stringify(error.description.slice(0, 500))}`);
}

function ensureValid(check: SignatureCheck, what: string): void {
  if (!verify(check)) throw new SignerRefusal(`the remote signer gave no valid signature of the ${what}`);
}

/**
 * Listens for a signer that dials in, such as tmkms. The oldest connection signs and any others stand by, so a
 * newcomer cannot displace a working signer. The key of the first signer is the validator's until the node stops.
 */
export class RemoteSigner implements Signer {
  readonly server = net.createServer({ noDelay: true });
  private readonly connections = new Set<SignerConnection>();
  /** The connections whose signer has given the validator's key, oldest first. */
  private readonly identified = new Set<SignerConnection>();
  private readonly changes = new EventEmitter();
  private key: PublicKey | undefined;
  private graceTimer: NodeJS.Timeout | undefined;
  private closed = false;
  private readonly abort = () => void this.close();

  constructor(
    private readonly chainId: string,
    private readonly options: SignerOptions,
    private readonly timing = TIMING,
  ) {}

  async listen(address: string): Promise<void> {
    const { log, signal } = this.options;
    const encrypted = !('path' in parseListenAddress(address));
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.on('connection', (socket) => void this.serve(new SignerConnection(socket, encrypted, this.timing)));
    await listenOn(this.server, address, 'priv_validator_laddr');
    this.server.on('error', (err) => log.error('Could not accept a remote signer', { err }));
    log.info('Listening for a remote signer', { address });
    this.startGrace();
    if (signal?.aborted) this.abort();
    else signal?.addEventListener('abort', this.abort);
  }

  /** The connection that signs, once there is one. Undefined when the grace period has run out. */
  async activeConnection(): Promise<SignerConnection | undefined> {
    for (;;) {
      const [connection] = this.identified;
      if (connection?.isOpen || this.closed || (!connection && !this.graceTimer))
        return this.closed ? undefined : connection;
      await once(this.changes, 'change');
    }
  }

  publicKey(): PublicKey | undefined {
    return this.key;
  }

  lastSigned(): 'unknown' {
    return 'unknown';
  }

  async signVote(unsigned: Vote, withExtension: boolean): Promise<Vote> {
    const extended = withExtension && isExtensible(unsigned);
    const vote = { ...unsigned, extension: extended ? unsigned.extension : EMPTY, extensionSignature: EMPTY };
    const value = { vote, chainId: this.chainId };
    const [answer, key] = await this.ask((connection) =>
      connection.ask({ kind: 'signVoteRequest', value }, 'signedVoteResponse'),
    );
    ensureNoError(answer.error);
    // Only the time is the signer's to change, so all else is checked as it was asked.
    const { timestamp, signature } = answer.vote;
    const signed = {
      ...vote,
      timestamp,
      signature,
      extensionSignature: extended ? answer.vote.extensionSignature : EMPTY,
    };
    ensureValid(voteSignature(this.chainId, key, signed), 'vote');
    if (extended) ensureValid(extensionSignature(this.chainId, key, signed), 'vote extension');
    return signed;
  }

  async signProposal(proposal: Proposal): Promise<Proposal> {
    const value = { proposal, chainId: this.chainId };
    const [answer, key] = await this.ask((connection) =>
      connection.ask({ kind: 'signProposalRequest', value }, 'signedProposalResponse'),
    );
    ensureNoError(answer.error);
    const signed = { ...proposal, timestamp: answer.proposal.timestamp, signature: answer.proposal.signature };
    ensureValid(proposalSignature(this.chainId, key, signed), 'proposal');
    return signed;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.options.signal?.removeEventListener('abort', this.abort);
    this.endGrace();
    for (const connection of this.connections) connection.close(new Error('the node is stopping'));
    await new Promise((resolve) => this.server.close(resolve));
  }

  /** A request that is cut off is sent once more. That is safe, since a signer repeats its last signature. */
  private async ask<Answer>(
    send: (connection: SignerConnection) => Promise<Answer>,
    mayRepeat = true,
  ): Promise<[Answer, PublicKey]> {
    const connection = await this.activeConnection();
    if (!connection || !this.key) throw new SignerRefusal('no remote signer is connected');
    try {
      return [await send(connection), this.key];
    } catch (cause) {
      if (mayRepeat) return this.ask(send, false);
      throw new SignerRefusal(`the remote signer failed: ${(cause as Error).message}`, { cause });
    }
  }

  private async serve(connection: SignerConnection): Promise<void> {
    const { log } = this.options;
    this.connections.add(connection);
    try {
      const key = await this.askKey(connection);
      this.identified.add(connection);
      this.endGrace();
      log.info('A remote signer connected', { validator: addressOf(key) });
    } catch (error) {
      connection.close(error as Error);
    }
    const err = await connection.closed;
    this.connections.delete(connection);
    const wasIdentified = this.identified.delete(connection);
    if (wasIdentified && this.identified.size === 0 && !this.closed) this.startGrace();
    this.changes.emit('change');
    if (!this.closed) log.error(wasIdentified ? 'Lost a remote signer' : 'Refused a remote signer', { err });
  }

  private async askKey(connection: SignerConnection): Promise<PublicKey> {
    const answer = await connection.ask({ kind: 'pubKeyRequest', value: { chainId: this.chainId } }, 'pubKeyResponse');
    if (answer.error)
      throw new Error(`it has no key for the chain ${this.chainId}: ${answer.error.description.slice(0, 500)}`);
    const key = PublicKey.decode(Buffer.from(answer.pubKey));
    checkPublicKey(key);
    this.key ??= key;
    if (key.value.equals(this.key.value)) return key;
    throw new Error(
      `it signs for ${hex(addressOf(key))}, not ${hex(addressOf(this.key))}; restart the node to change keys`,
    );
  }

  private startGrace(): void {
    this.graceTimer = setTimeout(() => this.endGrace(), this.timing.graceMs);
  }

  private endGrace(): void {
    clearTimeout(this.graceTimer);
    this.graceTimer = undefined;
    this.changes.emit('change');
  }
}

/** Gives a signer that is already dialling a moment to connect, so that a restart of the node costs no vote. */
export async function openRemoteSigner(address: string, chainId: string, options: SignerOptions): Promise<Signer> {
  const signer = new RemoteSigner(chainId, options);
  await signer.listen(address);
  if (!(await signer.activeConnection())) {
    options.signal?.throwIfAborted();
    options.log.warn('No remote signer has connected; the node signs nothing until one does', { address });
  }
  return signer;
}
