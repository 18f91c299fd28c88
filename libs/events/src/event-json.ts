import * as json from '@encke/chain-json';
import { addressOf } from '@encke/crypto';
import { type ChainEvent, type RoundEvent, Step } from '@encke/messages';

const STEP_NAMES = new Map<number, string>(
  Object.entries(Step).map(([name, step]) => [step, `RoundStep${name.charAt(0).toUpperCase()}${name.slice(1)}`]),
);

const typed = (type: string, value: object) => ({ type: `tendermint/event/${type}`, value });

function roundState({ height, round, step }: Exclude<RoundEvent, { name: 'Vote' }>) {
  return { height: String(height), round, step: STEP_NAMES.get(step) };
}

/** The `data` of the message that a WebSocket subscriber gets. */
export function eventToJson(event: ChainEvent): object {
  switch (event.name) {
    case 'NewBlock':
      return typed(event.name, {
        block: json.block.toJson(event.block),
        block_id: json.blockId.toJson(event.blockId),
        result_finalize_block: json.sparseBlockResults.toJson(event.results),
      });
    case 'NewBlockHeader':
      return typed(event.name, { header: json.header.toJson(event.header) });
    case 'NewBlockEvents':
      return typed(event.name, {
        height: String(event.height),
        events: json.blockEvents.toJson(event.events),
        num_txs: String(event.numTxs),
      });
    case 'NewEvidence':
      return typed(event.name, { height: String(event.height), evidence: json.evidence.toJson(event.evidence) });
    case 'Tx':
      return typed(event.name, {
        TxResult: {
          height: String(event.height),
          // CometBFT leaves out an index of 0.
          index: event.index || undefined,
          tx: json.base64.toJson(event.tx),
          result: json.sparseTxResult.toJson(event.result),
        },
      });
    case 'ValidatorSetUpdates':
      return typed(event.name, {
        validator_updates: event.updates.map(({ pubKey, power }) =>
          json.validator.toJson({ address: addressOf(pubKey), pubKey, votingPower: power, proposerPriority: 0n }),
        ),
      });
    case 'Vote':
      return typed(event.name, { Vote: json.vote.toJson(event.vote) });
    case 'NewRound':
      return typed(event.name, {
        ...roundState(event),
        proposer: { address: json.hex.toJson(event.proposer.address), index: event.proposer.index },
      });
    case 'CompleteProposal':
      return typed(event.name, { ...roundState(event), block_id: json.blockId.toJson(event.blockId) });
    default:
      return typed('RoundState', roundState(event));
  }
}
