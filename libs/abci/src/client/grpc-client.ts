import http2, { type ClientHttp2Session } from 'node:http2';
import net from 'node:net';
import type { abci } from '@encke/proto';
import { closedError, CONNECTION_LOST, messageOf } from '../errors.ts';
import { type AppAddress, hostAndPort } from '../protocol/address.ts';
import type { Dialect } from '../protocol/dialect.ts';
import { unaryCall } from './grpc-call.ts';
import { type GrpcMethod, grpcMethods } from '../protocol/grpc-methods.ts';
import { SerialQueue } from '../in-order.ts';
import { INFO, RestartCheck } from './restart-check.ts';
import type { AbciMessage, OnLost, AbciTransport } from '../protocol/transport.ts';

/** Each call takes a stream id, and a connection has only those below 2^31. Go's server ends one at three quarters. */
const LAST_STREAM_ID = 2 ** 30;
/** A GOAWAY that comes sooner, on a connection that has served no call, is fatal. Else we might redial for ever. */
const MIN_CONNECTION_MS = 1000;
const MAX_REFUSALS = 3;

/**
 * Makes one call at a time, because a gRPC server runs calls that overlap in any order.
 *
 * A connection that breaks is lost for good, since the app may have restarted without the block in progress. One that
 * the server ends gracefully with GOAWAY, or that runs out of stream ids, is replaced. There is only one attempt, since
 * a server that is shutting down no longer listens. After a GOAWAY, the app's Info must show that it has lost no block.
 */
export class GrpcClient implements AbciTransport {
  private readonly methods: Map<string, GrpcMethod>;
  private readonly queue = new SerialQueue();
  private readonly restartCheck = new RestartCheck();
  private mayHaveRestarted = false;
  private readonly origin: string;
  /** The IP address of the first connection. Resolving the name again could give another instance of the app. */
  private readonly peer: AppAddress;
  private session: ClientHttp2Session;
  private current?: { kind: string; session: ClientHttp2Session };
  private ended?: Error;

  constructor(
    socket: net.Socket,
    endpoint: AppAddress,
    dialect: Dialect,
    private readonly onLost: OnLost,
  ) {
    this.methods = grpcMethods(dialect);
    this.origin = `http://${'path' in endpoint ? 'localhost' : hostAndPort(endpoint)}`;
    this.peer = 'path' in endpoint ? endpoint : { ...endpoint, host: socket.remoteAddress ?? endpoint.host };
    this.session = this.open(socket);
  }

  async send(requests: AbciMessage[]): Promise<AbciMessage[]> {
    return this.queue.run(async () => {
      const responses: AbciMessage[] = [];
      for (const request of requests) responses.push(await this.call(request));
      return responses;
    });
  }

  lose(what: string): void {
    if (!this.ended) this.end(this.onLost(what, this.current?.kind));
  }

  close(): Promise<void> {
    if (!this.ended) this.end(closedError());
    return Promise.resolve();
  }

  private async call(request: AbciMessage): Promise<AbciMessage> {
    for (let attempt = 0; !this.ended; attempt++) {
      if (this.mayHaveRestarted) await this.checkForRestart();
      // The connection may have been replaced once more meanwhile.
      const value = this.mayHaveRestarted && !this.restartCheck.uncommitted ? undefined : await this.callOnce(request);
      if (value) return { kind: request.kind, value };
      if (attempt === MAX_REFUSALS) this.lose(`${CONNECTION_LOST} (it refuses calls)`);
    }
    throw this.ended;
  }

  private async checkForRestart(): Promise<void> {
    const { restartCheck } = this;
    if (restartCheck.uncommitted === 'with a hash') return;
    if (restartCheck.uncommitted) return this.lose(`${CONNECTION_LOST} (GOAWAY before Commit)`);
    this.mayHaveRestarted = false;
    if (!restartCheck.hasState) return;
    const info = (await this.callOnce(INFO)) as abci.ResponseInfo | undefined;
    if (!info) this.mayHaveRestarted = true;
    else if (!restartCheck.agrees(info)) {
      this.lose(`${CONNECTION_LOST} (after GOAWAY it reports another state, at height ${info.lastBlockHeight})`);
    }
  }

  /** The answer, or undefined if the server refused the request unseen or the connection has ended. */
  private async callOnce(request: AbciMessage): Promise<object | undefined> {
    const { kind, value } = request;
    const method = this.methods.get(kind);
    if (!method) throw new Error(`this dialect of ABCI has no ${kind}`);
    if (this.ended) return undefined;
    const message = method.request.encode(value);
    if ((this.session.state.nextStreamID ?? 0) > LAST_STREAM_ID) this.replaceConnection();
    const { session } = this;
    this.current = { kind, session };
    const outcome = session.destroyed
      ? ({ kind: 'failed', what: CONNECTION_LOST } as const)
      : await unaryCall(session, method.path, message);
    if (outcome.kind === 'failed') this.lose(outcome.what);
    if (outcome.kind !== 'answered') return undefined;
    try {
      const answer = method.response.decode(outcome.message);
      this.current = undefined;
      this.restartCheck.note(request, answer);
      return answer;
    } catch (error) {
      this.lose(`sent bytes that can't be read (${messageOf(error)})`);
      return undefined;
    }
  }

  private open(socket: net.Socket): ClientHttp2Session {
    const session = http2.connect(this.origin, {
      createConnection: () => socket,
      // A request that waits to be sent counts against this limit, whose default is less than a block.
      maxSessionMemory: Number.MAX_SAFE_INTEGER,
    });
    const openedAtMs = performance.now();
    const lose = (what: string) => this.session === session && this.lose(what);
    session.on('error', (error: Error) => lose(`${CONNECTION_LOST} (${error.message})`));
    session.on('close', () => lose(CONNECTION_LOST));
    session.on('goaway', (code: number, lastStreamId: number) => {
      if (this.ended || this.session !== session) return;
      const hasTakenCall = lastStreamId > 0 && (session.state.nextStreamID ?? 1) > 1;
      const hasServed = hasTakenCall || performance.now() - openedAtMs >= MIN_CONNECTION_MS;
      if (code !== http2.constants.NGHTTP2_NO_ERROR || !hasServed) {
        return lose(`${CONNECTION_LOST} (GOAWAY with code ${code})`);
      }
      this.mayHaveRestarted = true;
      this.replaceConnection();
    });
    return session;
  }

  /** A call in progress ends on the old connection. */
  private replaceConnection(): void {
    const { session } = this;
    this.session = this.open(net.connect({ ...this.peer, noDelay: true }));
    session.close();
  }

  private end(error: Error): void {
    this.ended = error;
    this.current?.session.destroy();
    this.session.destroy();
  }
}
