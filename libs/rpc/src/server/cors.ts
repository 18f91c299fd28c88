import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Config } from '@encke/config';

export type CorsSettings = Pick<Config['rpc'], 'corsAllowedOrigins' | 'corsAllowedMethods' | 'corsAllowedHeaders'>;

/** Case is ignored, and a pattern may have one `*`, which stands for any text. */
function isAllowed(patterns: string[], value: string): boolean {
  const text = value.trim().toLowerCase();
  return patterns.some((pattern) => {
    const [start = '', end] = pattern.toLowerCase().split('*');
    if (end === undefined) return text === start;
    return text.length >= start.length + end.length && text.startsWith(start) && text.endsWith(end);
  });
}

/** Adds the headers that let an allowed origin read the answer. Returns true for a preflight, which needs no more. */
export function applyCors(settings: CorsSettings, request: IncomingMessage, response: ServerResponse): boolean {
  const { corsAllowedOrigins: origins, corsAllowedMethods: methods, corsAllowedHeaders: headers } = settings;
  if (origins.length === 0) return false;
  const { origin, 'access-control-request-headers': wantedHeaders } = request.headers;
  const wantedMethod = request.method === 'OPTIONS' ? request.headers['access-control-request-method'] : undefined;
  const allowed =
    origin !== undefined &&
    isAllowed(origins, origin) &&
    isAllowed(methods, wantedMethod ?? request.method ?? '') &&
    (!wantedHeaders || wantedHeaders.split(',').every((header) => isAllowed(headers, header)));
  response.setHeader('Vary', 'Origin');
  if (allowed) response.setHeader('Access-Control-Allow-Origin', origins.includes('*') ? '*' : origin);
  if (wantedMethod === undefined) return false;
  response.setHeader('Vary', 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers');
  if (allowed) response.setHeader('Access-Control-Allow-Methods', wantedMethod);
  if (allowed && wantedHeaders) response.setHeader('Access-Control-Allow-Headers', wantedHeaders);
  return true;
}
