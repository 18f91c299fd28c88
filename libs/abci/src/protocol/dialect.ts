import { abci, type Codec, legacy } from '@encke/proto';
import type { Framing } from './frames.ts';
import type { AbciMessage } from './transport.ts';

export const DIALECT_NAMES = ['0.38', '0.37', '0.34'] as const;
export type DialectName = (typeof DIALECT_NAMES)[number];

/** A generation of ABCI, named after the CometBFT releases that speak it. */
export interface Dialect {
  name: DialectName;
  framing: Framing;
  request: Codec<AbciMessage>;
  response: Codec<AbciMessage>;
  /** Kinds that the codecs know and this dialect doesn't. */
  lacks: readonly string[];
}

const LEGACY = { request: legacy.Request, response: legacy.Response };

export const DIALECTS: Record<DialectName, Dialect> = {
  '0.38': { name: '0.38', framing: 'unsigned', request: abci.Request, response: abci.Response, lacks: [] },
  '0.37': { name: '0.37', framing: 'unsigned', ...LEGACY, lacks: ['setOption'] },
  '0.34': { name: '0.34', framing: 'zigzag', ...LEGACY, lacks: ['prepareProposal', 'processProposal'] },
};
