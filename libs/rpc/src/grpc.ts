import net from 'node:net';
import { Refusal } from '@encke/actors';
import type { Config } from '@encke/config';
import { broadcast } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { type handleUnaryCall, Server, ServerCredentials, status } from '@grpc/grpc-js';
import type { Committer } from './committer.ts';
import { listen, type Listener } from './server/listener.ts';
import type { Gate } from './server/route.ts';

const SERVICE = '/tendermint.rpc.grpc.BroadcastAPI';
const MAX_CALLS_PER_CONNECTION = 16;

/** CometBFT's gRPC service, whose one real call is `broadcast_tx_commit`. */
export async function serveGrpc(
  rpc: Config['rpc'],
  mempool: Gate,
  committer: Committer,
  log: Logger,
): Promise<Listener> {
  const { Ping, RequestBroadcastTx, ResponseBroadcastTx } = broadcast;
  async function commit(tx: Buffer): Promise<broadcast.ResponseBroadcastTx> {
    while (mempool.congested) await mempool.drained();
    const { checkTx, result } = await committer.commit(tx);
    return { checkTx, txResult: result };
  }
  const ping: handleUnaryCall<broadcast.Ping, broadcast.Ping> = (_, reply) => reply(null, {});
  const broadcastTx: handleUnaryCall<broadcast.RequestBroadcastTx, broadcast.ResponseBroadcastTx> = (call, reply) => {
    commit(call.request.tx).then(
      (response) => reply(null, response),
      (error: Error) => {
        if (!(error instanceof Refusal)) log.error('A gRPC call failed', { error: error.stack });
        reply({ code: status.UNKNOWN, details: error.message });
      },
    );
  };
  const grpc = new Server({
    'grpc.max_receive_message_length': rpc.maxBodyBytes,
    'grpc.max_concurrent_streams': MAX_CALLS_PER_CONNECTION,
    'grpc.enable_channelz': 0,
  });
  grpc.register(`${SERVICE}/Ping`, ping, Ping.encode, Ping.decode, 'unary');
  grpc.register(`${SERVICE}/BroadcastTx`, broadcastTx, ResponseBroadcastTx.encode, RequestBroadcastTx.decode, 'unary');
  const injector = grpc.createConnectionInjector(ServerCredentials.createInsecure());
  const server = net.createServer((socket) => injector.injectConnection(socket));
  const options = { laddr: rpc.grpcLaddr, key: 'rpc.grpc_laddr', maxConnections: rpc.grpcMaxOpenConnections, log };
  const listener = await listen(server, options);
  log.info('Serving gRPC', { address: listener.address });
  return listener;
}
