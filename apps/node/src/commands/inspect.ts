import type { Command } from 'commander';
import { configOf } from '../settings.ts';
import { stopSignal } from '../stop-signal.ts';

export function define(command: Command): void {
  command
    .summary("Serve a stopped node's blocks, results and searches over RPC")
    .description(
      'Serve the RPC routes that only read the chain at --rpc.laddr, until SIGINT or SIGTERM. It needs neither the ' +
        "app nor peers, so it works on a node that can't start.",
    )
    .action(async () => {
      const stopRequested = stopSignal();
      const { inspect } = await import('../inspector.ts');
      await inspect(configOf(command), stopRequested);
    });
}
