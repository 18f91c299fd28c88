import type { DialectName } from '../protocol/dialect.ts';
import { APP_FAILED } from '../host/hosted-app.ts';
import type { TransportName } from '../protocol/transport.ts';

/** How the user writes a setting, such as `abci_dialect = "0.34"`. */
export type FormatSetting = (setting: 'dialect' | 'transport', value: string) => string;

/** By the dialect in use: the first request that an app of another dialect fails at, and that app's dialects. */
type Suspects = Record<DialectName, Record<string, DialectName[]>>;

const SUSPECTS: Record<TransportName, Suspects> = {
  // 0.34 differs from the start, in its framing. The others differ once a block is executed.
  socket: {
    '0.38': { flush: ['0.34'], finalizeBlock: ['0.37'] },
    '0.37': { flush: ['0.34'], beginBlock: ['0.38'] },
    '0.34': { flush: ['0.38', '0.37'] },
  },
  // 0.38 differs from the start, in the name of its service.
  grpc: {
    '0.38': { flush: ['0.37', '0.34'] },
    '0.37': { flush: ['0.38'], prepareProposal: ['0.34'], processProposal: ['0.34'] },
    '0.34': { flush: ['0.38'], setOption: ['0.37'] },
  },
};

/** What to try after the app did `what` instead of answering its first request of this kind. Empty if nothing. */
export function suggestion(
  {
    transport,
    dialect,
    formatSetting,
  }: { transport: TransportName; dialect: DialectName; formatSetting: FormatSetting },
  kind: string,
  what: string,
): string {
  if (what.includes(APP_FAILED)) return '';
  const names = SUSPECTS[transport][dialect][kind] ?? [];
  const tips = names.map((name) => `. If it speaks ABCI ${name}, use ${formatSetting('dialect', name)}`);
  const other = transport === 'socket' ? 'grpc' : 'socket';
  if (kind === 'flush') tips.push(`. If it is a ${other} server, use ${formatSetting('transport', other)}`);
  return tips.join('');
}
