import { setMaxListeners } from 'node:events';
import { currentTime, ensureSame, hex, type WholeLightBlock } from '@encke/chain';
import { verify } from '@encke/crypto';
import { Detector } from './detector.ts';
import { AttackDetected, Unavailable, WrongTrustHash } from './errors.ts';
import { checkHeight, type LightClientOptions, normalTrustPoint, rulesOf } from './options.ts';
import { fetchBlock, type Provider } from './provider.ts';
import { RpcProvider } from './rpc-provider.ts';
import { Sources } from './sources.ts';
import { type LightStore, memoryStore, type TrustPoint } from './store.ts';
import { endOf, type Trace, Tracer } from './tracer.ts';
import { ensureUnexpired, hashOf, headerOf, heightOf, isExpired, type Rules } from './verifier.ts';

export class LightClient {
  private readonly rules: Rules;
  private readonly now: () => bigint;
  private readonly sources: Sources;
  private readonly tracer: Tracer;
  private readonly detector: Detector;
  /** Aborted by `close`, and by an attack, after which no answer can be believed. */
  private readonly life = new AbortController();
  private readonly signal: AbortSignal;
  /** Callers who want the same height share one verification. */
  private readonly running = new Map<number | undefined, Promise<WholeLightBlock>>();

  /** Fetches the trusted block, unless the store already rests on it. */
  static async open(options: LightClientOptions): Promise<LightClient> {
    const trust = options.trust && normalTrustPoint(options.trust);
    const store = options.storeDir ? (await import('./lmdb-store.ts')).lmdbStore(options.storeDir) : memoryStore();
    try {
      const client = new LightClient(options, store);
      await client.anchor(trust, options.chainId);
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
    const signal = (this.signal = AbortSignal.any([this.life.signal, ...(options.signal ? [options.signal] : [])]));
    setMaxListeners(0, signal);
    this.sources = new Sources(providers, log);
    this.tracer = new Tracer({ rules, sequential, now, verifySignatures, signal });
    this.detector = new Detector(this.tracer, rules.maxWitnessLagMs, log, signal);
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
      if (error instanceof AttackDetected) this.life.abort(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    this.life.abort(new Error('the light client is closed'));
    await Promise.allSettled(this.running.values());
    await this.store.close();
  }

  private async anchor(trust: TrustPoint | undefined, chainId: string | undefined): Promise<void> {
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
      const { result } = await this.sources.ask(`the trusted block at height ${height}`, async (source) => {
        const block = await fetchBlock(source, height, this.signal);
        differs ||= hex(hashOf(block)) !== hash;
        ensureSame('its hash', hashOf(block), Buffer.from(hash, 'hex'));
        await this.tracer.ensureCommitted(block);
        return block;
      });
      return result;
    } catch (error) {
      throw differs && error instanceof Unavailable ? new WrongTrustHash(error.message) : error;
    }
  }

  private async verifyLatest(): Promise<WholeLightBlock> {
    const { latest } = this;
    // Whoever names the tip must also lead there, or a made-up one would send every source after it.
    const { source, result: found } = await this.sources.ask('the latest block', async (each) => {
      const tip = await fetchBlock(each, undefined, this.signal);
      if (heightOf(tip) <= heightOf(latest)) return undefined;
      return { height: heightOf(tip), trace: await this.tracer.forward(each, latest, tip) };
    });
    if (found) return this.advance(await this.adopt(source, found.trace), found.height);
    // A primary that withholds new blocks must not pass off an old one as the latest for ever.
    ensureUnexpired(headerOf(this.latest), this.rules, this.now());
    return this.latest;
  }

  private async verifyAt(height: number): Promise<WholeLightBlock> {
    const [below, above] = [this.store.atOrBelow(height), this.store.atOrAbove(height)];
    if (below && heightOf(below) === height) return below;
    if (below && !(above && isExpired(headerOf(below), this.rules, this.now()))) return this.advance(below, height);
    const { result } = await this.sources.ask(`a verified block at height ${height}`, (source) =>
      this.tracer.backward(source, above!, height),
    );
    this.store.add(result);
    return result;
  }

  private async advance(from: WholeLightBlock, height: number): Promise<WholeLightBlock> {
    let trusted = from;
    while (heightOf(trusted) < height) {
      const { source, result: trace } = await this.sources.ask(`a verified block at height ${height}`, async (each) =>
        this.tracer.forward(each, trusted, await fetchBlock(each, height, this.signal)),
      );
      trusted = await this.adopt(source, trace);
    }
    return trusted;
  }

  /** Trusts the end of a trace, once the witnesses have had their say. */
  private async adopt(source: Provider, trace: Trace): Promise<WholeLightBlock> {
    const end = endOf(trace);
    await this.sources.confirm(`the block at height ${heightOf(end)}`, source, (witness) =>
      this.detector.confirm(trace, source, witness),
    );
    this.signal.throwIfAborted();
    this.store.add(end);
    return end;
  }
}
