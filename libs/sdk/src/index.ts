/**
 * A framework for chains in the tradition of the Cosmos SDK: modules and middleware go in, and an ABCI app comes out.
 * It has accounts, coins, fees and roles, and speaks the Cosmos transaction format.
 */
export { type Actor, addressOfKey, checkAddress, DEFAULT_PREFIX } from './addresses.ts';
export { type AppOptions, createApp } from './app.ts';
export { type Account, accountKey, parseAccount } from './auth/accounts.ts';
export { ACCOUNT_PATH, type AuthKeeper, authModule } from './auth/auth.ts';
export { loadBinding, pubKeyOf } from './auth/signatures.ts';
export { balanceKey, supplyKey } from './bank/balances.ts';
export { type BankKeeper, bankModule } from './bank/bank.ts';
export { MsgIssue, MsgMultiSend, MsgSend, type MultiSendEntry } from './bank/messages.ts';
export { checkDenom, type Coin, formatCoins, parseCoins } from './coins.ts';
export type { Context, ExecMode, KVStore, PackedMessage } from './context.ts';
export { defineModule } from './define-module.ts';
export { defineErrors, type ErrorKind, SdkError, sdkErrors } from './errors.ts';
export { type FeesKeeper, feesModule } from './fees.ts';
export { defineMessage, type FieldTypes, type MessageType, type Route } from './message.ts';
export { checkpoint, expiry, logging, type MiddlewareLogger, recovery } from './middleware.ts';
export type { Keeper, Middleware, Module, ModuleDefinition, ValidatorUpdate } from './module.ts';
export { storeKey } from './module-store.ts';
export type { PubKey } from './pub-keys.ts';
export { SIMULATE_PATH, STORE_PATH } from './registry.ts';
export { MsgActAsRole, MsgCreateRole, roleKey, rolesModule } from './roles.ts';
export { DEFAULT_GAS_LIMIT, signTx, txForSimulation, type UnsignedTx } from './sign-tx.ts';
export type { Tx, TxSigner } from './tx.ts';
