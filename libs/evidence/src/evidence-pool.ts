import {
  checkEvidence,
  duplicateVoteEvidence,
  ensure,
  evidenceHeight,
  hashEvidence,
  hex,
  isBadData,
  isExpired,
} from '@encke/chain';
import { merkleRoot } from '@encke/crypto';
import { Channel, type PeerId } from '@encke/messages';
import { type Evidence, EvidenceList, Vote } from '@encke/proto';
import { EvidenceGossip } from './gossip.ts';
import { exactKey, offenceKey, withoutExtension } from './evidence-keys.ts';
import { PendingEvidence } from './pending-evidence.ts';
import type {
  EvidenceChain,
  EvidenceEffect,
  EvidenceEmit,
  EvidenceInput,
  EvidenceRecords,
  SaveEffect,
} from './protocol.ts';
import { UnusableEvidence, verifyEvidence } from './verify.ts';

const NO_EVIDENCE_HASH = merkleRoot([]);
const MAX_CONFLICTS = 1000;
/** Extensions prove nothing here. Small ones stay, so that the evidence has the hash that CometBFT nodes give it. */
const MAX_KEPT_EXTENSION_BYTES = 8192;
/** Blocks without evidence move the saved cursor only this often. A restart reads their headers again. */
const SAVE_EVERY_BLOCKS = 1000;
/** CometBFT accepts in a block the duplicate votes that it holds, and holds them for this long past their expiry. */
const EXPIRY_GRACE = { blocks: 1n, nanos: 1_000_000_000n };

function problemOf(check: () => void): Error | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (isBadData(error)) return error;
    throw error;
  }
}

/** The evidence pool's pure core. Tell it of the last committed height before asking `propose` or `verify`. */
export class EvidencePool {
  private effects: EvidenceEffect[] = [];
  private readonly emit: EvidenceEmit = (effect) => void this.effects.push(effect);
  private readonly gossip = new EvidenceGossip(this.emit);
  private readonly pending: PendingEvidence;
  /** Conflicting votes whose height is not committed yet, so that their evidence has no time. */
  private readonly conflicts = new Map<string, [Vote, Vote]>();
  private committed: SaveEffect['committed'] = [];
  private cursor: number;
  private savedCursor: number;

  constructor(
    private readonly chain: EvidenceChain,
    private readonly records: EvidenceRecords,
  ) {
    this.cursor = this.savedCursor = records.cursor();
    this.pending = new PendingEvidence(records.pending());
  }

  handle(input: EvidenceInput): EvidenceEffect[] {
    this.apply(input);
    const { effects, committed, cursor } = this;
    const pending = this.pending.takeChanges();
    [this.effects, this.committed] = [[], []];
    if (committed.length + pending.length === 0 && cursor < this.savedCursor + SAVE_EVERY_BLOCKS) return effects;
    this.savedCursor = cursor;
    return [{ kind: 'save', cursor, committed, pending }, ...effects];
  }

  /** The oldest evidence that is valid in the next block and fits `maxBytes`, or all of it for -1. */
  propose(maxBytes: number): Evidence[] {
    if (this.pending.isEmpty) return [];
    const state = this.chain.state();
    const chosen: Evidence[] = [];
    let room = maxBytes === -1 ? Infinity : maxBytes;
    for (const { evidence, message } of this.pending.oldestFirst()) {
      // A header can be gone without its evidence being expired, if the age limits were raised after pruning.
      if (message.length > room || isExpired(state, evidence) || !this.chain.blockMeta(evidenceHeight(evidence)))
        continue;
      chosen.push(evidence);
      room -= message.length;
    }
    return chosen;
  }

  /** What is wrong with the evidence of a block for the next height, if anything. */
  verify(list: Evidence[]): string | undefined {
    const seen = new Set<string>();
    return problemOf(() => {
      for (const evidence of list) {
        checkEvidence(evidence);
        const [key, hash] = [exactKey(evidence), hex(hashEvidence(evidence))];
        ensure(!seen.has(hash), `the evidence ${hash} is in the block twice`);
        ensure(!this.records.isCommitted(key), `the evidence ${hash} was already committed`);
        seen.add(hash);
        // An attack's hash covers neither its signatures nor its accused, so an attack is always verified again.
        const isHeld = evidence.kind === 'duplicateVote' && this.pending.get(offenceKey(evidence))?.exact.equals(key);
        if (!isHeld) verifyEvidence(this.chain, this.chain.state(), evidence);
      }
    })?.message;
  }

