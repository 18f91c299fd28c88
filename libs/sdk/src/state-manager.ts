import { currentTime } from '@encke/chain';
import { type VersionManager, type RetentionOptions, manageVersions, MerkleStore } from '@encke/merkle-store';
import type { abci } from '@encke/proto';
import { CacheStore, readerOf, type StateReader } from './cache-store.ts';
import { sdkErrors } from './errors.ts';
import type { StateBranch } from './invocation.ts';
import { LatestState } from './latest-state.ts';
import { BASE_APP, type ModuleRegistry } from './registry.ts';

const FORMAT = 1;
/** Holds the whole tree of some 200,000 accounts. */
const TREE_CACHE_BYTES = 256 * 1024 * 1024;
const CHAIN_KEY = `${BASE_APP}/chain`;

/** The chain's settings. They are in the Merkle store because a node that joins by state sync sees no genesis. */
interface ChainRecord {
  format: number;
  chainId: string;
  addressPrefix: string;
  modules: string[];
  /** Negative for no limit. */
  maxBlockGas: number;
}

/** The app's states: the committed ones, the block that is being executed, and the one that CheckTx changes. */
export class StateManager {
  readonly store: MerkleStore;
  readonly versions: VersionManager;
  /** The genesis state. It is committed with the first block, and until then stands in for the committed state. */
  private genesis: StateBranch | undefined;
  private record: ChainRecord | undefined;
  private checkTxState: { version: number; branch: StateBranch } | undefined;
  private executed: StateBranch | undefined;
  private latest: LatestState | undefined;
  private latestTime: bigint | undefined;

  constructor(
    private readonly dir: string,
    private readonly registry: ModuleRegistry,
    options: RetentionOptions,
  ) {
    this.store = new MerkleStore(dir, { cacheBytes: TREE_CACHE_BYTES });
    try {
      this.versions = manageVersions(this.store, options);
      if (this.store.version > 0) this.chain();
    } catch (error) {
      void this.store.close();
      throw error;
    }
  }

  get maxBlockGas(): number {
    const { maxBlockGas } = this.chain();
    return maxBlockGas < 0 ? Infinity : maxBlockGas;
  }

  /** Builds the first state, and gives its root. */
  startChain(request: abci.RequestInitChain, fill: (branch: StateBranch) => void): Buffer {
    const { registry, store } = this;
    if (store.version > 0) throw new Error(`${this.dir} already holds a chain, at height ${store.version}`);
    this.record = {
      format: FORMAT,
      chainId: request.chainId,
      addressPrefix: registry.addressPrefix,
      modules: registry.definitions.map(({ name }) => name),
      maxBlockGas: Number(request.consensusParams?.block?.maxGas ?? -1),
    };
    this.latestTime = request.time;
    const branch = this.branchFrom(readerOf(store.at()), request.initialHeight || 1);
    branch.state.set(CHAIN_KEY, JSON.stringify(this.record));
    fill(branch);
    this.genesis = branch;
    this.checkTxState = undefined;
    this.dropBlock();
    return store.workingRoot();
  }

  startBlock(height: number, time: bigint): StateBranch {
    // A node that died before Commit sends the block again.
    if (this.executed) this.dropBlock();
    return (this.executed = this.branchFrom(this.committed(this.store.version), height, time));
  }

  /** Gives the block's app hash. */
  endBlock({ state }: StateBranch): Buffer {
    state.writeTo(this.store);
    return this.store.workingRoot();
  }

  async commit(): Promise<void> {
    if (!this.executed) throw new Error('there is no block to commit');
    const { height, time, state } = this.executed;
    const { latest } = this;
    await this.versions.commit(height);
    // A query during the commit may already have replaced `latest` with one for the new version.
    if (latest === this.latest) latest?.advance(state);
    this.latestTime = time;
    this.executed = this.genesis = undefined;
  }

  /** The committed state with the effects of the mempool's transactions. A commit or a snapshot starts it afresh. */
  checkBranch(): StateBranch {
    const { version } = this.store;
    if (this.checkTxState?.version !== version) {
      const height = version > 0 ? version + 1 : (this.genesis?.height ?? 1);
      this.checkTxState = { version, branch: this.branchFrom(this.committed(version), height) };
    }
    return this.checkTxState.branch;
  }

  simulationBranch(): StateBranch {
    const { state, height } = this.checkBranch();
    return this.branchFrom(state, height);
  }

  queryBranch(height: number): StateBranch {
    return this.branchFrom(this.committed(height), height);
  }

  get hasChain(): boolean {
    return this.store.version > 0 || this.genesis !== undefined;
  }

  ensureKept(height: number): void {
    const { earliestVersion, version } = this.store;
    if (this.store.hasVersion(height)) return;
    throw sdkErrors.invalidHeight(`height ${height} is not kept: the app has ${earliestVersion} to ${version}`);
  }

  private committed(height: number): StateReader {
    this.ensureKept(height);
    const { store, genesis } = this;
    if (height === 0 && genesis) return genesis.state;
    if (height < store.version) return readerOf(store.at(height));
    if (this.latest?.version !== height) this.latest = new LatestState(store);
    return this.latest;
  }

  private dropBlock(): void {
    this.executed = undefined;
    this.store.discard();
    if (this.store.version === 0) this.genesis?.state.writeTo(this.store);
  }

  /** The clock's time is used only between a restart and the next block, and only by checks and queries. */
  private branchFrom(base: StateReader, height: number, time = this.latestTime ?? currentTime()): StateBranch {
    return { registry: this.registry, state: new CacheStore(base), chainId: this.chain().chainId, height, time };
  }

  private chain(): ChainRecord {
    return (this.record ??= this.loadRecord());
  }

  private loadRecord(): ChainRecord {
    const { dir } = this;
    const { addressPrefix, definitions } = this.registry;
    const text = readerOf(this.store.at()).get(CHAIN_KEY);
    if (!text) throw new Error(`${dir} holds no chain of the SDK`);
    const record = JSON.parse(text) as ChainRecord;
    if (record.format > FORMAT)
      throw new Error(`${dir} has the format ${record.format}, and this release reads ${FORMAT}`);
    if (record.addressPrefix !== addressPrefix) {
      throw new Error(`the chain in ${dir} has the address prefix ${record.addressPrefix}, not ${addressPrefix}`);
    }
    const missing = record.modules.filter((name) => !definitions.some((module) => module.name === name));
    if (missing.length > 0)
      throw new Error(`the chain in ${dir} has modules that this app lacks: ${missing.join(', ')}`);
    return record;
  }
}
