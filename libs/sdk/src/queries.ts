import { type abci, cosmos, DecodeError } from '@encke/proto';
import { quote, sdkErrors } from './errors.ts';
import { GasMeter, MAX_FREE_GAS } from './gas.ts';
import { Invocation } from './invocation.ts';
import type { Middleware } from './module.ts';
import { type ModuleRegistry, SIMULATE_PATH, STORE_PATH } from './registry.ts';
import { rootContext } from './sealed-context.ts';
import type { StateManager } from './state-manager.ts';
import { runTx, tryDecode } from './tx-runner.ts';

type QueryAnswer = Partial<abci.ResponseQuery>;

export class QueryRouter {
  constructor(
    private readonly states: StateManager,
    private readonly registry: ModuleRegistry,
    private readonly stack: readonly Middleware[],
  ) {}

  answer(request: abci.RequestQuery): QueryAnswer {
    const height = request.height || this.states.store.version;
    try {
      return { height, ...this.answerAt(height, request) };
    } catch (error) {
      const refusal = error instanceof DecodeError ? sdkErrors.invalidRequest(error.message) : error;
      return { height, ...this.registry.failureOf(refusal) };
    }
  }

  private answerAt(height: number, { path, data, prove }: abci.RequestQuery): QueryAnswer {
    if (!this.states.hasChain) throw sdkErrors.invalidHeight('the app has no state yet');
    if (path === STORE_PATH) return this.stored(height, data, prove);
    if (prove) throw sdkErrors.invalidRequest(`only the path ${STORE_PATH} has proofs`);
    if (path === SIMULATE_PATH) return this.simulate(data);
    const query = this.registry.queries.get(path);
    if (!query) throw sdkErrors.unknownRequest(`no module answers the query path ${quote(path)}`);
    const invocation = new Invocation(this.states.queryBranch(height), 'query', new GasMeter(MAX_FREE_GAS));
    return { value: Buffer.from(invocation.complete(() => query.answer(rootContext(invocation, query.module), data))) };
  }

  private stored(height: number, key: Buffer, prove: boolean): QueryAnswer {
    if (key.length === 0) throw sdkErrors.invalidRequest('the data must be a key: MODULE/KEY');
    const value = Buffer.from(this.states.queryBranch(height).state.get(key.toString('latin1')) ?? '');
    if (!prove) return { key, value };
    const proof = this.states.store.at(height).prove(key);
    if (!proof) throw sdkErrors.invalidHeight('there are no proofs before the first block');
    return { key, value, proofOps: { ops: [proof] } };
  }

  private simulate(request: Buffer): QueryAnswer {
    const { states, registry, stack } = this;
    const { tx, txBytes } = cosmos.SimulateRequest.decode(request);
    const decoded = tryDecode(registry, txBytes.length > 0 ? txBytes : tx);
    const result = runTx(states.simulationBranch(), stack, 'simulate', decoded, states.maxBlockGas);
    const { codespace, code, log, data, events, gasWanted, gasUsed } = result;
    if (code !== 0) return { codespace, code, log };
    const { msgResponses } = cosmos.TxMsgData.decode(data);
    const gasInfo = { gasWanted, gasUsed };
    return { value: cosmos.SimulateResponse.encode({ gasInfo, result: { data, events, msgResponses } }) };
  }
}
