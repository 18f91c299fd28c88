import {
  hashHeader,
  hex,
  indexOfValidator,
  isNil,
  NANOS_PER_MS,
  NIL_BLOCK_ID,
  decodeBlock,
  type DecodedBlock,
  splitIntoParts,
} from '@encke/chain';
import { HASH_BYTES, merkleRootOfHashes, sha256 } from '@encke/crypto';
import { Channel, type PeerId } from '@encke/messages';
import { Block, blocksync, compact, consensus, EvidenceList, type Proposal, SignedType, Vote } from '@encke/proto';
import { guardProposal, NOTHING_SIGNED } from '@encke/signer';
import type { HashedBlock, ByzantineHooks } from '../node/byzantine-hooks.ts';
import type { SimNode } from '../node/node.ts';
import { isStandard } from '../runtime/network.ts';
import { keyOf } from '../scenario/keys.ts';
import { sum, type Tactic } from '../scenario/scenario.ts';
import { FORBIDDEN_TX, makeTx } from '../scenario/transactions.ts';
import { falseEvidence, falseCompactBlock, idOf, madeUpId, rebuild, makeInvalid } from './invalid-data.ts';
import { isOwn, once, rewriting, signVote, voteMessage } from './tampering.ts';

const HOUR = 3_600_000n * NANOS_PER_MS;
const CLAIMED_LEAD_BLOCKS = 50;

/** Tells half of its peers one thing and half another: two blocks where it proposes, and two votes in each step. */
function equivocator(node: SimNode): ByzantineHooks {
  const { sim, plan, checker, disk } = node;
  const { random } = sim;
  const misled = new Map<PeerId, boolean>();
  const otherBlocks = new Map<string, DecodedBlock>();
  const otherVotes = new Map<string, Vote>();
  const otherVote = (vote: Vote) => {
    const otherBlock = otherBlocks.get(hex(vote.blockId.hash));
    const blockId = otherBlock ? idOf(otherBlock) : isNil(vote.blockId) ? madeUpId(random) : NIL_BLOCK_ID;
    return signVote(node, { ...vote, blockId });
  };
  const otherProposal = (first: Proposal, otherBlock: DecodedBlock): consensus.Message[] => {
    const { signed: proposal } = guardProposal(keyOf(plan.key), NOTHING_SIGNED, {
      ...first,
      blockId: idOf(otherBlock),
    });
    checker.signed(plan, proposal);
    const { parts } = splitIntoParts(otherBlock.bytes);
    return [
      { kind: 'proposal', value: { proposal } },
      ...parts.map((part) => ({ kind: 'blockPart', value: { ...proposal, part } }) as const),
    ];
  };
  return {
    onBuildBlock(bytes) {
      const block = decodeBlock(bytes);
      otherBlocks.set(
        hex(block.hash),
        rebuild(disk.chain.state(), block, { txs: [makeTx(`double ${sim.clock.nowMs}`)] }),
      );
      return undefined;
    },
    onSend: rewriting(({ kind, value }, peer) => {
      if (!once(misled, peer, () => misled.size % 2 === 0)) return undefined;
      if (kind === 'proposal') {
        const otherBlock = otherBlocks.get(hex(value.proposal.blockId.hash));
        return otherBlock && otherProposal(value.proposal, otherBlock);
      }
      const vote = kind === 'vote' ? value.vote : undefined;
      if (!isOwn(node, vote)) return undefined;
      const other = once(otherVotes, hex(vote.signature), () => otherVote(vote));
      return (random.chance(0.2) ? [other, vote] : [other]).map(voteMessage);
    }),
  };
}

