// A chain without a node, for the SDK's tests.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Application } from '@encke/abci';
import { type KeyKind, type PrivateKey, privateKeyFromSeed, sha256 } from '@encke/crypto';
import { abci, cosmos, EMPTY } from '@encke/proto';
import { onTestFinished } from 'vitest';
import { addressOfKey } from './addresses.ts';
import { type AppOptions, createApp } from './app.ts';
import { ACCOUNT_PATH, type AuthKeeper, authModule } from './auth/auth.ts';
import { pubKeyOf } from './auth/signatures.ts';
import { type BankKeeper, bankModule } from './bank/bank.ts';
import { MsgSend } from './bank/messages.ts';
import { parseCoins } from './coins.ts';
import type { PackedMessage } from './context.ts';
import { type FeesKeeper, feesModule } from './fees.ts';
import { checkpoint, expiry, recovery } from './middleware.ts';
import type { Middleware, Module } from './module.ts';
import { STORE_PATH } from './registry.ts';
import { rolesModule } from './roles.ts';
import { signTx, type UnsignedTx } from './sign-tx.ts';

export const CHAIN_ID = 'test-chain';

export interface User {
  key: PrivateKey;
  address: string;
}

function user(name: string, kind: KeyKind): User {
  const key = privateKeyFromSeed(kind, sha256(Buffer.from(name)));
  return { key, address: addressOfKey(pubKeyOf(key)) };
}

export const [alice, bob, carol] = [user('alice', 'secp256k1'), user('bob', 'ed25519'), user('carol', 'secp256k1')];
/** Has no account at first. */
export const dave = user('dave', 'secp256k1');

const APP_STATE = {
  bank: {
    balances: [alice, bob, carol].map(({ address }) => ({ address, coins: '1000btc,100gold' })),
    issuers: [{ address: alice.address, cap: '500gold' }],
  },
};

export const send = (from: { address: string }, to: { address: string }, coins: string): PackedMessage =>
  MsgSend.pack({ fromAddress: from.address, toAddress: to.address, amount: parseCoins(coins) });

interface TestOptions extends Partial<Pick<AppOptions, 'dir' | 'snapshotInterval' | 'keepVersions'>> {
  modules?(keepers: { auth: AuthKeeper; bank: BankKeeper; fees: FeesKeeper }): Module[];
  middleware?(standard: Middleware[]): Middleware[];
  minGasPrices?: string;
}

export class TestApp {
  readonly app: Required<Application>;
  readonly dir: string;
  height = 0;

  constructor(options: TestOptions = {}) {
    const dir = (this.dir = options.dir ?? fs.mkdtempSync(path.join(os.tmpdir(), 'encke-sdk-')));
    onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
    const auth = authModule({ threads: 0 });
    const bank = bankModule(auth.keeper);
    const fees = feesModule(bank.keeper, options);
    const added = options.modules?.({ auth: auth.keeper, bank: bank.keeper, fees: fees.keeper }) ?? [];
    const { signatures, sequences } = auth.middleware;
    const standard = [recovery, expiry, signatures, sequences, fees.middleware.charge, checkpoint];
    const modules = [auth, bank, fees, rolesModule(auth.keeper), ...added];
    const middleware = options.middleware?.(standard) ?? standard;
    this.app = createApp({ ...options, dir, modules, middleware }) as Required<Application>;
    onTestFinished(() => this.app.close());
  }

  init(appState: unknown = APP_STATE, request: Partial<abci.RequestInitChain> = {}): this {
    const appStateBytes = Buffer.from(JSON.stringify(appState));
    void this.app.initChain(abci.RequestInitChain.create({ chainId: CHAIN_ID, appStateBytes, ...request }));
    return this;
  }

  query(queryPath: string, data: Buffer | string = EMPTY, options: { height?: number; prove?: boolean } = {}) {
    const request = abci.RequestQuery.create({ path: queryPath, data: Buffer.from(data), ...options });
    return abci.ResponseQuery.create(this.app.query(request) as abci.ResponseQuery);
  }

  stored(key: string, height?: number): string {
    return this.query(STORE_PATH, key, { height }).value.toString();
  }

  coins({ address }: { address: string }): string {
    return this.stored(`bank/balance/${address}`);
  }

  account({ address }: { address: string }): cosmos.BaseAccount {
    const { value } = this.query(ACCOUNT_PATH, cosmos.AccountRequest.encode({ address }));
    return cosmos.BaseAccount.decode(cosmos.AccountResponse.decode(value).account.value);
  }

  /** Signs with the committed sequences, plus `ahead`. */
  sign(users: User[], messages: PackedMessage[], fields: Partial<UnsignedTx> & { ahead?: bigint } = {}): Buffer {
    const signers = users.map((each) => {
      const { accountNumber, sequence } = this.account(each);
      return { key: each.key, accountNumber, sequence: sequence + (fields.ahead ?? 0n) };
    });
    return signTx({ chainId: CHAIN_ID, messages, signers, ...fields });
  }

  check(tx: Buffer, type: number = abci.CheckTxType.new): abci.ResponseCheckTx {
    return this.app.checkTx({ tx, type }) as abci.ResponseCheckTx;
  }

  async execute(txs: Buffer[]): Promise<abci.ResponseFinalizeBlock> {
    const request = abci.RequestFinalizeBlock.create({ txs, height: this.height + 1, time: BigInt(this.height) });
    return (await this.app.finalizeBlock(request)) as abci.ResponseFinalizeBlock;
  }

  async block(...txs: Buffer[]): Promise<abci.ResponseFinalizeBlock> {
    const response = await this.execute(txs);
    await this.app.commit({});
    this.height++;
    return response;
  }

  /** Signs a transaction and commits it in a block of its own. */
  async run(...args: Parameters<TestApp['sign']>): Promise<abci.ExecTxResult> {
    return (await this.block(this.sign(...args))).txResults[0]!;
  }
}

/** Such as `sdk 5`, or `ok`. */
export const verdictOf = ({ codespace, code }: { codespace: string; code: number }): string =>
  code === 0 ? 'ok' : `${codespace} ${code}`;
