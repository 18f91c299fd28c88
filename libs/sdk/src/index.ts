/**
 * A framework for chains in the tradition of the Cosmos SDK: modules and middleware go in, and an ABCI app comes out.
 * It has accounts, coins, fees and roles, and speaks the Cosmos transaction format.
 */
export { type Actor, addressOfKey, checkAddress, DEFAULT_PREFIX } from './addresses.ts';
export { type AppOptions, createApp } from './app.ts';
export { accountKey, parseAccount, type Account } from './auth/accounts.ts';
export { ACCOUNT_PATH, type AuthKeeper, authModule } from './auth/auth.ts';
export { loadBinding, pubKeyOf } from './auth/signatures.ts';
export { balanceKey, supplyKey } from './bank/balances.ts';
export { type BankKeeper, bankModule } from './bank/bank.ts';
export { MsgIssue, MsgMultiSend, MsgSend, type MultiSendEntry } from './bank/messages.ts';
export { checkDenom, type Coin, formatCoins, parseCoins } from './coins.ts';
export type { Context } from './context.ts';
export { defineErrors, SdkError, sdkErrors, type ErrorKind } from './errors.ts';
export { type FeesKeeper, feesModule } from './fees.ts';
export type { ExecMode } from './invocation.ts';
export { defineMessage, type PackedMessage, type Route, type FieldTypes, type MessageType } from './message.ts';
export { checkpoint, expiry, logging, type Middleware, recovery, type MiddlewareLogger } from './middleware.ts';
export { storeKey, type KVStore } from './module-store.ts';
export { defineModule, type Module, type Keeper, type ModuleDefinition, type ValidatorUpdate } from './module.ts';
export type { PubKey } from './pub-keys.ts';
export { SIMULATE_PATH, STORE_PATH } from './registry.ts';
export { MsgActAsRole, MsgCreateRole, roleKey, rolesModule } from './roles.ts';
export { DEFAULT_GAS_LIMIT, txForSimulation, signTx, type UnsignedTx } from './sign-tx.ts';
export type { Tx, TxSigner } from './tx.ts';
