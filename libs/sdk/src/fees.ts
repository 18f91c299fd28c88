import type { BankKeeper } from './bank/bank.ts';
import { amountOf, checkDenom, type Coin, formatCoins } from './coins.ts';
import type { Context } from './context.ts';
import { defineModule } from './define-module.ts';
import { quote, sdkErrors } from './errors.ts';
import type { Middleware, Module } from './module.ts';
import type { Tx } from './tx.ts';

export type FeesKeeper = {
  /** The address of the account that fees go to. */
  collector(context: Context): string;
  /** Spends collected fees. Hand this keeper only to the module that shares them out. */
  payOut(context: Context, to: string, coins: readonly Coin[]): void;
};

const COLLECTOR = 'collector';
/** Clients simulate before they know the fee, so a simulation without a fee is charged the gas of paying one. */
const SIMULATED_FEE_GAS = 24_000;

interface GasPrice {
  denom: string;
  numerator: bigint;
  denominator: bigint;
}

function parseGasPrice(text: string): GasPrice {
  const [, whole, fraction = '', denom] = /^\s*(\d+)(?:\.(\d+))?([a-zA-Z]\S*)\s*$/.exec(text) ?? [];
  if (!whole || !denom) throw new RangeError(`${quote(text)} is not a gas price such as 0.025btc`);
  return { denom: checkDenom(denom), numerator: BigInt(whole + fraction), denominator: 10n ** BigInt(fraction.length) };
}

function ensureEnough({ fee, gasLimit }: Tx, prices: GasPrice[]): void {
  const least = prices.map(({ denom, numerator, denominator }) => ({
    denom,
    amount: (gasLimit * numerator + denominator - 1n) / denominator,
  }));
  if (least.length === 0 || least.some(({ denom, amount }) => amountOf(fee, denom) >= amount)) return;
  throw sdkErrors.insufficientFee(`for ${gasLimit} gas, this node wants a fee of one of ${formatCoins(least)}`);
}

/**
 * The middleware that takes each transaction's fee. `minGasPrices`, such as `0.025btc,1gold`, guards this node's
 * mempool alone, so nodes may differ on it. A fee must meet one of them.
 */
export function feesModule(
  bank: BankKeeper,
  { minGasPrices = '' }: { minGasPrices?: string } = {},
): Module<FeesKeeper, Record<'charge', Middleware>> {
  const prices = minGasPrices === '' ? [] : minGasPrices.split(',').map(parseGasPrice);
  let known: { chainId: string; address: string } | undefined;

  function collector(context: Context): string {
    const { chainId } = context;
    if (known?.chainId !== chainId) known = { chainId, address: context.accountOf(context.actor(COLLECTOR)) };
    return known.address;
  }

  function payOut(context: Context, to: string, coins: readonly Coin[]): void {
    bank.send(context.grant(context.actor(COLLECTOR)), collector(context), to, coins);
  }

  const charge: Middleware = (context, tx, next) => {
    if (context.mode === 'check') ensureEnough(tx, prices);
    if (tx.fee.length > 0) {
      bank.send(context, tx.feePayer, collector(context), tx.fee);
      context.emit('tx', { fee: formatCoins(tx.fee), fee_payer: tx.feePayer });
    } else if (context.mode === 'simulate') context.consumeGas(SIMULATED_FEE_GAS);
    next(context);
  };

  return defineModule({ name: 'fees', keeper: { collector, payOut }, middleware: { charge } });
}
