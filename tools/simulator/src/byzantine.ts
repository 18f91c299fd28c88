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
import { type Conduct, isOwn, once, rewriting, signVote, voteMessage } from './conduct.ts';
import { type Built, falseEvidence, falseCompactBlock, idOf, madeUpId, rebuild, spoil } from './forgeries.ts';
import { keyOf } from './keys.ts';
import { isStandard } from './network.ts';
import type { Node } from './node.ts';
import { sum, type Tactic } from './scenario.ts';
import { FORBIDDEN_TX, makeTx } from './transactions.ts';

const HOUR = 3_600_000n * NANOS_PER_MS;
const CLAIMED_LEAD_BLOCKS = 50;

/** Tells half of its peers one thing and half another: two blocks where it proposes, and two votes in each step. */
function equivocator(node: Node): Conduct {
  const { world, plan, referee, disk } = node;
  const { random } = world;
  const misled = new Map<PeerId, boolean>();
  const doubles = new Map<string, DecodedBlock>();
  const otherVotes = new Map<string, Vote>();
  const otherVote = (vote: Vote) => {
    const double = doubles.get(hex(vote.blockId.hash));
    const blockId = double ? idOf(double) : isNil(vote.blockId) ? madeUpId(random) : NIL_BLOCK_ID;
    return signVote(node, { ...vote, blockId });
  };
  const otherProposal = (first: Proposal, double: DecodedBlock): consensus.Message[] => {
    const { signed: proposal } = guardProposal(keyOf(plan.key), NOTHING_SIGNED, { ...first, blockId: idOf(double) });
    referee.signed(plan, proposal);
    const { parts } = splitIntoParts(double.bytes);
    return [
      { kind: 'proposal', value: { proposal } },
      ...parts.map((part) => ({ kind: 'blockPart', value: { ...proposal, part } }) as const),
    ];
  };
  return {
    builds(bytes) {
      const block = decodeBlock(bytes);
      doubles.set(
        hex(block.hash),
        rebuild(disk.chain.state(), block, { txs: [makeTx(`double ${world.clock.nowMs}`)] }),
      );
      return undefined;
    },
    sends: rewriting(({ kind, value }, peer) => {
      if (!once(misled, peer, () => misled.size % 2 === 0)) return undefined;
      if (kind === 'proposal') {
        const double = doubles.get(hex(value.proposal.blockId.hash));
        return double && otherProposal(value.proposal, double);
      }
      const vote = kind === 'vote' ? value.vote : undefined;
      if (!isOwn(node, vote)) return undefined;
      const other = once(otherVotes, hex(vote.signature), () => otherVote(vote));
      return (random.chance(0.2) ? [other, vote] : [other]).map(voteMessage);
    }),
  };
}

/** Heeds no lock: it prevotes and precommits whatever is proposed, and restarts often with an empty WAL. */
function forgetful(node: Node): Conduct {
  const { network, disk, plan } = node;
  const backed = new Set<string>();
  const back = ({ height, round, blockId, timestamp: proposedAt, signature }: Proposal) => {
    const timestamp = proposedAt + HOUR;
    const validatorAddress = keyOf(plan.key).address;
    const validators = disk.chain.validators(height);
    const validatorIndex = validators ? indexOfValidator(validators, validatorAddress) : -1;
    if (validatorIndex < 0 || backed.has(hex(signature))) return;
    backed.add(hex(signature));
    const votes = [SignedType.prevote, SignedType.precommit].map((type) =>
      signVote(node, Vote.create({ type, height, round, blockId, timestamp, validatorAddress, validatorIndex })),
    );
    const messages = votes.map((vote) => consensus.Message.encode(voteMessage(vote)));
    for (const peer of network.peersOf(node)) network.send(node, peer, Channel.consensusVote, messages);
  };
  return {
    crashChance: 0.15,
    crashed: () => disk.wipeWal(),
    hears(channel, messages) {
      if (channel !== Channel.consensusData) return;
      for (const { kind, value } of messages.map(consensus.Message.decode))
        if (kind === 'proposal') back(value.proposal);
    },
  };
}

