import { hex } from '@encke/chain';
import type { abci } from '@encke/proto';

/** What is printed for one response. */
export interface PrintedResponse {
  code?: number;
  data?: Buffer;
  /** Leaves out the data as text, for data such as a hash. */
  hexOnly?: boolean;
  log?: string;
  status?: string;
  query?: abci.ResponseQuery;
}

function queryLines({ height, key, value, proofOps }: abci.ResponseQuery): string[] {
  const lines = [`height: ${height}`];
  if (key.length > 0) lines.push(`key: ${key.toString()}`, `key.hex: ${hex(key)}`);
  if (value.length > 0) lines.push(`value: ${value.toString()}`, `value.hex: ${hex(value)}`);
  for (const op of proofOps?.ops ?? []) lines.push(`proof: ${op.type} key=${hex(op.key)} data=${hex(op.data)}`);
  return lines;
}

export function format({ code, data, hexOnly, log, status, query }: PrintedResponse): string {
  const lines = [`code: ${code || 'OK'}`];
  if (data?.length && !hexOnly) lines.push(`data: ${data.toString()}`);
  if (data?.length) lines.push(`data.hex: 0x${hex(data)}`);
  if (log) lines.push(`log: ${log}`);
  if (status) lines.push(`status: ${status}`);
  if (query) lines.push(...queryLines(query));
  return lines.map((line) => `-> ${line}\n`).join('');
}
