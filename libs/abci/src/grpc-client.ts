import path from 'node:path';
import { Client, connectivityState, credentials, type ServiceError, status } from '@grpc/grpc-js';
import { type Endpoint, hostAndPort } from './address.ts';
import type { Dialect } from './dialect.ts';
import { GRPC_LIMITS, type GrpcMethod, grpcMethods } from './grpc-methods.ts';
import { Lane } from './in-order.ts';
import { closedError, CONNECTION_LOST, type Envelope, type Explain, type Transport } from './transport.ts';

const CHANNEL_OPTIONS = {
  ...GRPC_LIMITS,
  // One connection of its own, straight to the app, that never sends a request twice and never goes idle.
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.enable_retries': 0,
  'grpc.client_idle_timeout_ms': 2 ** 31 - 1,
  'grpc.enable_channelz': 0,
};

function describe({ code, details }: ServiceError): string {
  if (code === status.UNAVAILABLE) return `${CONNECTION_LOST} (${details.trim()})`;
  if (code === status.UNIMPLEMENTED) return 'has no such gRPC method';
  return `raised the exception ${JSON.stringify(details)}`;
}

/** Makes one call at a time, because a gRPC server runs calls that overlap in any order. */
export class GrpcClient implements Transport {
  private readonly client: Client;
  private readonly methods: Map<string, GrpcMethod>;
  private readonly lane = new Lane();
  private current?: { kind: string; cancel(error: Error): void };
  private watching = false;
  private ended?: Error;

  constructor(
    endpoint: Endpoint,
    dialect: Dialect,
    private readonly explain: Explain,
  ) {
    const target = 'path' in endpoint ? `unix:${path.resolve(endpoint.path)}` : `dns:${hostAndPort(endpoint)}`;
    this.client = new Client(target, credentials.createInsecure(), CHANNEL_OPTIONS);
    this.methods = grpcMethods(dialect);
  }

  async send(requests: Envelope[]): Promise<Envelope[]> {
    return this.lane.run(async () => {
      const responses: Envelope[] = [];
      for (const request of requests) responses.push(await this.call(request));
      this.watch();
      return responses;
    });
  }

  lose(what: string): void {
    if (!this.ended) this.end(this.explain(what, this.current?.kind));
  }

  close(): Promise<void> {
    if (!this.ended) this.end(closedError());
    return Promise.resolve();
  }

  private call({ kind, value }: Envelope): Promise<Envelope> {
    return new Promise((resolve, reject) => {
      if (this.ended) return reject(this.ended);
      const method = this.methods.get(kind);
      if (!method) throw new Error(`this dialect of ABCI has no ${kind}`);
      const { path, request, response } = method;
      const call = this.client.makeUnaryRequest(path, request.encode, response.decode, value, (error, answer) => {
        if (error) return this.lose(describe(error));
        this.current = undefined;
        resolve({ kind, value: answer! });
      });
      const cancel = (error: Error) => {
        reject(error);
        call.cancel();
      };
      this.current = { kind, cancel };
    });
  }

  /** gRPC would quietly connect again, perhaps to an app that has restarted and lost the block in progress. */
  private watch(): void {
    if (this.watching || this.ended) return;
    this.watching = true;
    const lose = () => this.lose(CONNECTION_LOST);
    this.client.getChannel().watchConnectivityState(connectivityState.READY, Infinity, lose);
    if (this.client.getChannel().getConnectivityState(false) !== connectivityState.READY) lose();
  }

  private end(error: Error): void {
    this.ended = error;
    this.current?.cancel(error);
    this.client.close();
  }
}
