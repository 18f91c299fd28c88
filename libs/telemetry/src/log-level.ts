export const LEVELS = ['debug', 'info', 'warn', 'error', 'none'] as const;
export type LogLevel = (typeof LEVELS)[number];

/** Reads `info` or `main:info,state:debug,*:error` into each module's level. `*` stands for the rest. */
export function parseLogLevel(text: string): Map<string, LogLevel> {
  const levels = new Map<string, LogLevel>([['*', 'info']]);
  for (const item of text.split(',')) {
    const [name, module = '*', ...extra] = item
      .split(':')
      .map((word) => word.trim())
      .reverse();
    const level = LEVELS.find((each) => each === name);
    if (!level || !module || extra.length > 0) {
      throw new Error(`"${item}" is not a level or a module:level pair; the levels are ${LEVELS.join(', ')}`);
    }
    levels.set(module, level);
  }
  return levels;
}
