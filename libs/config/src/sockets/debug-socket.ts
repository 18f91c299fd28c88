import path from 'node:path';
import type { Config } from '../settings/config.ts';

/** Where a running node takes requests for profiles. It lies outside `data`, which people copy and archive. */
export const debugSocketPath = ({ home }: Pick<Config, 'home'>): string => path.join(home, 'debug.sock');
