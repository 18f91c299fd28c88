// Four validators on loopback, each with the key-value app built in.
import fs from 'node:fs';
import path from 'node:path';
import { BASE_PORT, encke, HOMES, loopback, printHints, runNodes } from './processes.ts';

const folder = path.join(HOMES, 'localnet');
const nodes = [0, 1, 2, 3].map((index) => ({ home: path.join(folder, `node${index}`), port: BASE_PORT + 10 * index }));

if (!fs.existsSync(folder))
  encke('testnet', '--v', String(nodes.length), '--o', folder, '--populate-persistent-peers=false');
const addresses = nodes.map(({ home, port }) => `${encke('show-node-id', '--home', home)}@127.0.0.1:${port}`);
await runNodes(
  nodes.map(({ home, port }, index) => ({
    label: `${path.basename(home)} `,
    flags: [
      ...[
        '--home',
        home,
        '--proxy_app',
        'merkle_kvstore',
        '--p2p.laddr',
        loopback(port),
        '--rpc.laddr',
        loopback(port + 1),
      ],
      ...['--p2p.persistent_peers', addresses.toSpliced(index, 1).join(',')],
    ],
  })),
  () =>
    printHints(
      `Four validators are making blocks, with RPC on ports ${nodes.map(({ port }) => port + 1).join(', ')}.`,
      BASE_PORT + 1,
    ),
);
