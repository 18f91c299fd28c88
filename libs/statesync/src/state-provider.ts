import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ChainState,
  checkParams,
  ensure,
  ensureSame,
  hashParams,
  hashValidators,
  type Params,
  sameBlockId,
  totalPower,
  withEmptyExtensions,
} from '@encke/chain';
import * as json from '@encke/chain-json';
import type { Config } from '@encke/config';
import {
  LightClient,
  type LightClientOptions,
  RpcClient,
  RpcProvider,
  TrustExpired,
  Unavailable,
  type WholeLightBlock,
  WrongTrustHash,
} from '@encke/light';
import { ConsensusParams, type ExtendedCommit, type ValidatorSet } from '@encke/proto';
import type { Logger } from '@encke/telemetry';

/** Each block below the trusted height costs two requests, and a peer chooses the height. */
const MAX_BACKWARD_BLOCKS = 20_000;
const FIRST_PAUSE_MS = 250;
/** Long enough for a server to start, or for a chain to make the two blocks that verify a fresh snapshot. */
const RETRY_FOR_MS = 30_000;

const paramsResponse = json.under('consensus_params', json.params);

export interface VerifiedState {
  state: ChainState;
  seenCommit: ExtendedCommit;
}

export interface StateProviderOptions extends Pick<LightClientOptions, 'verifySignatures'> {
  chain: Pick<ChainState, 'chainId' | 'initialHeight'>;
  log: Logger;
  signal: AbortSignal;
}

const setOf = ({ validatorSet }: WholeLightBlock): ValidatorSet => ({
  ...validatorSet,
  totalVotingPower: totalPower(validatorSet),
});

const prioritiesOf = (set: ValidatorSet) => set.validators.map(({ proposerPriority }) => proposerPriority).join();

/** Says which setting the operator must change. */
function throwNamingSetting(error: unknown): never {
  const explain = (text: string) => new Error(`${text}: ${(error as Error).message}`, { cause: error });
  if (error instanceof WrongTrustHash) throw explain('statesync.trust_hash is not the hash at statesync.trust_height');
  if (error instanceof TrustExpired) throw explain('statesync.trust_height is older than statesync.trust_period');
  throw error instanceof Unavailable ? explain('statesync.rpc_servers are of no use') : error;
}

async function withRetries<T>(work: () => Promise<T>, { log, signal }: StateProviderOptions): Promise<T> {
  const deadline = performance.now() + RETRY_FOR_MS;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Unavailable) || performance.now() + pauseMs > deadline) throw error;
      log.info('Waiting for statesync.rpc_servers', { error });
    }
    await sleep(pauseMs, undefined, { signal });
  }
}

/** Builds the chain's state at any height from what `statesync.rpc_servers` say, trusting only the configured hash. */
export class StateProvider {
  static async open(settings: Config['statesync'], options: StateProviderOptions): Promise<StateProvider> {
    const { trustHeight: height, trustHash: hash, trustPeriodMs: trustingPeriodMs } = settings;
    // One server listed twice would be its own witness.
    const servers = [...new Map(settings.rpcServers.map((address) => [new RpcClient(address).name, address])).values()];
    const [primary, ...witnesses] = servers;
    if (!primary || !height || !hash) {
      throw new Error('statesync.rpc_servers, statesync.trust_height and statesync.trust_hash must all be set');
    }
    if (witnesses.length === 0) options.log.warn('statesync.rpc_servers names one server, so nothing cross-checks it');
    const { chain, ...shared } = options;
    const client = await withRetries(
      () =>
        LightClient.open({
          ...shared,
          chainId: chain.chainId,
          primary,
          witnesses,
          trust: { height, hash },
          trustingPeriodMs,
        }),
      options,
    ).catch(throwNamingSetting);
    return new StateProvider(client, servers, height, options);
  }

  private constructor(
    private readonly client: LightClient,
    private readonly servers: string[],
    private readonly trustHeight: number,
    private readonly options: StateProviderOptions,
  ) {}

