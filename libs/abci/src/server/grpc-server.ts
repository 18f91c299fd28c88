import type net from 'node:net';
import { type handleUnaryCall, Server, ServerCredentials, status } from '@grpc/grpc-js';
import type { Dialect } from '../protocol/dialect.ts';
import { GRPC_LIMITS, grpcMethods } from '../protocol/grpc-methods.ts';
import { messageOf } from '../host/hosted-app.ts';
import type { Session } from '../protocol/transport.ts';

/** Returns a function that serves gRPC on a connection, until that closes. */
export function grpcServer(
  dialect: Dialect,
  session: Session,
  onError: (error: unknown) => void,
): (socket: net.Socket) => void {
  const server = new Server({ ...GRPC_LIMITS, 'grpc.enable_channelz': 0 });
  for (const [kind, { path, request, response }] of grpcMethods(dialect)) {
    const answer = async (value: object) => (await session({ kind, value }))[0]?.value;
    const handle: handleUnaryCall<object, object> = (call, reply) => {
      answer(call.request).then(
        (value) => reply(null, value),
        (error) => {
          reply({ code: status.UNKNOWN, details: messageOf(error) });
          onError(error);
        },
      );
    };
    server.register(path, handle, response.encode, request.decode, 'unary');
  }
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  return (socket) => injector.injectConnection(socket);
}
