// A data companion that appends a line of JSON for each block: `node examples/companion.js FILE [HOST:PORT]`.
import { log } from 'node:console';
import { appendFileSync, readFileSync, truncateSync } from 'node:fs';
import { argv } from 'node:process';
import { fileURLToPath, URL } from 'node:url';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

const [file = 'blocks.jsonl', address = '127.0.0.1:26659'] = argv.slice(2);

// A crash can leave half a line. That block was never confirmed, so it comes again.
const saved = readFileSync(file, { flag: 'a+' });
truncateSync(file, saved.lastIndexOf('\n') + 1);
const lastLine = saved.toString().split('\n').at(-2);
let lastHeight = lastLine && JSON.parse(lastLine).height;

function errorsFor({ block, finalizeBlockResponse }) {
  const { height } = block.header;
  if (!finalizeBlockResponse) return [{ expectedFieldErr: { fieldName: 'finalize_block_response' } }];
  if (lastHeight && height > lastHeight + 1) return [{ unexpectedBlockErr: { expectedHeight: lastHeight + 1 } }];
  if (lastHeight && height <= lastHeight) return [];

  const txs = block.data.txs.map((tx, index) => ({ tx, code: finalizeBlockResponse.txResults[index].code }));
  // On disk before the reply, after which the node may prune the block.
  appendFileSync(file, `${JSON.stringify({ height, txs })}\n`, { flush: true });
  lastHeight = height;
  return [];
}

const proto = fileURLToPath(new URL('companion.proto', import.meta.url));
const { DataCompanionService } = loadSync(proto, { longs: Number, bytes: String, defaults: true });
// gRPC's usual limit of 4 MiB is less than a block may have.
const server = new Server({ 'grpc.max_receive_message_length': -1 });
server.addService(DataCompanionService, {
  blockCommitted: ({ request }, reply) => reply(null, { errors: errorsFor(request) }),
});
server.bindAsync(address, ServerCredentials.createInsecure(), (error) => {
  if (error) throw error;
  log(`listening on ${address}`);
});
