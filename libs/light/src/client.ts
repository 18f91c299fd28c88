import { setMaxListeners } from 'node:events';
import { currentTime, ensureSame, hex, type WholeLightBlock } from '@encke/chain';
import { verify } from '@encke/crypto';
import { Detector } from './detector.ts';
import { AttackDetected, Unavailable, WrongTrustHash } from './errors.ts';
import { checkHeight, type LightClientOptions, normalTrustPoint, rulesOf } from './options.ts';
import { fetchBlock, type Provider } from './provider.ts';
import { ProviderSet } from './provider-set.ts';
import { RpcProvider } from './rpc-provider.ts';
import { type LightStore, memoryStore, type TrustPoint } from './store.ts';
import { endOf, type LightTrace, TraceVerifier } from './trace-verifier.ts';
import { ensureUnexpired, hashOf, headerOf, heightOf, isExpired, type TrustRules } from './verifier.ts';

export class LightClient {
  private readonly rules: TrustRules;
  private readonly now: () => bigint;
  private readonly providerSet: ProviderSet;
  private readonly verifier: TraceVerifier;
  private readonly detector: Detector;
  /** Aborted by `close`, and by an attack, after which no answer can be believed. */
  private readonly stopping = new AbortController();
  private readonly signal: AbortSignal;
  /** Callers who want the same height share one verification. */
  private readonly running = new Map<number | undefined, Promise<WholeLightBlock>>();

  /** Fetches the trusted block, unless the store was started from the same one. */
  static async open(options: LightClientOptions): Promise<LightClient> {
    const trust = options.trust && normalTrustPoint(options.trust);
    const store = options.storeDir ? (await import('./lmdb-store.ts')).lmdbStore(options.storeDir) : memoryStore();
    try {
      const client = new LightClient(options, store);
      await client.initTrust(trust, options.chainId);
      return client;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(
    options: LightClientOptions,
    private readonly store: LightStore,
  ) {
    const { primary, witnesses = [], sequential = false, log = { warn() {} } } = options;
    const { verifySignatures = (checks) => checks.every(verify) } = options;
    const providers = [primary, ...witnesses].map((each) => (typeof each === 'string' ? new RpcProvider(each) : each));
    const rules = (this.rules = rulesOf(options));
    const now = (this.now = options.now ?? currentTime);
    const signal = (this.signal = AbortSignal.any([this.stopping.signal, ...(options.signal ? [options.signal] : [])]));
    setMaxListeners(0, signal);
    this.providerSet = new ProviderSet(providers, log);
    this.verifier = new TraceVerifier({ rules, sequential, now, verifySignatures, signal });
    this.detector = new Detector(this.verifier, rules.maxWitnessLagMs, log, signal);
  }

  /** The highest block verified so far. */
  get latest(): WholeLightBlock {
    return this.store.atOrBelow(Number.MAX_SAFE_INTEGER)!;
  }

  /** The verified header, commit and validators at `height`, or at the primary's latest height. */
  async verify(height?: number): Promise<WholeLightBlock> {
    this.signal.throwIfAborted();
    if (height !== undefined) checkHeight('the height', height);
    const work =
      this.running.get(height) ??
      (height === undefined ? this.verifyLatest() : this.verifyAt(height)).finally(() => this.running.delete(height));
    this.running.set(height, work);
    try {
      return await work;
    } catch (error) {
      if (error instanceof AttackDetected) this.stopping.abort(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    this.stopping.abort(new Error('the light client is closed'));
    await Promise.allSettled(this.running.values());
    await this.store.close();
  }

  private async initTrust(trust: TrustPoint | undefined, chainId: string | undefined): Promise<void> {
    const stored = this.store.trustPoint();
    const isNew = trust && (trust.height !== stored?.height || trust.hash !== stored.hash);
    if (!trust && !stored) throw new RangeError('a trusted height and hash are needed, since none is stored');
    const block = isNew ? await this.fetchTrusted(trust) : this.latest;
    const found = headerOf(block).chainId;
    if (chainId !== undefined && found !== chainId) {
      throw new RangeError(`the trusted block is of the chain "${found}", not "${chainId}"`);
    }
    if (isNew) this.store.startFrom(trust, block);
  }

  private async fetchTrusted({ height, hash }: TrustPoint): Promise<WholeLightBlock> {
    let differs = false;
    try {
      const { result } = await this.providerSet.ask(`the trusted block at height ${height}`, async (provider) => {
        const block = await fetchBlock(provider, height, this.signal);
        differs ||= hex(hashOf(block)) !== hash;
        ensureSame('its hash', hashOf(block), Buffer.from(hash, 'hex'));
        await this.verifier.ensureCommitted(block);
        return block;
      });
      return result;
    } catch (error) {
      throw differs && error instanceof Unavailable ? new WrongTrustHash(error.message) : error;
    }
  }

  private async verifyLatest(): Promise<WholeLightBlock> {
    const { latest } = this;
    // The provider that names the latest block must also prove it, or a made-up one would make all providers fail.
    const { provider, result: found } = await this.providerSet.ask('the latest block', async (each) => {
      const tip = await fetchBlock(each, undefined, this.signal);
      if (heightOf(tip) <= heightOf(latest)) return undefined;
      return { height: heightOf(tip), trace: await this.verifier.forward(each, latest, tip) };
    });
    if (found) return this.advance(await this.trustIfConfirmed(provider, found.trace), found.height);
    // A primary that withholds new blocks must not pass off an old one as the latest for ever.
    ensureUnexpired(headerOf(this.latest), this.rules, this.now());
    return this.latest;
  }

  private async verifyAt(height: number): Promise<WholeLightBlock> {
    const [below, above] = [this.store.atOrBelow(height), this.store.atOrAbove(height)];
    if (below && heightOf(below) === height) return below;
    if (below && !(above && isExpired(headerOf(below), this.rules, this.now()))) return this.advance(below, height);
    const { result } = await this.providerSet.ask(`a verified block at height ${height}`, (provider) =>
      this.verifier.backward(provider, above!, height),
    );
    this.store.add(result);
    return result;
  }

  private async advance(from: WholeLightBlock, height: number): Promise<WholeLightBlock> {
    let trusted = from;
    while (heightOf(trusted) < height) {
      const { provider, result: trace } = await this.providerSet.ask(
        `a verified block at height ${height}`,
        async (each) => this.verifier.forward(each, trusted, await fetchBlock(each, height, this.signal)),
      );
      trusted = await this.trustIfConfirmed(provider, trace);
    }
    return trusted;
  }

  /** Stores the last block of a trace as trusted, once a witness has confirmed it and none has shown an attack. */
  private async trustIfConfirmed(provider: Provider, trace: LightTrace): Promise<WholeLightBlock> {
    const end = endOf(trace);
    await this.providerSet.confirm(`the block at height ${heightOf(end)}`, provider, (witness) =>
      this.detector.confirm(trace, provider, witness),
    );
    this.signal.throwIfAborted();
    this.store.add(end);
    return end;
  }
}
