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
import type { InvariantChecker } from '../checks/invariant-checker.ts';
import type { SimContext } from '../runtime/context.ts';
import type { SimProcess } from '../runtime/process.ts';
import { describeSigned } from '../runtime/trace.ts';
import { CHAIN_ID, keyOf } from '../scenario/keys.ts';
import type { Engine, NodePlan } from '../scenario/scenario.ts';
import type { ByzantineHooks } from './byzantine-hooks.ts';
import type { SimDisk } from './disk.ts';

const OUT_OF_REACH_CHANCE = 0.05;

interface SigningNode {
  sim: SimContext;
  checker: InvariantChecker;
  plan: NodePlan;
  disk: SimDisk;
  hooks: ByzantineHooks;
  engine: Engine;
  onSigned?: (signed: Vote | Proposal) => void;
}

/** The production guard over the node's virtual disk. A Byzantine node's guard never remembers anything. */
export function openSigner(node: SigningNode, process: SimProcess): Signer {
  const { sim, checker, plan, disk, hooks } = node;
  const { syncMs } = sim.scenario;
  const key = keyOf(plan.key);
  const isEncke = node.engine === 'encke';

  async function release<Message extends Vote | Proposal>(
    guarded: (last: SignState) => { state: SignState; signed: Message },
  ): Promise<Message> {
    // CometBFT's client waits for its signer, where Encke's gives up and is asked again.
    if (isEncke && plan.remoteSigner && sim.injectsFault(OUT_OF_REACH_CHANCE))
      throw new SignerRefusal('the signer is out of reach');
    const { state, signed } = guarded(plan.tactic ? NOTHING_SIGNED : disk.signState);
    if (!plan.tactic) disk.signState = state;
    checker.signed(plan, signed);
    node.onSigned?.(signed);
    return process.later(syncMs, () => signed);
  }

  return {
    publicKey: () => key.pubKey,
    signProposal: (proposal) => release((last) => guardProposal(key, last, hooks.proposal?.(proposal) ?? proposal)),
    signVote(vote, withExtension) {
      if (isEncke && !plan.tactic && !disk.hasSyncedChoice(vote))
        sim.violate('durability', `${plan.name} had its ${describeSigned(vote)} signed before the WAL was synced`);
      return release((last) => guardVote(key, last, hooks.vote?.(vote) ?? vote, withExtension));
    },
    lastSigned: () => (plan.remoteSigner ? 'unknown' : lastSignedOf(disk.signState, CHAIN_ID)),
    close: () => Promise.resolve(),
  };
}
