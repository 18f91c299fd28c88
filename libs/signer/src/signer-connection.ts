import type { Socket } from 'node:net';
import { generatePrivateKey } from '@encke/crypto';
import { privval } from '@encke/proto';
import { openSecretConnection } from '@encke/secret-connection';
import { plainConnection, type MessageConnection } from './plain-connection.ts';

export interface ConnectionTiming {
  /** For the handshake and for each answer. */
  answerMs: number;
  /** Signers hang up after some seconds of silence. */
  pingMs: number;
}

/** The largest vote extension, with room for its vote. */
const MAX_ANSWER_BYTES = 1024 * 1024 + 1024;

type ResponseByKind = { [Message in privval.Message as Message['kind']]: Message['value'] };

/** One connection from a signer. The protocol has no request ids, so after any failure the connection is closed. */
export class SignerConnection {
  /** Resolves with the reason. */
  readonly closed: Promise<Error>;
  private readonly transport: Promise<MessageConnection>;
  private lastRequest: Promise<unknown> = Promise.resolve();
  private pingTimer: NodeJS.Timeout | undefined;
  private failure: Error | undefined;

  constructor(
    private readonly socket: Socket,
    encrypted: boolean,
    private readonly timing: ConnectionTiming,
  ) {
    this.closed = new Promise((resolve) =>
      socket.once('close', () => {
        clearTimeout(this.pingTimer);
        resolve(this.failure ?? new Error('the connection was closed'));
      }),
    );
    this.transport = encrypted
      ? openSecretConnection(socket, generatePrivateKey())
      : Promise.resolve(plainConnection(socket));
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  ask<Kind extends keyof ResponseByKind>(request: privval.Message, expected: Kind): Promise<ResponseByKind[Kind]> {
    const answer = this.lastRequest.then(() => this.exchange(request, expected));
    this.lastRequest = answer.catch((error: Error) => this.close(error));
    return answer;
  }

  close(reason: Error): void {
    this.failure ??= reason;
    this.socket.destroy();
  }

  private async exchange<Kind extends keyof ResponseByKind>(
    request: privval.Message,
    expected: Kind,
  ): Promise<ResponseByKind[Kind]> {
    const { answerMs, pingMs } = this.timing;
    clearTimeout(this.pingTimer);
    const deadline = setTimeout(() => this.close(new Error(`no answer came within ${answerMs} ms`)), answerMs);
    try {
      const transport = await this.transport;
      transport.write(privval.Message.encodeDelimited(request));
      const answer = privval.Message.decode(await transport.readDelimited(MAX_ANSWER_BYTES));
      if (answer.kind !== expected) throw new Error(`a ${answer.kind} came in place of a ${expected}`);
      if (this.isOpen) this.pingTimer = setTimeout(() => this.ping(), pingMs);
      return answer.value as ResponseByKind[Kind];
    } catch (error) {
      this.close(error as Error);
      throw this.failure ?? error;
    } finally {
      clearTimeout(deadline);
    }
  }

  private ping(): void {
    this.ask({ kind: 'pingRequest', value: {} }, 'pingResponse').catch((error: Error) => this.close(error));
  }
}
