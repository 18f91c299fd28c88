import fs from 'node:fs/promises';
import type { Monitor } from './monitor.ts';
import { type PageHandler, queryOf, respond } from './respond.ts';

/** Trusted Types make the browser refuse to parse any string as markup. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

const MEDIA_TYPES = { html: 'text/html', js: 'text/javascript', css: 'text/css' };

/** Serves the page, and its parts as `?js`, `?css` and `?data`, so that it works under any path behind a proxy. */
export function dashboardPage(monitor: Monitor): PageHandler {
  return async (request, response) => {
    const query = queryOf(request);
    if (query.has('data')) return respond(response, 200, 'application/json', JSON.stringify(await monitor.data()));
    const part = (['js', 'css'] as const).find((name) => query.has(name)) ?? 'html';
    // The build puts these beside the node's code.
    const body = await fs.readFile(new URL(`./dashboard.${part}`, import.meta.url));
    response.setHeader('Content-Security-Policy', POLICY);
    respond(response, 200, `${MEDIA_TYPES[part]}; charset=utf-8`, body);
  };
}