/** Gives block parts and its own votes to few peers, so that some see a block or a majority and others don't. */
function withholder(node: Node): Conduct {
  const favours = new Map<string, boolean>();
  const withholds = (what: string) => !once(favours, what, () => node.world.random.chance(0.3));
  const stingy = rewriting(({ kind, value }, peer) => {
    if (kind === 'blockPart') return withholds(`${peer} ${value.height} part ${value.part.index}`) ? [] : undefined;
    const vote = kind === 'vote' ? value.vote : undefined;
    return isOwn(node, vote) && withholds(`${peer} ${hex(vote.signature)}`) ? [] : undefined;
  });
  return {
    sends: (peer, channel, messages) =>
      isStandard(channel) ? stingy(peer, channel, messages) : messages.filter(() => node.world.random.chance(0.5)),
  };
}

/** Helps one peer through the rounds, shows a second only the later votes so that it skips ahead, and leaves the rest. */
function hurrier(node: Node): Conduct {
  const { world, network } = node;
  const ranks = new Map<PeerId, number>();
  const rankOf = (peer: PeerId) => once(ranks, peer, () => ranks.size % 3);
  const rush = (vote?: Vote) => {
    if (vote?.type !== SignedType.prevote || vote.round === 0) return;
    const messages = [consensus.Message.encode(voteMessage(vote))];
    for (const peer of network.peersOf(node))
      if (rankOf(peer) === 1) network.send(node, peer, Channel.consensusVote, messages);
  };
  return {
    vote: (vote) => (world.strikes(0.7) ? { ...vote, blockId: NIL_BLOCK_ID } : vote),
    hears(channel, messages) {
      if (channel !== Channel.consensusVote) return;
      for (const { kind, value } of messages.map(consensus.Message.decode)) if (kind === 'vote') rush(value.vote);
    },
    sends: rewriting(({ kind, value }, peer) => {
      if (kind !== 'vote') return undefined;
      if (rankOf(peer) !== 0) return value.vote?.type === SignedType.precommit ? [] : undefined;
      if (isOwn(node, value.vote)) rush(value.vote);
      return undefined;
    }),
  };
}

/** Proposes blocks with a flaw, and good ones under the false claim that they won an earlier round. */
function badProposer({ world, referee, disk, plan }: Node): Conduct {
  const { random } = world;
  return {
    builds(bytes) {
      if (random.chance(0.3)) return undefined;
      const spoiled = spoil(random, disk.chain, decodeBlock(bytes));
      referee.spoiled(spoiled.hash, spoiled.flaw);
      world.note(plan.name, `builds a block with ${spoiled.flaw}`, { hash: spoiled.hash });
      world.count('flawed blocks');
      return spoiled;
    },
    proposal: (proposal) => (random.chance(0.5) ? { ...proposal, polRound: proposal.round - 1 } : proposal),
  };
}

/**
 * Votes in others' names, gossips false evidence and false compact blocks, offers transactions that it doesn't send, and
 * serves a made-up chain to those who sync.
 */
function forger(node: Node): Conduct {
  const { world, disk, network } = node;
  const { random } = world;
  const forged = (height: number): Built | undefined => {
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
    sends(peer, channel, messages) {
      switch (channel) {
        case Channel.blocksync:
          return messages.map((bytes) => blocksync.Message.encode(lie(blocksync.Message.decode(bytes))));
        case Channel.compactBlocks:
          world.count('false compact blocks');
          return messages.map((bytes) =>
            compact.CompactBlock.encode(falseCompactBlock(random, compact.CompactBlock.decode(bytes))),
          );
        case Channel.txHashes:
          world.count('empty offers');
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
 * Dates its votes an hour off, to pull the time of blocks its way. CometBFT's median rounds down, so liars with the
 * power B out of exactly 3B + 1 can own it, and leave no valid next block. Those only date their votes ahead.
 */
function timeLiar({ world }: Node): Conduct {
  const { nodes, epochs } = world.scenario;
  const liars = nodes.filter(({ tactic }) => tactic === 'timeLiar');
  const ownMedian = epochs.some(({ powers }) => 3 * sum(liars.map(({ key }) => powers[key] ?? 0)) + 1 === sum(powers));
  const shift = ownMedian || world.random.chance(0.3) ? HOUR : -HOUR;
  return { vote: (vote) => ({ ...vote, timestamp: vote.timestamp + shift }) };
}

/** Proposes as any node does, and leaves its votes to the adversary. */
function puppet(): Conduct {
  return { sends: (_peer, channel, messages) => (channel === Channel.consensusVote ? [] : messages) };
}

/** A twin needs no tampering: two nodes with one key and different peers contradict each other by themselves. */
const CONDUCTS: Record<Tactic, (node: Node) => Conduct> = {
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

export function conductOf(node: Node): Conduct {
  return node.plan.tactic ? CONDUCTS[node.plan.tactic](node) : {};
}
