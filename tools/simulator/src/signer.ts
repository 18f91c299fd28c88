import type { Proposal, Vote } from '@encke/proto';
import {
  guardProposal,
  guardVote,
  lastSignedOf,
  NOTHING_SIGNED,
  type Signer,
  SignerRefusal,
  type SignState,
} from '@encke/signer';
import { CHAIN_ID, keyOf } from './keys.ts';
import type { Node } from './node.ts';
import type { Process } from './process.ts';
import { describeSigned } from './trace.ts';

const OUT_OF_REACH_CHANCE = 0.05;

/** The production guard over the node's virtual disk. A Byzantine node's guard never remembers anything. */
export function openSigner(node: Node, process: Process): Signer {
  const { world, referee, plan, disk, conduct } = node;
  const { syncMs } = world.scenario;
  const key = keyOf(plan.key);
  const isEncke = node.engine === 'encke';

  async function release<Message extends Vote | Proposal>(
    guarded: (last: SignState) => { state: SignState; signed: Message },
  ): Promise<Message> {
    // CometBFT's client waits for its signer, where Encke's gives up and is asked again.
    if (isEncke && plan.remoteSigner && world.strikes(OUT_OF_REACH_CHANCE))
      throw new SignerRefusal('the signer is out of reach');
    const { state, signed } = guarded(plan.tactic ? NOTHING_SIGNED : disk.signState);
    if (!plan.tactic) disk.signState = state;
    referee.signed(plan, signed);
    node.onSigned?.(signed);
    return process.later(syncMs, () => signed);
  }

  return {
    publicKey: () => key.pubKey,
    signProposal: (proposal) => release((last) => guardProposal(key, last, conduct.proposal?.(proposal) ?? proposal)),
    signVote(vote, withExtension) {
      if (isEncke && !plan.tactic && !disk.hasSyncedChoice(vote))
        world.violate('durability', `${plan.name} had its ${describeSigned(vote)} signed before the WAL was synced`);
      return release((last) => guardVote(key, last, conduct.vote?.(vote) ?? vote, withExtension));
    },
    lastSigned: () => (plan.remoteSigner ? 'unknown' : lastSignedOf(disk.signState, CHAIN_ID)),
    close: () => Promise.resolve(),
  };
}
