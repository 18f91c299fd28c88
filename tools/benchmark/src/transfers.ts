// The benchmark's Basecoin case, with flags that change its load.
import { parseArgs } from 'node:util';
import { measureTransfers, TRANSFER_LOAD } from './cases/basecoin.ts';
import { newNet } from './trial.ts';
import { describeMachine } from './usage.ts';

const { values: flags } = parseArgs({
  options: {
    accounts: { type: 'string', default: String(TRANSFER_LOAD.accounts) },
    transfers: { type: 'string', default: String(TRANSFER_LOAD.transfers) },
    key: { type: 'string', default: TRANSFER_LOAD.key },
    'timeout-commit': { type: 'string', default: TRANSFER_LOAD.timeoutCommit },
  },
});
const [accounts, transfers, key] = [Number(flags.accounts), Number(flags.transfers), flags.key];
if (!Number.isInteger(accounts) || !Number.isInteger(transfers) || transfers < 1 || transfers > accounts) {
  throw new Error('--transfers must be from 1 to --accounts, since each has a sender of its own');
}
if (key !== 'secp256k1' && key !== 'ed25519') throw new Error('--key must be secp256k1 or ed25519');

console.log(`${accounts} ${key} accounts; ${describeMachine()}`);
const net = newNet(1);
try {
  const figures = await measureTransfers(net, { accounts, transfers, key, timeoutCommit: flags['timeout-commit'] });
  for (const { name, value } of figures) console.log(`${name}: ${Math.round(value)}`);
} catch (error) {
  console.error(net.logs());
  throw error;
} finally {
  await net.remove();
}
