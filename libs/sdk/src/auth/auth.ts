import type { SignatureCheck } from '@encke/crypto';
import { cosmos } from '@encke/proto';
import { addressOfKey, AUTH } from '../addresses.ts';
import type { Context } from '../context.ts';
import { defineModule } from '../define-module.ts';
import { sdkErrors } from '../errors.ts';
import { GAS } from '../gas.ts';
import { eachOf, fieldsOf } from '../genesis-json.ts';
import type { Middleware, Module } from '../module.ts';
import { packPubKey, type PubKey } from '../pub-keys.ts';
import type { Tx, TxSigner } from '../tx.ts';
import { type Account, loadAccount, openAccount, saveAccount } from './accounts.ts';
import { TxSignatureVerifier } from './verifier.ts';

export type AuthKeeper = {
  account(context: Context, address: string): Account | undefined;
  /** Gives the address an account unless it has one. Only an account can sign. */
  open(context: Context, address: string): void;
};

export const ACCOUNT_PATH = '/cosmos.auth.v1beta1.Query/Account';

function signersAccount({ store }: Context, address: string): Account {
  const account = loadAccount(store, address);
  if (!account) throw sdkErrors.unknownAddress(`the account ${address} does not exist: it needs coins first`);
  return account;
}

/** Only the signed bytes hold the chain id, so this check is also what refuses another chain's transaction. */
function checkOf(chainId: string, tx: Tx, { signature }: TxSigner, account: Account, pubKey: PubKey): SignatureCheck {
  const { bodyBytes, authInfoBytes } = tx;
  const message = cosmos.SignDoc.encode({ bodyBytes, authInfoBytes, chainId, accountNumber: account.number });
  return { pubKey, message, signature };
}

/** The signer's key, which is saved with its first transaction. A simulated transaction may have none. */
function keyOf(context: Context, { address, pubKey }: TxSigner, account: Account): PubKey | undefined {
  if (!pubKey || account.pubKey?.value.equals(pubKey.value)) return account.pubKey;
  if (addressOfKey(pubKey, context.addressPrefix) !== address) {
    throw sdkErrors.invalidPubKey(`the public key is not that of ${address}`);
  }
  saveAccount(context.store, address, { ...account, pubKey });
  return pubKey;
}

function authenticate(context: Context, verifier: TxSignatureVerifier, tx: Tx, signer: TxSigner): void {
  const { chainId, mode } = context;
  const account = signersAccount(context, signer.address);
  const pubKey = keyOf(context, signer, account);
  context.consumeGas(GAS[pubKey?.kind ?? 'secp256k1']);
  // Nothing that a signature covers can have changed since the first check.
  if (mode === 'simulate' || mode === 'recheck') return;
  if (!pubKey) throw sdkErrors.invalidPubKey(`the first transaction of ${signer.address} must have its public key`);
  if (!signer.isDirect) throw sdkErrors.notSupported('only SIGN_MODE_DIRECT is supported');
  if (verifier.isValid(checkOf(chainId, tx, signer, account, pubKey))) return;
  throw sdkErrors.unauthorized(
    `the signature of ${signer.address} is wrong for the chain id ${chainId} and the account number ${account.number}`,
  );
}

const sequences: Middleware = (context, tx, next) => {
  for (const { address, sequence } of tx.signers) {
    context.requirePermission(address);
    const account = signersAccount(context, address);
    // Cosmos clients parse the expected sequence out of this text.
    if (sequence !== account.sequence) {
      throw sdkErrors.wrongSequence(`account sequence mismatch, expected ${account.sequence}, got ${sequence}`);
    }
    saveAccount(context.store, address, { ...account, sequence: sequence + 1n });
  }
  next(context);
};

function queryAccount(context: Context, data: Buffer): Buffer {
  const address = context.checkAddress(cosmos.AccountRequest.decode(data).address);
  const account = loadAccount(context.store, address);
  // CosmJS tells a missing account from a failure by this wording.
  if (!account) throw sdkErrors.notFound(`rpc error: code = NotFound desc = account ${address} not found`);
  const { number: accountNumber, sequence, pubKey } = account;
  const value = cosmos.BaseAccount.encode({ address, accountNumber, sequence, pubKey: pubKey && packPubKey(pubKey) });
  return cosmos.AccountResponse.encode({ account: { typeUrl: '/cosmos.auth.v1beta1.BaseAccount', value } });
}

/**
 * Accounts, and the middleware that verifies signatures and sequence numbers. `threads` worker threads verify batches
 * of signatures: by default one fewer than the cores, up to 8. With 0, the app's thread verifies them.
 */
export function authModule({ threads }: { threads?: number } = {}): Module<
  AuthKeeper,
  Record<'signatures' | 'sequences', Middleware>
> {
  const verifier = new TxSignatureVerifier(threads);
  const open = (context: Context, address: string) => openAccount(context.store, context.checkAddress(address));
  const signatures: Middleware = (context, tx, next) => {
    for (const signer of tx.signers) authenticate(context, verifier, tx, signer);
    next(tx.signers.reduce((granted, { address }) => granted.grant(context.actor(address)), context));
  };

  return defineModule({
    name: AUTH,
    keeper: { account: ({ store }: Context, address: string) => loadAccount(store, address), open },
    middleware: { signatures, sequences },
    queries: { [ACCOUNT_PATH]: queryAccount },

    genesis(context, state = {}) {
      eachOf('accounts', fieldsOf(state, 'accounts').accounts, (address) => open(context, address as string));
    },

    prefetch({ chainId, store }, txs) {
      const checks: SignatureCheck[] = [];
      for (const tx of txs) {
        for (const signer of tx.signers) {
          const account = loadAccount(store, signer.address);
          const pubKey = account?.pubKey ?? signer.pubKey;
          if (account && pubKey) checks.push(checkOf(chainId, tx, signer, account, pubKey));
        }
      }
      return verifier.verifyAhead(checks);
    },

    close: () => verifier.close(),
  });
}
