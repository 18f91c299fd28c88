import { serveJobs } from './fuzz-loop.ts';
import { TARGETS } from './targets.ts';

serveJobs(TARGETS);
