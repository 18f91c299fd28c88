import type { cosmos } from '@encke/proto';
import type { AuthKeeper } from '../auth/auth.ts';
import { checkCoins, type Coin, coinsFromWire, formatCoins, parseCoins, sumCoins } from '../coins.ts';
import type { Context } from '../context.ts';
import { defineModule } from '../define-module.ts';
import { defineErrors, sdkErrors } from '../errors.ts';
import { eachOf, fieldsOf } from '../genesis-json.ts';
import type { Module } from '../module.ts';
import { addSupply, balanceOf, BANK, credit, debit, supplyOf } from './balances.ts';
import { MsgIssue, MsgMultiSend, MsgSend, type MultiSendEntry } from './messages.ts';
import { BANK_QUERIES } from './queries.ts';

export type BankKeeper = {
  balance(context: Context, address: string): Coin[];
  supply(context: Context, denom: string): bigint;
  /** The context must have the permission of `from`. */
  send(context: Context, from: string, to: string, coins: readonly Coin[]): void;
};

const errors = defineErrors(BANK, { unbalanced: 4, notIssuer: 100, overCap: 101 });

const issuerKey = (denom: string) => `issuer/${denom}`;

function nonEmptyCoins(coins: readonly Coin[]): Coin[] {
  const checked = checkCoins(coins);
  if (checked.length === 0) throw sdkErrors.invalidCoins('the amount is no coins');
  return checked;
}

/** As text, or as Cosmos genesis files have them. */
function genesisCoins(json: unknown): Coin[] {
  if (typeof json === 'string') return nonEmptyCoins(parseCoins(json));
  const listed = eachOf('coins', json, (coin) => fieldsOf(coin, 'denom', 'amount') as cosmos.Coin);
  return nonEmptyCoins(coinsFromWire(listed));
}

/** Balances in many denominations. Coins come only from the genesis, and from the issuers that it names. */
export function bankModule(auth: AuthKeeper): Module<BankKeeper> {
  function take(context: Context, { address, coins }: MultiSendEntry): void {
    context.requirePermission(address);
    debit(context.store, address, coins);
  }

  function give(context: Context, { address, coins }: MultiSendEntry): void {
    if (credit(context.store, context.checkAddress(address), coins)) auth.open(context, address);
  }

  function send(context: Context, from: string, to: string, amount: readonly Coin[]): void {
    const coins = nonEmptyCoins(amount);
    take(context, { address: from, coins });
    give(context, { address: to, coins });
    context.emit('transfer', { recipient: to, sender: from, amount: formatCoins(coins) });
  }

  const multiSend = MsgMultiSend.handle((context, { inputs, outputs }) => {
    const total = (entries: readonly MultiSendEntry[]) =>
      formatCoins(sumCoins(entries.map(({ coins }) => nonEmptyCoins(coins))));
    if (total(inputs) !== total(outputs)) throw errors.unbalanced('the inputs and the outputs have different sums');
    for (const input of inputs) {
      take(context, input);
      context.emit('coin_spent', { spender: input.address, amount: formatCoins(input.coins) });
    }
    const sender = inputs.length === 1 && { sender: inputs[0]!.address };
    for (const output of outputs) {
      give(context, output);
      context.emit('transfer', { recipient: output.address, ...sender, amount: formatCoins(output.coins) });
    }
  });

  const issue = MsgIssue.handle((context, { issuer, toAddress, amount }) => {
    for (const coin of nonEmptyCoins(amount)) {
      const [allowed, cap = ''] = context.store.get(issuerKey(coin.denom))?.split(',') ?? [];
      if (allowed !== issuer) throw errors.notIssuer(`${issuer} is not the issuer of ${coin.denom}`);
      const supply = addSupply(context.store, coin);
      if (supply > BigInt(cap)) throw errors.overCap(`a supply of ${supply}${coin.denom} is over the cap of ${cap}`);
    }
    give(context, { address: toAddress, coins: amount });
    context.emit('issue', { issuer, recipient: toAddress, amount: formatCoins(amount) });
  });

  function genesis(context: Context, state: unknown = {}): void {
    const { store } = context;
    const { balances, issuers } = fieldsOf(state, 'balances', 'issuers');
    eachOf('balances', balances, (json) => {
      const fields = fieldsOf(json, 'address', 'coins');
      const [address, coins] = [context.checkAddress(fields.address as string), genesisCoins(fields.coins)];
      for (const coin of coins) addSupply(store, coin);
      if (!credit(store, address, coins)) throw new Error(`${address} is listed twice`);
      auth.open(context, address);
    });
    eachOf('issuers', issuers, (json) => {
      const { address, cap } = fieldsOf(json, 'address', 'cap');
      auth.open(context, address as string);
      for (const { denom, amount } of genesisCoins(cap)) {
        if (store.get(issuerKey(denom))) throw new Error(`${denom} already has an issuer`);
        if (supplyOf(store, denom) > amount) throw new Error(`the balances of ${denom} are over its cap`);
        store.set(issuerKey(denom), `${address as string},${amount}`);
      }
    });
  }

  return defineModule({
    name: BANK,
    errors,
    genesis,
    messages: [
      MsgSend.handle((context, { fromAddress, toAddress, amount }) => send(context, fromAddress, toAddress, amount)),
      multiSend,
      issue,
    ],
    queries: BANK_QUERIES,
    keeper: {
      balance: ({ store }: Context, address: string) => balanceOf(store, address),
      supply: ({ store }: Context, denom: string) => supplyOf(store, denom),
      send,
    },
  });
}
