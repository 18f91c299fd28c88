// One core with a scripted world around it, for tests that read as transcripts.
import {
  type Genesis,
  indexOfValidator,
  isNil,
  NIL_BLOCK_ID,
  decodeBlock,
  proposalSignBytes,
  proposerOf,
  rotateProposer,
  sameBlockId,
  splitIntoParts,
} from '@encke/chain';
import { signedVote, TestChain, testGenesis, testKeyOf } from '@encke/chain/testing';
import { defaultConfig } from '@encke/config';
import { sign, verify } from '@encke/crypto';
import { type BlockId, consensus, Proposal, SignedType, type Vote } from '@encke/proto';
import type { ConsensusConfig, WalRecord } from './algorithm/effects.ts';
import { ConsensusCore } from './core.ts';
import type { ConsensusTimeout, ConsensusEffect, ConsensusInput } from './effects.ts';
import { CHANNEL_OF } from './gossip/wire.ts';

export { encodeCompactBlock } from './gossip/compact-block.ts';
export { CHANNEL_OF };

export interface TestConsensusOptions {
  /** The round of the first height in which this node proposes, or null for a node that is no validator. */
  proposesIn?: number | null;
  config?: Partial<ConsensusConfig>;
  powers?: number[];
  genesis?: Partial<Genesis>;
}

export class TestConsensus {
  readonly chain: TestChain;
  /** This node's validator index, and those of the others. */
  readonly own: number;
  readonly others: number[];
  readonly timeouts = new Map<ConsensusTimeout['name'], { timeout: ConsensusTimeout; delayMs: number }>();
  readonly wal: { height: number; record: WalRecord }[] = [];
  readonly effects: ConsensusEffect[] = [];
  /** Effects of these kinds get no answer until `release`. */
  readonly holding = new Set<ConsensusEffect['kind']>();
  readonly invalid = new Set<string>();
  readonly rejected = new Set<string>();
  signerRefuses = false;
  /** The signer has signed in this round for another node, and refuses the rounds before it. */
  signerRound = 0;
  relaysAtOnce = true;
  /** False stands for a remote signer that has not connected yet. */
  keyIsKnown = true;
  now: bigint;
  core!: ConsensusCore;
  private readonly blocks = new Map<string, { blockId: BlockId; bytes: Buffer }>();
  private readonly config: ConsensusConfig;
  private held: ConsensusEffect[] = [];
  private lines: string[] = [];

  constructor({ proposesIn = 3, config, powers, genesis }: TestConsensusOptions = {}) {
    this.chain = new TestChain(testGenesis(powers, genesis));
    this.config = { ...defaultConfig('.').consensus, ...config };
    this.now = this.chain.state.lastBlockTime;
    const { validators } = this.chain.state;
    this.own = proposesIn === null ? -1 : indexOfValidator(validators, this.proposer(proposesIn));
    this.others = [...validators.validators.keys()].filter((index) => index !== this.own);
    this.restart();
  }

  /** A new core that has only the chain and the WAL. */
  restart(): void {
    const { chain } = this;
    const stored = (height: number) => chain.blocks.find(({ block }) => block.header.height === height);
    const ownAddress = chain.state.validators.validators[this.own]?.address;
    this.core = new ConsensusCore(
      { config: this.config, ownAddress: () => (this.keyIsKnown ? ownAddress : undefined) },
      {
        seenCommit: (height) => stored(height)?.seenCommit,
        validators: (height) => stored(height)?.before.validators,
        blockBytes: (height) => stored(height)?.block.bytes,
      },
    );
    this.timeouts.clear();
    this.held = [];
    const last = chain.blocks.at(-1);
    const records = this.wal.filter(({ height }) => height > chain.state.lastBlockHeight).map(({ record }) => record);
    this.handle({
      kind: 'start',
      state: chain.state,
      lastCommit: last?.seenCommit,
      lastAppHash: last?.before.appHash,
      records,
    });
    this.connect('peer');
  }

