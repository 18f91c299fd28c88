// A node inside a program: `node examples/embedded-node.js HOME`. Each run adds a vote and lists all so far.
import { log } from 'node:console';
import { argv } from 'node:process';
import { startNode } from 'encke';
import app from './tally-app.js';

const ANY_PORT = 'tcp://127.0.0.1:0';

const node = await startNode({
  home: argv[2] ?? '.encke/tally',
  app,
  config: { log_level: 'error', 'rpc.laddr': ANY_PORT, 'p2p.laddr': ANY_PORT },
});
const { height } = await node.commitTx(`halley/${Date.now()}`);
for await (const event of await node.events("vote.name = 'halley'", { fromHeight: 1 })) {
  log(`block ${event.height}: ${event.tx}`);
  if (event.height === height) break;
}
log(`votes: ${(await node.query({ data: 'halley' })).value}`);
await node.stop();
