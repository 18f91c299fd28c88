import { TARGETS } from './targets.ts';
import { serveJobs } from './trial.ts';

serveJobs(TARGETS);
