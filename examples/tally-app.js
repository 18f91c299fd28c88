// An app in one file: `encke init && encke start --proxy_app=./examples/tally-app.js`.
// Each transaction is a vote, `NAME/NONCE`, and a query gives a name's votes. It saves nothing, so the node replays
// the chain into it at each start.
import { Buffer } from 'node:buffer';

const votes = new Map();
const nameOf = (tx) => /^(\w{1,32})\/\w{1,32}$/.exec(tx.toString())?.[1];
const MALFORMED = { code: 1, log: 'a vote is NAME/NONCE' };
let total = 0;

/** @type {import('encke/abci').Application} */
export default {
  checkTx: ({ tx }) => (nameOf(tx) ? {} : MALFORMED),
  deliverTx({ tx }) {
    const name = nameOf(tx);
    if (!name) return MALFORMED;
    votes.set(name, (votes.get(name) ?? 0) + 1);
    total++;
    return { events: [{ type: 'vote', attributes: [{ key: 'name', value: name, index: true }] }] };
  },
  endBlock: () => ({ appHash: Buffer.from(String(total)) }),
  query: ({ data }) => ({ value: Buffer.from(String(votes.get(data.toString()) ?? 0)) }),
};
