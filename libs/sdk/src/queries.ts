import { type abci, cosmos, DecodeError } from '@encke/proto';
import { firstContext } from './context.ts';
import { quote, sdkErrors } from './errors.ts';
import { GasMeter, MAX_FREE_GAS } from './gas.ts';
import type { Ledger } from './ledger.ts';
import type { Middleware } from './middleware.ts';
import { type Registry, SIMULATE_PATH, STORE_PATH } from './registry.ts';
import { Run } from './run.ts';
import { runTx, tryDecode } from './tx-runner.ts';

type Answer = Partial<abci.ResponseQuery>;

export class Queries {
  constructor(
    private readonly ledger: Ledger,
    private readonly registry: Registry,
    private readonly stack: readonly Middleware[],
  ) {}

  answer(request: abci.RequestQuery): Answer {
    const height = request.height || this.ledger.store.version;
    try {
      return { height, ...this.answerAt(height, request) };
    } catch (error) {
      return {
        height,
        ...this.registry.failureOf(error instanceof DecodeError ? sdkErrors.invalidRequest(error.message) : error),
      };
    }
  }

  private answerAt(height: number, { path, data, prove }: abci.RequestQuery): Answer {
    if (!this.ledger.hasChain) throw sdkErrors.invalidHeight('the app has no state yet');
    if (path === STORE_PATH) return this.stored(height, data, prove);
    if (prove) throw sdkErrors.invalidRequest(`only the path ${STORE_PATH} has proofs`);
    if (path === SIMULATE_PATH) return this.simulate(data);
    const query = this.registry.queries.get(path);
    if (!query) throw sdkErrors.unknownRequest(`no module answers the query path ${quote(path)}`);
    const run = new Run(this.ledger.queryStage(height), 'query', new GasMeter(MAX_FREE_GAS));
    return { value: Buffer.from(run.complete(() => query.answer(firstContext(run, query.module), data))) };
  }

  private stored(height: number, key: Buffer, prove: boolean): Answer {
    if (key.length === 0) throw sdkErrors.invalidRequest('the data must be a key: MODULE/KEY');
    const value = Buffer.from(this.ledger.queryStage(height).state.get(key.toString('latin1')) ?? '');
    if (!prove) return { key, value };
    const proof = this.ledger.store.at(height).prove(key);
    if (!proof) throw sdkErrors.invalidHeight('there are no proofs before the first block');
    return { key, value, proofOps: { ops: [proof] } };
  }

  private simulate(request: Buffer): Answer {
    const { ledger, registry, stack } = this;
    const { tx, txBytes } = cosmos.SimulateRequest.decode(request);
    const draft = tryDecode(registry, txBytes.length > 0 ? txBytes : tx);
    const result = runTx(ledger.simulationStage(), stack, 'simulate', draft, ledger.maxBlockGas);
    const { codespace, code, log, data, events, gasWanted, gasUsed } = result;
    if (code !== 0) return { codespace, code, log };
    const { msgResponses } = cosmos.TxMsgData.decode(data);
    const gasInfo = { gasWanted, gasUsed };
    return { value: cosmos.SimulateResponse.encode({ gasInfo, result: { data, events, msgResponses } }) };
  }
}
