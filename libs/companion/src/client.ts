import { resolve } from 'node:path';
import { type Config, parseListenAddress } from '@encke/config';
import { companion } from '@encke/proto';
import { Client, compressionAlgorithms, credentials, Metadata, type ServiceError, status } from '@grpc/grpc-js';

const METHOD = '/DataCompanionService/BlockCommitted';
const CALL_TIMEOUT_MS = 60_000;
/** Each call uses one of a connection's 2^30 stream ids, and grpc-js doesn't reconnect before they run out. */
const CALLS_PER_CHANNEL = 2 ** 29;
const CHANNEL_OPTIONS = {
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.enable_retries': 0,
  'grpc.enable_channelz': 0,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 2000,
};
const OUTAGES = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.CANCELLED, status.ABORTED];

export type CompanionReply =
  | { kind: 'confirmed' }
  /** The block may or may not have arrived. */
  | { kind: 'outage'; reason: string }
  | { kind: 'refused'; reason: string; expectedHeight?: number };

function targetOf(addr: string): string {
  try {
    const address = parseListenAddress(addr.replace(/^https?:\/\/([^/]*)\/?$/, '$1'));
    if ('path' in address) return `unix:${resolve(address.path)}`;
    const { host = '127.0.0.1', port } = address;
    return `dns:${host.includes(':') ? `[${host}]` : host}:${port}`;
  } catch (cause) {
    throw new Error(`data_companion.addr: ${(cause as Error).message}`, { cause });
  }
}

function describe({ unexpectedBlockErr, unexpectedFieldErr, expectedFieldErr }: companion.CompanionError): string {
  if (unexpectedBlockErr) return `it expected height ${unexpectedBlockErr.expectedHeight}`;
  const field = unexpectedFieldErr ?? expectedFieldErr;
  if (!field) return 'it gave an error of an unknown kind';
  const verb = unexpectedFieldErr ? 'did not expect' : 'expected';
  return `it ${verb} the field ${JSON.stringify(field.fieldName)} (see data_companion.block_committed.additionally_publish)`;
}

function replyOf({ errors }: companion.BlockCommittedResponse): CompanionReply {
  if (errors.length === 0) return { kind: 'confirmed' };
  const expected = errors.find((error) => error.unexpectedBlockErr)?.unexpectedBlockErr?.expectedHeight;
  const expectedHeight = expected === undefined ? undefined : Number(expected);
  return { kind: 'refused', reason: errors.map(describe).join('; '), expectedHeight };
}

function replyOfStatus({ code, details }: ServiceError): CompanionReply {
  // A server that dies within a call can also show as a reset stream.
  const isOutage = OUTAGES.includes(code) || (code === status.INTERNAL && details.includes('RST_STREAM'));
  return { kind: isOutage ? 'outage' : 'refused', reason: `gRPC status ${status[code]} ${JSON.stringify(details)}` };
}

function openChannel({ addr, experimentalUseGzip }: Config['dataCompanion']): Client {
  const security = addr.startsWith('https://') ? credentials.createSsl() : credentials.createInsecure();
  return new Client(targetOf(addr), security, {
    ...CHANNEL_OPTIONS,
    'grpc.default_compression_algorithm': compressionAlgorithms[experimentalUseGzip ? 'gzip' : 'identity'],
  });
}

/** Calls the companion. It has no state for each connection, so after one closes the next call just reconnects. */
export class CompanionClient {
  private client: Client;
  private calls = 0;

  constructor(
    private readonly settings: Config['dataCompanion'],
    private readonly callsPerChannel = CALLS_PER_CHANNEL,
  ) {
    this.client = openChannel(settings);
  }

  /** Sends an encoded BlockCommittedRequest, one at a time. An abort ends the call as an outage. */
  send(request: Buffer, signal: AbortSignal): Promise<CompanionReply> {
    if (++this.calls % this.callsPerChannel === 0) {
      this.client.close();
      this.client = openChannel(this.settings);
    }
    return new Promise((settle) => {
      const cancel = () => call.cancel();
      const call = this.client.makeUnaryRequest(
        METHOD,
        (bytes: Buffer) => bytes,
        companion.BlockCommittedResponse.decode,
        request,
        new Metadata(),
        { deadline: Date.now() + CALL_TIMEOUT_MS },
        (error, response) => {
          signal.removeEventListener('abort', cancel);
          settle(error ? replyOfStatus(error) : replyOf(response!));
        },
      );
      signal.addEventListener('abort', cancel);
    });
  }

  close(): void {
    this.client.close();
  }
}
