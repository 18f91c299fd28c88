import { findValidator, hex, nextHeight, totalPower } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import type { ChainReader } from '@encke/store';
import type { Metrics } from '@encke/telemetry';

/** Defines the metrics that are read from the chain. Returns what to call with each height that consensus commits. */
export function measureBlocks(
  metrics: Metrics,
  chain: ChainReader,
  ownAddress: () => Buffer | undefined,
): (height: number) => void {
  const gauge = (name: string, help: string) => metrics.gauge(`consensus_${name}`, help);
  const own = ['validator_address'];
  const m = {
    height: gauge('height', 'The height being decided.'),
    latest: gauge('latest_block_height', 'The last committed height.'),
    validators: gauge('validators', 'Validators at the height being decided.'),
    power: gauge('validators_power', 'Their voting power.'),
    missing: gauge('missing_validators', 'Validators absent from the commit in the last block.'),
    missingPower: gauge('missing_validators_power', 'Their voting power.'),
    byzantine: gauge('byzantine_validators', 'Validators that the last block shows to have voted twice.'),
    byzantinePower: gauge('byzantine_validators_power', 'Their voting power.'),
    txs: gauge('num_txs', 'Transactions in the last block.'),
    totalTxs: gauge('total_txs', 'Transactions that consensus has committed since the start.'),
    bytes: gauge('block_size_bytes', 'Size of the last block.'),
    totalBytes: metrics.counter('consensus_chain_size_bytes', 'Size of the blocks committed since the start.'),
    interval: metrics.histogram('consensus_block_interval_seconds', 'Time between two headers.'),
    ownPower: metrics.gauge('consensus_validator_power', "This node's voting power.", own),
    signed: metrics.gauge('consensus_validator_last_signed_height', "Last block with this node's signature.", own),
    missed: metrics.gauge('consensus_validator_missed_blocks', 'Commits since the start that lack it.', own),
  };

  // These move during block sync too.
  metrics.onScrape(() => {
    chain.refresh();
    const state = chain.state();
    m.height.set(nextHeight(state));
    m.latest.set(state.lastBlockHeight);
    m.validators.set(state.validators.validators.length);
    m.power.set(Number(totalPower(state.validators)));
    const address = ownAddress();
    if (!address) return;
    const power = findValidator(state.validators, address)?.votingPower ?? 0;
    m.ownPower.set({ validator_address: hex(address) }, Number(power));
  });

  function measureSigners(height: number): void {
    const signatures = chain.commit(height - 1)?.signatures;
    const validators = (signatures && chain.validators(height - 1)?.validators) ?? [];
    const absent = validators.filter((_, index) => signatures?.[index]?.blockIdFlag === BlockIdFlag.absent);
    m.missing.set(absent.length);
    m.missingPower.set(absent.reduce((sum, { votingPower }) => sum + Number(votingPower), 0));
    const address = ownAddress();
    const signature = address && signatures?.[validators.findIndex((each) => each.address.equals(address))];
    if (!signature) return;
    const labels = { validator_address: hex(address) };
    const signed = signature.blockIdFlag === BlockIdFlag.commit;
    if (signed) m.signed.set(labels, height);
    m.missed.inc(labels, signed ? 0 : 1);
  }

  return (height) => {
    const [meta, previous] = [chain.blockMeta(height), chain.blockMeta(height - 1)];
    if (!meta) return;
    m.txs.set(meta.numTxs);
    m.totalTxs.inc(meta.numTxs);
    m.bytes.set(meta.blockSize);
    m.totalBytes.inc(meta.blockSize);
    if (previous) m.interval.observe(Number(meta.header.time - previous.header.time) / 1e9);
    measureSigners(height);
    const offenders = new Map<string, number>();
    for (const { kind, value } of chain.evidence(height) ?? []) {
      if (kind === 'duplicateVote' && value.voteA)
        offenders.set(hex(value.voteA.validatorAddress), Number(value.validatorPower));
    }
    m.byzantine.set(offenders.size);
    m.byzantinePower.set([...offenders.values()].reduce((sum, power) => sum + power, 0));
  };
}
