import type { Monitor } from './monitor.ts';
import { type PageHandler, queryOf, respond } from './respond.ts';

const DEFAULT_SECONDS = 5;
const MAX_SECONDS = 120;

/** What `encke debug` asks a running node for, by path. */
export function debugPages(monitor: Monitor): Record<string, PageHandler> {
  let profiling = false;
  return {
    '/debug/state': async (_request, response) =>
      respond(response, 200, 'application/json', JSON.stringify(await monitor.data())),

    async '/debug/profile'(request, response) {
      const seconds = Number(queryOf(request).get('seconds') ?? DEFAULT_SECONDS);
      if (!(seconds > 0 && seconds <= MAX_SECONDS)) {
        return respond(response, 400, 'text/plain', `seconds must be above 0 and at most ${MAX_SECONDS}\n`);
      }
      if (profiling) return respond(response, 409, 'text/plain', 'a profile is being recorded already\n');
      profiling = true;
      const gone = new AbortController();
      response.once('close', () => gone.abort());
      try {
        const { profileThreads } = await import('@encke/actors/profile');
        const threads = await profileThreads(seconds * 1000, gone.signal);
        respond(response, 200, 'application/json', JSON.stringify({ pid: process.pid, threads }));
      } finally {
        profiling = false;
      }
    },
  };
}
