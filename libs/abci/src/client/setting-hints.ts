import { APP_FAILED } from '../errors.ts';
import type { DialectName } from '../protocol/dialect.ts';
import type { TransportName } from '../protocol/transport.ts';

/** How the user writes a setting, such as `abci_dialect = "0.34"`. */
export type FormatSetting = (setting: 'dialect' | 'transport', value: string) => string;

/** By the configured dialect and the kind of request that failed: the dialects that the app may really speak. */
type LikelyDialects = Record<DialectName, Record<string, DialectName[]>>;

const LIKELY_DIALECTS: Record<TransportName, LikelyDialects> = {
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

/** Names the settings to try after the app's first request of this kind failed with `what`. Empty if there are none. */
export function settingHints(
  {
    transport,
    dialect,
    formatSetting,
  }: { transport: TransportName; dialect: DialectName; formatSetting: FormatSetting },
  kind: string,
  what: string,
): string {
  if (what.includes(APP_FAILED)) return '';
  const names = LIKELY_DIALECTS[transport][dialect][kind] ?? [];
  const hints = names.map((name) => `. If it speaks ABCI ${name}, use ${formatSetting('dialect', name)}`);
  const other = transport === 'socket' ? 'grpc' : 'socket';
  if (kind === 'flush') hints.push(`. If it is a ${other} server, use ${formatSetting('transport', other)}`);
  return hints.join('');
}