  connect(peer: string, channels: number[] = []): void {
    this.handle({ kind: 'peerUp', peer, channels, persistent: false });
  }

  /** What this node signed and committed since the last call. */
  transcript(): string[] {
    return this.lines.splice(0);
  }

  /** The messages sent to the peer since the last call. */
  sent(peer = 'peer'): consensus.Message[] {
    return this.take('send', (effect) => effect.peer === peer).flatMap((effect) =>
      effect.messages.map(consensus.Message.decode),
    );
  }

  /** Removes and returns the effects of one kind so far. */
  take<Kind extends ConsensusEffect['kind']>(
    kind: Kind,
    also: (effect: Extract<ConsensusEffect, { kind: Kind }>) => boolean = () => true,
  ) {
    const taken = this.effects
      .filter((effect): effect is Extract<ConsensusEffect, { kind: Kind }> => effect.kind === kind)
      .filter(also);
    for (const effect of taken) this.effects.splice(this.effects.indexOf(effect), 1);
    return taken;
  }

  /** A block for the current height, whose one transaction starts with its name. */
  block(name: string, padding = 0): { blockId: BlockId; bytes: Buffer } {
    const key = `${this.chain.state.lastBlockHeight}/${name}`;
    if (!this.blocks.has(key)) {
      const { block, blockId } = this.chain.propose([Buffer.from(name.padEnd(padding))]);
      this.blocks.set(key, { blockId, bytes: block.bytes });
    }
    return this.blocks.get(key)!;
  }

  /** Gives a second name to a block's bytes with an unknown field behind them, which have its hash and other parts. */
  reencode(name: string, newName: string): void {
    const { blockId, bytes: plain } = this.block(name);
    const bytes = Buffer.concat([plain, Buffer.from([0x78, 1])]);
    const reencoded = { blockId: { hash: blockId.hash, partSetHeader: splitIntoParts(bytes).header }, bytes };
    this.blocks.set(`${this.chain.state.lastBlockHeight}/${newName}`, reencoded);
  }

  receive(message: consensus.Message, peer = 'peer'): void {
    this.handle({
      kind: 'received',
      peer,
      channel: CHANNEL_OF[message.kind],
      messages: [consensus.Message.encode(message)],
    });
  }

  signedProposal(round: number, name: string, fields: Partial<Proposal> = {}): Proposal {
    const { state } = this.chain;
    const { blockId } = this.block(name);
    const proposal = Proposal.create({
      type: SignedType.proposal,
      height: this.height,
      round,
      polRound: -1,
      blockId,
      ...fields,
    });
    return {
      ...proposal,
      signature: sign(testKeyOf(this.proposer(round)).privateKey, proposalSignBytes(state.chainId, proposal)),
    };
  }

  propose(round: number, name: string, polRound = -1): void {
    this.receive({ kind: 'proposal', value: { proposal: this.signedProposal(round, name, { polRound }) } });
    this.sendParts(name);
  }

  sendParts(name: string): void {
    for (const part of splitIntoParts(this.block(name).bytes).parts) {
      this.receive({ kind: 'blockPart', value: { height: this.height, round: 0, part } });
    }
  }

  vote(type: 'prevote' | 'precommit', round: number, name: string, index: number, fields: Partial<Vote> = {}): Vote {
    const blockId = name === 'nil' ? NIL_BLOCK_ID : this.block(name).blockId;
    return signedVote(this.chain.state, index, { type: SignedType[type], round, blockId, ...fields });
  }

  /** The other validators vote, in their order, for the named blocks. A dash skips one. */
  votes(type: 'prevote' | 'precommit', round: number, ...names: string[]): void {
    const votes = names.flatMap((name, at) => (name === '-' ? [] : this.vote(type, round, name, this.others[at]!)));
    for (const vote of votes) this.receive({ kind: 'vote', value: { vote } });
  }

  expire(name: ConsensusTimeout['name']): void {
    const set = this.timeouts.get(name);
    if (!set) throw new Error(`the timeout ${name} is not set`);
    this.timeouts.delete(name);
    this.handle({ kind: 'timeout', timeout: set.timeout });
  }

