// Basecoin's own subcommands, written as any plugin's are.
import {
  accountKey,
  balanceKey,
  checkDenom,
  MsgIssue,
  MsgSend,
  parseAccount,
  parseCoins,
  roleKey,
  supplyKey,
} from '@encke/sdk';
import type { Plugin, QueryCommand } from './plugin.ts';

const PAYMENT = {
  '--to <account>': "the recipient's address, or the name of a key",
  '--amount <coins>': 'such as 1btc,2gold',
};

function paymentOf({ to, amount }: Record<string, string | undefined>, addressOf: (name: string) => string) {
  if (!to || !amount) throw new Error('--to and --amount are required');
  return { toAddress: addressOf(to), amount: parseCoins(amount) };
}

export const ACCOUNT_QUERY: QueryCommand = {
  description: "Show an account's coins, number and sequence",
  inputs: { '<account>': 'an address, or the name of a key' },
  async run({ inputs: { account = '' }, get, addressOf }) {
    const address = addressOf(account);
    const record = await get('auth', accountKey(address));
    if (!record) throw new Error(`the account ${address} does not exist`);
    const { number, sequence } = parseAccount(record);
    return { address, coins: (await get('bank', balanceKey(address))) ?? '', account_number: number, sequence };
  },
};

export const BUILT_IN: Plugin = {
  tx: {
    send: {
      description: 'Send coins',
      inputs: PAYMENT,
      message: ({ from, inputs, addressOf }) => MsgSend.pack({ fromAddress: from, ...paymentOf(inputs, addressOf) }),
    },
    issue: {
      description: 'Make new coins, as their issuer',
      inputs: PAYMENT,
      message: ({ from, inputs, addressOf }) => MsgIssue.pack({ issuer: from, ...paymentOf(inputs, addressOf) }),
    },
  },
  query: {
    account: ACCOUNT_QUERY,
    supply: {
      description: 'Show how much of a denomination there is',
      inputs: { '<denom>': 'such as btc' },
      async run({ inputs: { denom = '' }, get }) {
        return { denom, supply: (await get('bank', supplyKey(checkDenom(denom)))) ?? '0' };
      },
    },
    role: {
      description: "Show a role's members and threshold",
      inputs: { '<address>': "the role's address" },
      async run({ inputs: { address = '' }, get, addressOf }) {
        const record = await get('roles', roleKey(addressOf(address)));
        if (!record) throw new Error(`there is no role at ${address}`);
        return { address, ...(JSON.parse(record) as object) };
      },
    },
    store: {
      description: "Show a value in a module's store",
      inputs: { '<module>': 'such as bank', '<key>': 'such as supply/btc' },
      run: async ({ inputs: { module = '', key = '' }, get }) => ({ value: (await get(module, key)) ?? null }),
    },
  },
};