  /**
   * The state after the block at `height`. Throws Unavailable or Invalid if only this height failed, so that the caller
   * can try another snapshot.
   */
  async stateAt(height: number): Promise<VerifiedState> {
    const { client, options } = this;
    // Servers that can't confirm their own latest block would fail for every snapshot.
    const tip = (await withRetries(() => client.verify(), options).catch(throwNamingSetting)).signedHeader.header
      .height;
    // The servers may be a block behind the peer that made the snapshot.
    ensure(height <= tip + 1, `height ${height} is beyond the chain's height of ${tip}`);
    ensure(
      height >= this.trustHeight - MAX_BACKWARD_BLOCKS,
      `height ${height} is over ${MAX_BACKWARD_BLOCKS} blocks below statesync.trust_height`,
    );
    return withRetries(() => this.buildState(height), options);
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async buildState(height: number): Promise<VerifiedState> {
    // Highest first, so that the light client verifies backwards only once.
    const next = await this.client.verify(height + 2);
    const current = await this.client.verify(height + 1);
    const last = await this.client.verify(height);
    const { header } = current.signedHeader;
    const { commit } = last.signedHeader;
    ensure(sameBlockId(header.lastBlockId, commit.blockId), `block ${height + 1} doesn't follow block ${height}`);
    ensureSame("the next validators' hash", hashValidators(next.validatorSet), header.nextValidatorsHash);
    const params = await this.agreedParams([last, current, next], header.height);
    checkParams(params);
    ensureSame("the consensus parameters' hash", hashParams(params), header.consensusHash);
    const state = {
      chainId: header.chainId,
      initialHeight: this.options.chain.initialHeight,
      appVersion: header.version.app,
      lastBlockHeight: height,
      lastBlockId: commit.blockId,
      lastBlockTime: last.signedHeader.header.time,
      lastValidators: setOf(last),
      validators: setOf(current),
      nextValidators: setOf(next),
      params,
      lastResultsHash: header.lastResultsHash,
      appHash: header.appHash,
    };
    return { state, seenCommit: withEmptyExtensions(commit) };
  }

  /** No header covers the proposer priorities, nor most parameters, so every server that answers must agree on them. */
  private async agreedParams(blocks: WholeLightBlock[], height: number): Promise<Params> {
    const faults: string[] = [];
    const answers = await Promise.all(
      this.servers.map((address) =>
        this.crossCheck(address, blocks, height).catch((error: unknown) => {
          if (!(error instanceof Unavailable)) throw error;
          faults.push(`${new RpcClient(address).name}: ${error.message}`);
          return [];
        }),
      ),
    );
    const [first, ...others] = answers.flat();
    if (!first || (others.length === 0 && this.servers.length > 1)) {
      throw new Unavailable(`too few servers confirm the state at height ${height}: ${faults.join('; ')}`);
    }
    for (const { name, params } of others) {
      const isSame = ConsensusParams.encode(params).equals(ConsensusParams.encode(first.params));
      ensure(isSame, `${first.name} and ${name} disagree on the consensus parameters at height ${height}`);
    }
    return first.params;
  }

  private async crossCheck(address: string, blocks: WholeLightBlock[], height: number) {
    const { signal } = this.options;
    const provider = new RpcProvider(address);
    for (const { signedHeader, validatorSet } of blocks) {
      const at = signedHeader.header.height;
      const theirs = (await provider.lightBlock(at, signal)).validatorSet;
      if (!theirs || !hashValidators(theirs).equals(hashValidators(validatorSet))) {
        throw new Unavailable(`it has other validators at height ${at}`);
      }
      ensure(
        prioritiesOf(theirs) === prioritiesOf(validatorSet),
        `${provider.name} disagrees with another server on the proposer priorities at height ${at}`,
      );
    }
    const params = await new RpcClient(address).call(
      'consensus_params',
      { height: String(height) },
      paramsResponse,
      signal,
    );
    return { name: provider.name, params };
  }
}