/** The amnesia attack: it prevotes and precommits whatever is proposed, and restarts often with an empty WAL. */
function forgetful(node: SimNode): ByzantineHooks {
  const { network, disk, plan } = node;
  const votedFor = new Set<string>();
  const voteFor = ({ height, round, blockId, timestamp: proposedAt, signature }: Proposal) => {
    const timestamp = proposedAt + HOUR;
    const validatorAddress = keyOf(plan.key).address;
    const validators = disk.chain.validators(height);
    const validatorIndex = validators ? indexOfValidator(validators, validatorAddress) : -1;
    if (validatorIndex < 0 || votedFor.has(hex(signature))) return;
    votedFor.add(hex(signature));
    const votes = [SignedType.prevote, SignedType.precommit].map((type) =>
      signVote(node, Vote.create({ type, height, round, blockId, timestamp, validatorAddress, validatorIndex })),
    );
    const messages = votes.map((vote) => consensus.Message.encode(voteMessage(vote)));
    for (const peer of network.peersOf(node)) network.send(node, peer, Channel.consensusVote, messages);
  };
  return {
    crashChance: 0.15,
    onCrash: () => disk.wipeWal(),
    onReceive(channel, messages) {
      if (channel !== Channel.consensusData) return;
      for (const { kind, value } of messages.map(consensus.Message.decode))
        if (kind === 'proposal') voteFor(value.proposal);
    },
  };
}

/** Gives block parts and its own votes to few peers, so that some see a block or a majority and others don't. */
function withholder(node: SimNode): ByzantineHooks {
  const allowed = new Map<string, boolean>();
  const withholds = (what: string) => !once(allowed, what, () => node.sim.random.chance(0.3));
  const withholding = rewriting(({ kind, value }, peer) => {
    if (kind === 'blockPart') return withholds(`${peer} ${value.height} part ${value.part.index}`) ? [] : undefined;
    const vote = kind === 'vote' ? value.vote : undefined;
    return isOwn(node, vote) && withholds(`${peer} ${hex(vote.signature)}`) ? [] : undefined;
  });
  return {
    onSend: (peer, channel, messages) =>
      isStandard(channel) ? withholding(peer, channel, messages) : messages.filter(() => node.sim.random.chance(0.5)),
  };
}

/**
 * Splits its peers into three groups, so that they end up in different rounds. The first gets all its votes, the second
 * gets later rounds' prevotes early, and neither the second nor the third gets precommits.
 */
function hurrier(node: SimNode): ByzantineHooks {
  const { sim, network } = node;
  const ranks = new Map<PeerId, number>();
  const rankOf = (peer: PeerId) => once(ranks, peer, () => ranks.size % 3);
  const rush = (vote?: Vote) => {
    if (vote?.type !== SignedType.prevote || vote.round === 0) return;
    const messages = [consensus.Message.encode(voteMessage(vote))];
    for (const peer of network.peersOf(node))
      if (rankOf(peer) === 1) network.send(node, peer, Channel.consensusVote, messages);
  };
  return {
    vote: (vote) => (sim.injectsFault(0.7) ? { ...vote, blockId: NIL_BLOCK_ID } : vote),
    onReceive(channel, messages) {
      if (channel !== Channel.consensusVote) return;
      for (const { kind, value } of messages.map(consensus.Message.decode)) if (kind === 'vote') rush(value.vote);
    },
    onSend: rewriting(({ kind, value }, peer) => {
      if (kind !== 'vote') return undefined;
      if (rankOf(peer) !== 0) return value.vote?.type === SignedType.precommit ? [] : undefined;
      if (isOwn(node, value.vote)) rush(value.vote);
      return undefined;
    }),
  };
}

/** Proposes blocks with a flaw, and good ones under the false claim that they won an earlier round. */
function badProposer({ sim, checker, disk, plan }: SimNode): ByzantineHooks {
  const { random } = sim;
  return {
    onBuildBlock(bytes) {
      if (random.chance(0.3)) return undefined;
      const invalid = makeInvalid(random, disk.chain, decodeBlock(bytes));
      checker.builtInvalidBlock(invalid.hash, invalid.flaw);
      sim.note(plan.name, `builds a block with ${invalid.flaw}`, { hash: invalid.hash });
      sim.count('flawed blocks');
      return invalid;
    },
    proposal: (proposal) => (random.chance(0.5) ? { ...proposal, polRound: proposal.round - 1 } : proposal),
  };
}

/**
 * Votes in others' names, gossips false evidence and false compact blocks, offers transactions that it doesn't send, and
 * serves a made-up chain to those who sync.
 */
