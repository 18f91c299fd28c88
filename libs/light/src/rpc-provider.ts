import { ensure } from '@encke/chain';
import * as json from '@encke/chain-json';
import type { Evidence, LightBlock, SignedHeader, Validator } from '@encke/proto';
import { NoSuchBlock } from './errors.ts';
import type { Provider } from './provider.ts';
import { RemoteError, RpcClient, type RpcLimits } from './rpc-client.ts';

const PAGE_SIZE = 100;
const MAX_VALIDATORS = 10_000;

const commitAnswer = json.under('signed_header', json.nullable(json.signedHeader));
const validatorsAnswer = json.object<{ validators: Validator[]; total: number }>({
  validators: json.list(json.validator),
  total: json.int53,
});

/** The RPC doesn't name the proposer of round 0. Unless the header does, it is taken to have the lowest priority. */
function proposerAmong(validators: Validator[], { header, commit }: SignedHeader): Validator {
  const named = commit?.round === 0 && validators.find(({ address }) => header?.proposerAddress.equals(address));
  return named || validators.reduce((last, next) => (next.proposerPriority <= last.proposerPriority ? next : last));
}

/** Light blocks from the RPC of an Encke or CometBFT node. */
export class RpcProvider implements Provider {
  readonly name: string;
  private readonly rpc: RpcClient;

  constructor(address: string, limits?: RpcLimits) {
    this.rpc = new RpcClient(address, limits);
    this.name = this.rpc.name;
  }

  async lightBlock(height: number | undefined, signal: AbortSignal): Promise<LightBlock> {
    try {
      const signedHeader = await this.rpc.call('commit', { height: height?.toString() }, commitAnswer, signal);
      if (!signedHeader?.header) throw new NoSuchBlock(`it has no block at ${height ?? 'any height'}`);
      const validators = await this.validators(signedHeader.header.height, signal);
      const proposer = proposerAmong(validators, signedHeader);
      return { signedHeader, validatorSet: { validators, proposer, totalVotingPower: 0n } };
    } catch (error) {
      throw error instanceof RemoteError ? new NoSuchBlock(error.message) : error;
    }
  }

  async reportEvidence(evidence: Evidence, signal: AbortSignal): Promise<void> {
    const params = { evidence: json.evidence.toJson(evidence) };
    await this.rpc.call('broadcast_evidence', params, json.object<object>({}), signal);
  }

  private async validators(height: number, signal: AbortSignal): Promise<Validator[]> {
    const all: Validator[] = [];
    for (let page = 1; ; page++) {
      const params = { height: String(height), page: String(page), per_page: String(PAGE_SIZE) };
      const { validators, total } = await this.rpc.call('validators', params, validatorsAnswer, signal);
      ensure(total > 0 && total <= MAX_VALIDATORS, `it claims ${total} validators`);
      ensure(
        validators.length === Math.min(PAGE_SIZE, total - all.length),
        `page ${page} of ${total} validators holds ${validators.length}`,
      );
      all.push(...validators);
      // The total ends the paging. A full last page is followed by an error, not by an empty page.
      if (all.length === total) return all;
    }
  }
}
