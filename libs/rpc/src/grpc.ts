import net from 'node:net';
import { Refusal } from '@encke/actors';
import type { Config } from '@encke/config';
import { type MemoryBudget, LARGE_JSON_SIZE } from '@encke/events';
import { broadcast } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { type handleUnaryCall, Server, ServerCredentials, type ServerUnaryCall, status } from '@grpc/grpc-js';
import type { CommitWaiter } from './commit-waiter.ts';
import { STALL_MS } from './server/client-connection.ts';
import type { ConnectionLimit } from './server/connection-limit.ts';
import { overBudget } from './server/large-answer.ts';
import { listen, type OpenListener } from './server/listener.ts';
import type { Backpressure } from './server/route.ts';

const SERVICE = '/tendermint.rpc.grpc.BroadcastAPI';
const MAX_CALLS_PER_CONNECTION = 16;

type BroadcastCall = ServerUnaryCall<broadcast.RequestBroadcastTx, Buffer>;

/** CometBFT's gRPC service, whose one real call is `broadcast_tx_commit`. */
export async function serveGrpc(
  rpc: Config['rpc'],
  mempool: Backpressure,
  commitWaiter: CommitWaiter,
  { budget, connections, log }: { budget: MemoryBudget; connections: ConnectionLimit; log: Logger },
): Promise<OpenListener> {
  const { Ping, RequestBroadcastTx, ResponseBroadcastTx } = broadcast;
  const sockets = new Set<net.Socket>();

  /** gRPC can't send a message in pieces, so it counts against the budget until its call has ended. */
  function charge(call: BroadcastCall, bytes: number): void {
    const peer = call.getPeer();
    // The clients of a Unix socket can't be told apart.
    const disconnect = () => {
      for (const socket of sockets) {
        if (!socket.remoteAddress || peer === `${socket.remoteAddress}:${socket.remotePort}`) socket.destroy();
      }
    };
    const lease =
      bytes > LARGE_JSON_SIZE ? budget.tryChargeLarge(bytes, disconnect) : budget.chargeUnsent(bytes, disconnect);
    if (!lease) throw new Refusal(overBudget('the call has run, but its answer was dropped').message);
    // It waits behind no other answer, so the limit on idle time applies from now.
    lease.noteProgress();
    const timer = setTimeout(disconnect, STALL_MS);
    // grpc-js emits this event whenever a call ends, also on success.
    call.once('cancelled', () => {
      clearTimeout(timer);
      lease.release();
    });
  }

  async function commit(call: BroadcastCall): Promise<Buffer> {
    for (const backpressure of [budget, mempool]) while (backpressure.congested) await backpressure.drained();
    const { checkTx, result } = await commitWaiter.submitAndWait(call.request.tx);
    if (call.cancelled) throw new Refusal('the client has left');
    const answer = ResponseBroadcastTx.encode({ checkTx, txResult: result });
    charge(call, answer.length);
    return answer;
  }
  const ping: handleUnaryCall<broadcast.Ping, broadcast.Ping> = (_, reply) => reply(null, {});
  const broadcastTx: handleUnaryCall<broadcast.RequestBroadcastTx, Buffer> = (call, reply) => {
    commit(call).then(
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
  grpc.register(`${SERVICE}/BroadcastTx`, broadcastTx, (bytes) => bytes, RequestBroadcastTx.decode, 'unary');
  const injector = grpc.createConnectionInjector(ServerCredentials.createInsecure());
  const server = net.createServer((socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });
  const options = {
    laddr: rpc.grpcLaddr,
    key: 'rpc.grpc_laddr',
    maxConnections: rpc.grpcMaxOpenConnections,
    connections,
    log,
  };
  const listener = await listen(server, options);
  log.info('Serving gRPC', { address: listener.address });
  return listener;
}
