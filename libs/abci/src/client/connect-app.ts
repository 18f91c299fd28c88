import type { ConnectionName, NodeContext } from '@encke/messages';
import { createLogger, openMetrics } from '@encke/telemetry';
import type { AppConnection } from './app-connection.ts';
import { dialApp } from './dial.ts';
import { directConnection } from './direct-connection.ts';
import { measured } from './metrics.ts';

/** Connects to the app inside the node if there is one, and else to `proxy_app`, waiting until it is up. */
export async function connectApp(context: NodeContext, name: ConnectionName): Promise<AppConnection> {
  const metrics = await openMetrics(context.settings);
  const app = await reachApp(context, name);
  return metrics ? measured(app, metrics) : app;
}

function reachApp(context: NodeContext, name: ConnectionName): AppConnection | Promise<AppConnection> {
  const { actors, settings, signal } = context;
  if (actors.app.present) {
    return directConnection({
      ask: (request) => actors.app.ask({ kind: 'call', connection: name, request }),
      checkTxs: (txs, type) => actors.app.ask({ kind: 'checkTxs', connection: name, txs, type }),
      close: () => Promise.resolve(),
    });
  }
  const log = createLogger(settings, 'abci');
  const address = settings.proxyApp;
  return dialApp({
    address,
    transport: settings.abci,
    dialect: settings.abciDialect,
    signal,
    formatSetting: (setting, value) => `${setting === 'dialect' ? 'abci_dialect' : 'abci'} = "${value}"`,
    onWait: (reason) => log.info('Waiting for the app', { address, connection: name, reason }),
    onLoss: (error) => signal.aborted || context.fail(error),
  });
}
