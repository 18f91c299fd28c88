import { cosmos } from '@encke/proto';
import { amountOf, checkDenom, type Coin, coinToWire } from '../coins.ts';
import type { Context } from '../context.ts';
import { sdkErrors } from '../errors.ts';
import { balanceOf, SUPPLY_PREFIX, supplyOf } from './balances.ts';

const SERVICE = '/cosmos.bank.v1beta1.Query';

const one = (coin: Coin) => cosmos.CoinResponse.encode({ coin: coinToWire(coin) });

/** Without a limit it gives all, since some clients never ask for a second page. */
function page(all: Coin[], { key, offset, limit, reverse }: cosmos.PageRequest): Buffer {
  if (key.length > 0 && offset > 0n) throw sdkErrors.invalidRequest('a page takes a key or an offset, not both');
  const first = key.toString();
  const ordered = reverse ? all.toReversed() : all;
  const rest = ordered
    .filter(({ denom }) => first === '' || (reverse ? denom <= first : denom >= first))
    .slice(Number(offset));
  const coins = rest.splice(0, Number(limit) || rest.length).map(coinToWire);
  const pagination = { nextKey: Buffer.from(rest[0]?.denom ?? ''), total: BigInt(all.length) };
  return cosmos.CoinsResponse.encode({ coins, pagination });
}

function allBalances(context: Context, data: Buffer): Buffer {
  const { address, pagination } = cosmos.AllBalancesRequest.decode(data);
  return page(balanceOf(context.store, context.checkAddress(address)), pagination);
}

export const BANK_QUERIES: Record<string, (context: Context, data: Buffer) => Buffer> = {
  [`${SERVICE}/Balance`](context, data) {
    const { address, denom } = cosmos.BalanceRequest.decode(data);
    return one({ denom, amount: amountOf(balanceOf(context.store, context.checkAddress(address)), checkDenom(denom)) });
  },
  [`${SERVICE}/AllBalances`]: allBalances,
  [`${SERVICE}/SpendableBalances`]: allBalances,
  [`${SERVICE}/SupplyOf`]({ store }, data) {
    const { denom } = cosmos.SupplyOfRequest.decode(data);
    return one({ denom, amount: supplyOf(store, checkDenom(denom)) });
  },
  [`${SERVICE}/TotalSupply`]({ store }, data) {
    const supplies = Array.from(store.list(SUPPLY_PREFIX), ([key, amount]) => ({
      denom: key.slice(SUPPLY_PREFIX.length),
      amount: BigInt(amount),
    }));
    return page(supplies, cosmos.TotalSupplyRequest.decode(data).pagination);
  },
};
