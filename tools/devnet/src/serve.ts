// One validator, with a key-value app behind an ABCI socket.
import fs from 'node:fs';
import path from 'node:path';
import { serve } from '@encke/abci';
import { merkleKvstore } from '@encke/example-apps';
import { BASE_PORT, encke, HOMES, loopback, printHints, runNodes } from './processes.ts';

const SNAPSHOT_INTERVAL = 10;
const home = path.join(HOMES, 'node');
const [p2p, rpc, abci] = [loopback(BASE_PORT), loopback(BASE_PORT + 1), loopback(BASE_PORT + 2)];

if (!fs.existsSync(path.join(home, 'config/genesis.json'))) {
  encke('init', '--home', home, '--p2p.addr_book_strict=false', '--p2p.allow_duplicate_ip=true');
}
const app = await serve(merkleKvstore({ dir: path.join(home, 'data/app'), snapshotInterval: SNAPSHOT_INTERVAL }), {
  address: abci,
});
const flags = ['--home', home, '--proxy_app', abci, '--p2p.laddr', p2p, '--rpc.laddr', rpc];
await runNodes([{ label: '', flags }], () => printHints(`The node in ${home} is making blocks.`, BASE_PORT + 1));
await app.close();
