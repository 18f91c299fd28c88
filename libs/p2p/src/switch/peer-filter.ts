import { type AppConnection, connectApp } from '@encke/abci';
import type { NodeContext } from '@encke/messages';
import { abci } from '@encke/proto';
import { Disconnected } from '@encke/secret-connection';

/** A query outlives a handshake that is given up, so queries have a bound of their own. */
const MAX_OPEN_QUERIES = 256;

/** Lets the app turn peers down, if `filter_peers` is set. */
export class PeerFilter {
  private openQueries = 0;

  private constructor(private readonly app?: AppConnection) {}

  static async open(context: NodeContext): Promise<PeerFilter> {
    return new PeerFilter(context.settings.filterPeers ? await connectApp(context, 'query') : undefined);
  }

  async check(by: 'addr' | 'id', value: string): Promise<void> {
    if (!this.app) return;
    if (this.openQueries >= MAX_OPEN_QUERIES) throw new Disconnected('the app is too busy to filter peers');
    this.openQueries++;
    const query = abci.RequestQuery.create({ path: `/p2p/filter/${by}/${value}` });
    const { code, log } = await this.app.call('query', query).finally(() => this.openQueries--);
    if (code !== 0) throw new Disconnected(`the app turns down ${value} with the code ${code}${log && `: ${log}`}`);
  }

  async close(): Promise<void> {
    await this.app?.close();
  }
}