  private apply(input: EvidenceInput): void {
    switch (input.kind) {
      case 'committed':
        this.readChain(input.height);
        return this.reportConflicts();
      case 'conflict':
        this.keepConflict(input.votes);
        return this.reportConflicts();
      case 'submit': {
        const problem = problemOf(() => this.addEvidence(input.evidence))?.message;
        return problem === undefined ? undefined : this.emit({ kind: 'refuse', problem });
      }
      case 'received':
        return this.receive(input.peer, input.messages);
      case 'peerUp':
        if (input.channels.includes(Channel.evidence)) this.gossip.addPeer(input.peer);
        return this.pending.isEmpty ? undefined : this.gossip.schedule();
      case 'peerDown':
        return this.gossip.removePeer(input.peer);
      case 'drained':
        this.gossip.drained(input.peer);
        return this.pending.isEmpty ? undefined : this.gossip.schedule();
      case 'peerHeights': {
        const heights = new Map(input.heights.map(({ peer, height }) => [peer, height]));
        return this.gossip.broadcast(this.pending.oldestFirst(), this.chain.state(), heights);
      }
    }
  }

  private receive(peer: PeerId, messages: Buffer[]): void {
    const fault = problemOf(() => {
      for (const evidence of messages.flatMap((message) => EvidenceList.decode(message).evidence)) {
        const error = problemOf(() => this.addEvidence(evidence, peer));
        if (error && !(error instanceof UnusableEvidence)) throw error;
        if (error) this.emit({ kind: 'log', level: 'debug', message: 'Ignored evidence', fields: { peer, error } });
      }
    });
    if (fault) this.emit({ kind: 'drop', peer, reason: `invalid evidence: ${fault.message}` });
  }

  /** Evidence that is pending or committed already is no error. */
  private addEvidence(evidence: Evidence, sender?: PeerId): void {
    checkEvidence(evidence);
    const offence = offenceKey(evidence);
    if (this.records.isCommitted(offence) || this.committed.some(([key]) => key.equals(offence))) return;
    if (!this.pending.get(offence)) {
      if (this.pending.isFull) throw new UnusableEvidence('the evidence pool is full');
      verifyEvidence(this.chain, this.chain.state(), evidence);
      this.pending.add(evidence);
      const fields = { type: evidence.kind, height: evidenceHeight(evidence), hash: hashEvidence(evidence) };
      this.emit({ kind: 'log', level: 'info', message: 'Verified new evidence of misbehavior', fields });
      this.gossip.schedule();
    }
    if (sender) this.gossip.receivedFrom(sender, this.pending.get(offence)!);
  }

  /** Records the evidence of all blocks since the cursor as committed, also of blocks that it missed in a crash. */
  private readChain(lastHeight: number): void {
    if (lastHeight <= this.cursor) return;
    for (let height = lastHeight; height > this.cursor; height--) {
      const header = this.chain.blockMeta(height)?.header;
      // All below is pruned, or from before a snapshot. Evidence in there is about heights that are gone too.
      if (!header) break;
      if (header.evidenceHash.equals(NO_EVIDENCE_HASH)) continue;
      const inBlock = this.chain.evidence(height);
      if (!inBlock) throw new Error(`the chain store has the header of block ${height} without its evidence`);
      for (const evidence of inBlock) {
        this.committed.push([exactKey(evidence), height], [offenceKey(evidence), height]);
        this.pending.remove(offenceKey(evidence));
      }
    }
    this.cursor = lastHeight;
    if (this.pending.isEmpty) return;
    const state = this.chain.state();
    for (const { evidence, offence } of this.pending.oldestFirst()) {
      if (isExpired(state, evidence, EXPIRY_GRACE)) this.pending.remove(offence);
    }
  }

  private keepConflict(votes: [Vote, Vote]): void {
    const { height, round, type, validatorAddress } = votes[0];
    const key = `${height}/${round}/${type}/${hex(validatorAddress)}`;
    if (this.conflicts.has(key) || this.conflicts.size >= MAX_CONFLICTS) return;
    const copy = (vote: Vote) =>
      Vote.decode(Vote.encode(vote.extension.length > MAX_KEPT_EXTENSION_BYTES ? withoutExtension(vote) : vote));
    this.conflicts.set(key, [copy(votes[0]), copy(votes[1])]);
  }

  private reportConflicts(): void {
    for (const [key, [one, other]] of this.conflicts) {
      const { height } = one;
      if (height > this.cursor) continue;
      this.conflicts.delete(key);
      const error = problemOf(() => {
        const [meta, validators] = [this.chain.blockMeta(height), this.chain.validators(height)];
        ensure(meta && validators, 'their block is gone');
        this.addEvidence(duplicateVoteEvidence(one, other, meta.header.time, validators));
      });
      const fields = { height, validator: one.validatorAddress, error };
      if (error) this.emit({ kind: 'log', level: 'warn', message: 'Conflicting votes gave no evidence', fields });
    }
  }
}