  release(): void {
    this.holding.clear();
    for (const effect of this.held.splice(0)) this.answer(effect);
  }

  handle(input: ConsensusInput): void {
    const effects = this.core.handle(input, this.now);
    this.effects.push(...effects);
    for (const effect of effects) {
      if (effect.kind === 'writeWal') this.wal.push(effect);
      if (effect.kind === 'scheduleTimeout') this.timeouts.set(effect.timeout.name, effect);
    }
    for (const effect of effects) {
      if (this.holding.has(effect.kind)) this.held.push(effect);
      else this.answer(effect);
    }
    if (this.timeouts.has('relay') && this.relaysAtOnce) this.expire('relay');
  }

  private get height(): number {
    return this.core.view()?.height ?? 0;
  }

  private proposer(round: number): Buffer {
    let { validators } = this.chain.state;
    for (let turn = 0; turn < round; turn++) validators = rotateProposer(validators);
    return proposerOf(validators).address;
  }

  private nameOf(blockId: BlockId): string {
    if (isNil(blockId)) return 'nil';
    return [...this.blocks].find(([, block]) => sameBlockId(block.blockId, blockId))?.[0].split('/')[1] ?? 'unknown';
  }

  private answer(effect: ConsensusEffect): void {
    const { height } = this;
    switch (effect.kind) {
      case 'signVote': {
        const { type, round, blockId } = effect.vote;
        if (this.signerRefuses || round < this.signerRound)
          return this.handle({ kind: 'signingRefused', height, round, type });
        this.lines.push(`${type === SignedType.prevote ? 'prevote' : 'precommit'} ${round} ${this.nameOf(blockId)}`);
        const before = this.chain.blocks.find(({ block }) => block.header.height === effect.vote.height)?.before;
        return this.handle({ kind: 'voteSigned', vote: signedVote(before ?? this.chain.state, this.own, effect.vote) });
      }
      case 'signProposal': {
        const { round, polRound, blockId, type } = effect.proposal;
        if (this.signerRefuses || round < this.signerRound)
          return this.handle({ kind: 'signingRefused', height, round, type });
        this.lines.push(`propose ${round} ${this.nameOf(blockId)}${polRound < 0 ? '' : ` from ${polRound}`}`);
        return this.handle({
          kind: 'proposalSigned',
          height,
          proposal: this.signedProposal(round, this.nameOf(blockId), effect.proposal),
        });
      }
      case 'buildBlock': {
        const { blockId, bytes } = this.block('own');
        return this.handle({ kind: 'blockBuilt', height, round: effect.round, hash: blockId.hash, bytes });
      }
      case 'validateBlock': {
        const { blockId } = effect.block;
        const valid =
          decodeBlock(effect.block.bytes).hash.equals(blockId.hash) && !this.invalid.has(this.nameOf(blockId));
        return this.handle({ kind: 'blockValidated', height, blockId, valid });
      }
      case 'processProposal': {
        const accepted = !this.rejected.has(this.nameOf(effect.block.blockId));
        return this.handle({ kind: 'proposalProcessed', height, round: effect.round, accepted });
      }
      case 'extendVote':
        return this.handle({ kind: 'voteExtended', height, vote: { ...effect.vote, extension: Buffer.from('own') } });
      case 'verifyExtension':
        return this.handle({
          kind: 'extensionVerified',
          height,
          vote: effect.vote,
          accepted: !this.rejected.has(effect.vote.extension.toString()),
        });
      case 'verifySlowly':
        return this.handle({ kind: 'verifiedSlowly', signed: effect.signed, valid: effect.checks.every(verify) });
      case 'commitBlock': {
        this.lines.push(`commit ${this.nameOf(effect.block.blockId)}`);
        const { after } = this.chain.extend(decodeBlock(effect.block.bytes).data.txs);
        return this.handle({ kind: 'blockCommitted', height, state: after });
      }
      default:
        return;
    }
  }
}
