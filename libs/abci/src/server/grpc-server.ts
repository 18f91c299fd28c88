import type net from 'node:net';
import { type handleUnaryCall, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { messageOf } from '../errors.ts';
import type { Dialect } from '../protocol/dialect.ts';
import { GRPC_LIMITS, grpcMethods } from '../protocol/grpc-methods.ts';
import type { RequestHandler } from '../protocol/transport.ts';

/** Returns a function that serves gRPC on a connection, until that closes. */
export function grpcServer(
  dialect: Dialect,
  handle: RequestHandler,
  onError: (error: unknown) => void,
): (socket: net.Socket) => void {
  const server = new Server({ ...GRPC_LIMITS, 'grpc.enable_channelz': 0 });
  for (const [kind, { path, request, response }] of grpcMethods(dialect)) {
    const answer = async (value: object) => (await handle({ kind, value }))[0]?.value;
    const onCall: handleUnaryCall<object, object> = (call, reply) => {
      answer(call.request).then(
        (value) => reply(null, value),
        (error) => {
          reply({ code: status.UNKNOWN, details: messageOf(error) });
          onError(error);
        },
      );
    };
    server.register(path, onCall, response.encode, request.decode, 'unary');
  }
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  return (socket) => injector.injectConnection(socket);
}