function forger(node: SimNode): ByzantineHooks {
  const { sim, disk, network } = node;
  const { random } = sim;
  const forged = (height: number): HashedBlock | undefined => {
    const block = disk.chain.block(height);
    if (!block) return undefined;
    const before = forged(height - 1);
    const header = { ...block.header, dataHash: merkleRootOfHashes(sha256(FORBIDDEN_TX)) };
    const lastCommit = before ? { ...block.lastCommit, blockId: idOf(before) } : block.lastCommit;
    return {
      hash: hashHeader(header),
      bytes: Block.encode({ ...block, header, data: { txs: [FORBIDDEN_TX] }, lastCommit }),
    };
  };
  const lie = (message: blocksync.Message): blocksync.Message => {
    const { kind, value } = message;
    if (kind === 'statusResponse') return { kind, value: { ...value, height: value.height + CLAIMED_LEAD_BLOCKS } };
    const block = kind === 'blockResponse' && forged(blocksync.FetchedBlock.decode(value.block).header.height);
    if (!block) return message;
    const extCommit = value.extCommit && { ...value.extCommit, blockId: idOf(block) };
    return { kind, value: { block: block.bytes, extCommit } };
  };
  const impersonating = rewriting(({ kind, value }, peer) => {
    const vote = kind === 'vote' ? value.vote : undefined;
    if (!isOwn(node, vote) || !random.chance(0.2)) return undefined;
    const evidence = random.chance(0.5) && falseEvidence(random, disk.chain);
    if (evidence) network.send(node, peer, Channel.evidence, [EvidenceList.encode({ evidence: [evidence] })]);
    const victims = evidence ? [] : (disk.chain.validators(vote.height)?.validators ?? []);
    const votes = victims.map(({ address }, validatorIndex) => ({
      ...vote,
      validatorAddress: address,
      validatorIndex,
    }));
    return [vote, ...votes].map(voteMessage);
  });
  return {
    onSend(peer, channel, messages) {
      switch (channel) {
        case Channel.blocksync:
          return messages.map((bytes) => blocksync.Message.encode(lie(blocksync.Message.decode(bytes))));
        case Channel.compactBlocks:
          sim.count('false compact blocks');
          return messages.map((bytes) =>
            compact.CompactBlock.encode(falseCompactBlock(random, compact.CompactBlock.decode(bytes))),
          );
        case Channel.txHashes:
          sim.count('empty offers');
          return [...messages, compact.TxHashes.encode({ kind: 'have', value: random.bytes(HASH_BYTES) })];
        case Channel.mempool:
          return messages.filter(() => random.chance(0.5));
        default:
          return impersonating(peer, channel, messages);
      }
    },
  };
}

/**
 * Dates its votes an hour off, to move the block time. Liars with the power B of exactly 3B + 1 can set CometBFT's
 * median alone, and by backdating it would halt the chain. That halt is known, so such liars only date votes ahead.
 */
function timeLiar({ sim }: SimNode): ByzantineHooks {
  const { nodes, powerSchedule } = sim.scenario;
  const liars = nodes.filter(({ tactic }) => tactic === 'timeLiar');
  const ownMedian = powerSchedule.some(
    ({ powers }) => 3 * sum(liars.map(({ key }) => powers[key] ?? 0)) + 1 === sum(powers),
  );
  const shift = ownMedian || sim.random.chance(0.3) ? HOUR : -HOUR;
  return { vote: (vote) => ({ ...vote, timestamp: vote.timestamp + shift }) };
}

/** Proposes as any node does, and leaves its votes to the adversary. */
function puppet(): ByzantineHooks {
  return { onSend: (_peer, channel, messages) => (channel === Channel.consensusVote ? [] : messages) };
}

/** A twin needs no tampering: two nodes with one key and different peers contradict each other by themselves. */
const HOOKS_BY_TACTIC: Record<Tactic, (node: SimNode) => ByzantineHooks> = {
  twin: () => ({}),
  equivocator,
  forgetful,
  withholder,
  hurrier,
  badProposer,
  forger,
  timeLiar,
  puppet,
};

export function hooksOf(node: SimNode): ByzantineHooks {
  return node.plan.tactic ? HOOKS_BY_TACTIC[node.plan.tactic](node) : {};
}
