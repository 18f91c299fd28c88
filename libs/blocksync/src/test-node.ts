// A block sync core among scripted peers, for tests.
import assert from 'node:assert/strict';
import { DEFAULT_PARAMS, genesisState } from '@encke/chain';
import { TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { verifyQuickly } from '@encke/crypto';
import { Channel } from '@encke/messages';
import { Block, blocksync, ExtendedCommit, type PublicKey } from '@encke/proto';
import { Blocksync } from './blocksync.ts';
import type { BlocksyncChain, BlocksyncEffect, BlocksyncInput } from './protocol.ts';

export function makeChain(
  length: number,
  { extensionsFrom = 0n, txBytes = 4, powers = [10, 10, 10, 10], initialHeight = 1 } = {},
) {
  const params = { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: extensionsFrom } };
  const chain = new TestChain(testGenesis(powers, { params, initialHeight }));
  for (let n = 1; n <= length; n++) {
    // From block 12 on, a newcomer outweighs all of the first validators.
    const validatorUpdates = n === 10 ? [{ pubKey: testKey(9).pubKey, power: 1000n }] : [];
    chain.extend([Buffer.alloc(txBytes, n)], { validatorUpdates });
  }
  return chain;
}

export const PLAIN = makeChain(40);
export const EXTENDED = makeChain(20, { extensionsFrom: 5n });

function storeOf(chain: TestChain, length: () => number): BlocksyncChain {
  const at = (height: number) => chain.blocks.slice(0, length()).find(({ block }) => block.header.height === height);
  const state = () => chain.blocks[length() - 1]?.after ?? genesisState(chain.genesis);
  return {
    state,
    range: () => ({ base: length() && chain.genesis.initialHeight, height: state().lastBlockHeight }),
    params: (height) => at(height)?.before.params,
    blockBytes: (height) => at(height)?.block.bytes,
    seenCommit: (height) => at(height)?.seenCommit,
  };
}

export type Tamper = (message: blocksync.Message) => blocksync.Message | undefined;
export const status = (height: number, base = 1): blocksync.Message => ({
  kind: 'statusResponse',
  value: { base, height },
});
export const request = (height: number): blocksync.Message => ({ kind: 'blockRequest', value: { height } });
export const claims =
  (height: number, rest: Tamper = (message) => message): Tamper =>
  (message) =>
    message.kind === 'statusResponse' ? status(height) : rest(message);
export const silent = () => undefined;
export const changesBlocks =
  (change: (block: Block, extCommit?: ExtendedCommit) => unknown): Tamper =>
  (message) => {
    if (message.kind !== 'blockResponse') return message;
    const [block, { extCommit }] = [Block.decode(Buffer.from(message.value.block)), message.value];
    change(block, extCommit);
    return { kind: 'blockResponse', value: { block: Block.encode(block), extCommit } };
  };

/** A node whose peers are other cores, with their answers tampered with. Nothing takes time until `wait`. */
export class TestSyncNode {
  core;
  store;
  nowMs = 0;
  executes = true;
  effects: BlocksyncEffect[] = [];
  private readonly peers = new Map<string, { core: Blocksync; tamper: Tamper }>();
  private readonly inputs: BlocksyncInput[] = [];

  constructor(
    readonly chain = PLAIN,
    public length = 0,
    readonly validatorKey: PublicKey = testKey(99).pubKey,
  ) {
    this.store = storeOf(chain, () => this.length);
    this.core = new Blocksync(this.store);
  }

  of<Kind extends BlocksyncEffect['kind']>(kind: Kind) {
    return this.effects.filter((effect) => effect.kind === kind) as Extract<BlocksyncEffect, { kind: Kind }>[];
  }

  sentTo = (peer: string) =>
    this.of('send').flatMap(({ peers, messages }) =>
      peers.includes(peer) ? messages.map(blocksync.Message.decode) : [],
    );
  askedOf = (peer: string) => this.sentTo(peer).filter(({ kind }) => kind === 'blockRequest').length;
  dropped = () => this.of('drop').map(({ peer }) => peer);
  startedAt = () => this.of('startConsensus').map(({ height }) => height);

  start() {
    return this.handleInput({ kind: 'start', state: this.store.state(), validatorKey: this.validatorKey });
  }

  connect(peer: string, length = this.chain.blocks.length, tamper: Tamper = (message) => message) {
    this.peers.set(peer, { core: new Blocksync(storeOf(this.chain, () => length)), tamper });
    const up = { kind: 'peerUp', channels: [Channel.blocksync] as number[], persistent: false } as const;
    this.inputs.push({ ...up, peer });
    this.tellPeer(peer, { ...up, peer: 'node' });
    return this.handleInput();
  }

  receive(peer: string, ...messages: (blocksync.Message | Buffer)[]) {
    const encoded = messages.map((each) => (Buffer.isBuffer(each) ? each : blocksync.Message.encode(each)));
    return this.handleInput({ kind: 'received', peer, channel: Channel.blocksync, messages: encoded });
  }

  wait(seconds: number) {
    for (let second = 0; second < seconds; second++) {
      this.nowMs += 1000;
      this.handleInput({ kind: 'tick' });
    }
    return this;
  }

  handleInput(...inputs: BlocksyncInput[]) {
    this.inputs.push(...inputs);
    for (let input; (input = this.inputs.shift());) {
      if (input.kind === 'committed') this.length++;
      for (const effect of this.core.handle(input, this.nowMs)) this.perform(effect);
    }
    return this;
  }

  private perform(effect: BlocksyncEffect) {
    this.effects.push(effect);
    if (effect.kind === 'send') {
      for (const peer of effect.peers) this.tellPeer(peer, { ...effect, kind: 'received', peer: 'node' });
    } else if (effect.kind === 'verify') {
      this.inputs.push({ kind: 'verified', ticket: effect.ticket, valid: effect.checks.every(verifyQuickly) });
    } else if (effect.kind === 'commitBlock') {
      const { block, blockId, seenCommit, after } = this.chain.blocks[this.length]!;
      assert.deepEqual([effect.bytes, effect.blockId], [block.bytes, blockId]);
      assert.deepEqual(ExtendedCommit.encode(effect.seenCommit), ExtendedCommit.encode(seenCommit));
      if (this.executes) this.inputs.push({ kind: 'committed', state: after });
    } else if (effect.kind === 'pauseConsensus') {
      this.inputs.push({ kind: 'start', state: this.store.state(), validatorKey: this.validatorKey });
    }
  }

  private tellPeer(peer: string, input: BlocksyncInput) {
    const { core, tamper } = this.peers.get(peer)!;
    for (const effect of core.handle(input, 0)) {
      if (effect.kind === 'drain') this.tellPeer(peer, { kind: 'drained', peer: 'node' });
      if (effect.kind !== 'send') continue;
      const answers = effect.messages.flatMap((bytes) => tamper(blocksync.Message.decode(Buffer.from(bytes))) ?? []);
      this.inputs.push({ ...effect, kind: 'received', peer, messages: answers.map(blocksync.Message.encode) });
    }
  }
}
