/** Tells an operator what the node is doing. Each thread writes its own log lines, at a level set for each module. */
export { parseLogLevel } from './log-level.ts';
export { createLogger, type Fields, type Logger } from './logger.ts';
