// The routes for the consensus state. Dashboards parse the strings in these answers, so they are spelled as CometBFT's are.
import { type Ref, Refusal } from '@encke/actors';
import { formatTime, hex, indexOfValidator, NIL_BLOCK_ID, proposerOf, totalPower } from '@encke/chain';
import * as json from '@encke/chain-json';
import type { ConsensusProtocol, NetworkProtocol, PeerStatus, PeerView, RoundView, VotesView } from '@encke/messages';
import { Step } from '@encke/messages';
import { type BlockId, EMPTY, SignedType, type ValidatorSet, type Vote, ZERO_TIME } from '@encke/proto';
import { route, type Routes } from '../server/route.ts';

const FINGERPRINT_DIGITS = 12;

const fingerprint = (bytes: Buffer) => hex(bytes.subarray(0, FINGERPRINT_DIGITS / 2)).padEnd(FINGERPRINT_DIGITS, '0');
const bitsText = (bits: unknown[] | undefined) => (bits ? Array.from(bits, (bit) => (bit ? 'x' : '_')).join('') : null);
const hashOf = (blockId: BlockId | undefined) => hex(blockId?.hash ?? EMPTY);

function voteText(vote: Vote | undefined): string {
  if (!vote) return 'nil-Vote';
  const type = vote.type === SignedType.prevote ? 'PREVOTE(Prevote)' : 'PRECOMMIT(Precommit)';
  const voter = `${vote.validatorIndex}:${fingerprint(vote.validatorAddress)}`;
  const step = `${vote.height}/${String(vote.round).padStart(2, '0')}/SIGNED_MSG_TYPE_${type}`;
  const contents = [vote.blockId.hash, vote.signature, vote.extension].map(fingerprint).join(' ');
  return `Vote{${voter} ${step} ${contents} @ ${formatTime(vote.timestamp)}}`;
}

function voteSet(name: string, view: VotesView, set: ValidatorSet) {
  const votes = set.validators.map((_, index) => view.votes[index]);
  const power = totalPower({ ...set, validators: set.validators.filter((_, index) => votes[index]) });
  const total = totalPower(set);
  const share = (Number(power) / Number(total)).toFixed(2);
  return {
    [name]: votes.map(voteText),
    [`${name}_bit_array`]: `BA{${votes.length}:${bitsText(votes)}} ${power}/${total} = ${share}`,
  };
}

function roundVotes({ rounds, validators }: RoundView) {
  return rounds.map(({ round, prevotes, precommits }) => ({
    round,
    ...voteSet('prevotes', prevotes, validators),
    ...voteSet('precommits', precommits, validators),
  }));
}

function summary(view: RoundView) {
  const { address } = proposerOf(view.validators);
  return {
    'height/round/step': `${view.height}/${view.round}/${view.step}`,
    start_time: formatTime(view.startTime),
    proposal_block_hash: hashOf(view.proposalBlockId),
    locked_block_hash: hashOf(view.locked?.blockId),
    valid_block_hash: hashOf(view.valid?.blockId),
    height_vote_set: roundVotes(view),
    proposer: { address: hex(address), index: indexOfValidator(view.validators, address) },
  };
}

/** Blocks are shown as null, to save copying megabytes from consensus. The part sets show whether a block is there. */
function heldBlock(name: string, blockId: BlockId | undefined) {
  const total = blockId?.partSetHeader.total;
  const parts = total ? { 'count/total': `${total}/${total}`, parts_bit_array: 'x'.repeat(total) } : null;
  return { [`${name}_block`]: null, [`${name}_block_parts`]: parts };
}

function dump(view: RoundView) {
  const { lastCommit, lastValidators } = view;
  return {
    height: String(view.height),
    round: view.round,
    step: view.step,
    start_time: formatTime(view.startTime),
    commit_time: formatTime(view.commitTime ?? ZERO_TIME),
    validators: json.validatorSet.toJson(view.validators),
    proposal: view.proposal ? json.proposal.toJson(view.proposal) : null,
    ...heldBlock('proposal', view.proposalBlockId),
    locked_round: view.locked?.round ?? -1,
    ...heldBlock('locked', view.locked?.blockId),
    valid_round: view.valid?.round ?? -1,
    ...heldBlock('valid', view.valid?.blockId),
    votes: roundVotes(view),
    commit_round: view.commitRound ?? -1,
    last_commit: lastCommit ? { ...voteSet('votes', lastCommit, lastValidators), peer_maj_23s: {} } : null,
    last_validators: json.validatorSet.toJson(lastValidators),
    triggered_timeout_precommit: view.step === Step.precommitWait,
  };
}

/** The fields that gossip doesn't report have the values that CometBFT gives them while they are unknown. */
function peerDump(peer: PeerView, status: PeerStatus | undefined) {
  const port = /:\d+$/.exec(status?.nodeInfo.listenAddr ?? '')?.[0] ?? '';
  return {
    node_address: status ? `${peer.peer}@${status.remoteIp}${port}` : peer.peer,
    peer_state: {
      round_state: {
        height: String(peer.height),
        round: peer.round,
        step: peer.step,
        start_time: formatTime(ZERO_TIME),
        proposal: peer.hasProposal,
        proposal_block_part_set_header: json.partSetHeader.toJson(NIL_BLOCK_ID.partSetHeader),
        proposal_block_parts: bitsText(peer.parts),
        proposal_pol_round: -1,
        proposal_pol: null,
        prevotes: bitsText(peer.prevotes),
        precommits: bitsText(peer.precommits),
        last_commit_round: -1,
        last_commit: null,
        catchup_commit_round: -1,
        catchup_commit: null,
      },
      stats: { votes: '0', block_parts: '0' },
    },
  };
}

export function consensusRoutes(consensus: Ref<ConsensusProtocol>, network: Ref<NetworkProtocol>): Routes {
  async function currentView(): Promise<RoundView> {
    const view = await consensus.ask({ kind: 'view' });
    if (!view) throw new Refusal('consensus is not running, since the node is catching up');
    return view;
  }
  return {
    consensus_state: route({ params: {}, answer: async () => ({ round_state: summary(await currentView()) }) }),
    dump_consensus_state: route({
      params: {},
      async answer() {
        const [view, connected] = await Promise.all([currentView(), network.ask({ kind: 'peers' })]);
        const statuses = new Map(connected.map((status) => [status.nodeInfo.id, status]));
        return { round_state: dump(view), peers: view.peers.map((peer) => peerDump(peer, statuses.get(peer.peer))) };
      },
    }),
  };
}
