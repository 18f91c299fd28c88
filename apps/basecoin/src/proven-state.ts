import { setTimeout as sleep } from 'node:timers/promises';
import { createValidators, hashValidators, hex } from '@encke/chain';
import { isQueryProven, LightClient, RpcProvider, TrustExpired, type TrustPoint } from '@encke/light';
import type { abci, Header } from '@encke/proto';
import { STORE_PATH, storeKey } from '@encke/sdk';
import { databasePath } from '@encke/store';
import { ensureAccepted, type RemoteNode } from './remote-node.ts';

export interface TrustOptions {
  trust?: TrustPoint;
  witnesses?: string[];
}

const ADVICE = 'give --trust_height and --trust_hash of a recent block, from a source that you trust';
const NEXT_BLOCK_WAIT_MS = 30_000;
const ASK_AGAIN_MS = 200;

/** The chain's first block, if the genesis validators are its own. The light client then checks that they signed it. */
async function firstBlock(node: RemoteNode): Promise<TrustPoint> {
  const { genesis, config, address } = node;
  if (!genesis)
    throw new Error(`there is nothing to verify against: ${ADVICE}, or put the genesis at ${config.genesisFile}`);
  const height = genesis.initialHeight;
  const { signedHeader } = await new RpcProvider(address)
    .lightBlock(height, new AbortController().signal)
    .catch((cause: Error) => {
      throw new Error(`the node gave no first block (${cause.message}): if it has pruned that, ${ADVICE}`, { cause });
    });
  const { header, commit } = signedHeader ?? {};
  if (!commit || !header?.validatorsHash.equals(hashValidators(createValidators(genesis.validators)))) {
    throw new Error(`the node's first block is not by the validators of ${config.genesisFile}`);
  }
  return { height, hash: hex(commit.blockId.hash) };
}

async function openClient(node: RemoteNode, { trust, witnesses }: TrustOptions): Promise<LightClient> {
  const storeDir = databasePath(node.config, 'light-client');
  const options = { primary: node.address, witnesses, storeDir, chainId: await node.chainId() };
  try {
    return await LightClient.open({ ...options, trust });
  } catch (error) {
    if (!(error as Error).message.endsWith('none is stored')) throw error;
    return LightClient.open({ ...options, trust: await firstBlock(node) });
  }
}

const proves = (data: Buffer, answer: abci.ResponseQuery, { appHash }: Header) =>
  isQueryProven({ path: STORE_PATH, data }, answer, appHash);

/** The app's state at one height, of which each value comes with a proof under a light-verified header. */
export class ProvenState {
  /** The header after that height, whose app hash is the state's root. */
  private header: Header | undefined;
  private choice: Promise<Header> | undefined;

  private constructor(
    private readonly node: RemoteNode,
    private readonly client: LightClient,
    private readonly wanted: number | undefined,
  ) {}

  static async read<T>(
    node: RemoteNode,
    options: TrustOptions & { height?: number },
    use: (state: ProvenState) => Promise<T>,
  ): Promise<T> {
    const client = await openClient(node, options);
    try {
      return await use(new ProvenState(node, client, options.height || undefined));
    } catch (cause) {
      throw cause instanceof TrustExpired ? new Error(`${cause.message}: ${ADVICE}`, { cause }) : cause;
    } finally {
      await client.close();
    }
  }

  /** Known once something has been read. */
  get height(): number | undefined {
    return this.header && this.header.height - 1;
  }

  async get(module: string, key: string): Promise<string | undefined> {
    const data = storeKey(module, key);
    const header = await (this.choice ??= this.chooseHeader(data));
    const answer = await this.ask(data, header.height - 1);
    if (!proves(data, answer, header))
      throw new Error(`the node's proof of ${data.toString()} does not match the verified header ${header.height}`);
    return answer.value.length > 0 ? answer.value.toString() : undefined;
  }

  private async chooseHeader(data: Buffer): Promise<Header> {
    let latest = await this.latestHeader();
    const height = this.wanted ?? latest.height;
    if (height > latest.height) throw new Error(`height ${height} is above the latest, ${latest.height}`);
    const isFirst = height === (this.node.genesis?.initialHeight ?? 1);
    for (const endMs = Date.now() + NEXT_BLOCK_WAIT_MS; latest.height === height; latest = await this.latestHeader()) {
      // If the latest block changed nothing, a chain without empty blocks makes no next one, and none is needed.
      if (!isFirst && (await this.isStateOf(latest, data))) return (this.header = latest);
      if (Date.now() > endMs) throw new Error(`block ${height + 1}, which would prove the answer, did not come`);
      await sleep(ASK_AGAIN_MS);
    }
    return (this.header = (await this.client.verify(height + 1)).signedHeader.header);
  }

  /** Whether the state after this block, or a later one, still has the root that the block's header names. */
  private async isStateOf(header: Header, data: Buffer): Promise<boolean> {
    const answer = await this.ask(data, 0);
    return answer.height >= header.height && proves(data, answer, header);
  }

  private async latestHeader(): Promise<Header> {
    return (await this.client.verify()).signedHeader.header;
  }

  private async ask(data: Buffer, height: number): Promise<abci.ResponseQuery> {
    const answer = await this.node.query(STORE_PATH, data, { height, prove: true });
    ensureAccepted('the query failed', answer);
    return answer;
  }
}
