import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Application } from '@encke/abci';

/** What an app file may export in place of an app, if the app needs the node's home or has async work to do first. */
export type AppFactory = (node: { home: string }) => Application | Promise<Application>;

export const namesAppFile = (proxyApp: string): boolean => /\.[cm]?[jt]s$/.test(proxyApp) && !proxyApp.includes('://');

/** Every method is optional, so a promise or a class would pass for an app that does nothing. */
export function checkApp(app: unknown, what: string): asserts app is Application {
  if (typeof app === 'object' && app !== null && !('then' in app)) return;
  const found = app instanceof Promise ? 'a promise' : app === null ? 'null' : typeof app;
  throw new TypeError(`${what} must be an object with ABCI methods, not ${found}`);
}

/** A flag's path starts at the working folder and config.toml's at the home, and a Config doesn't say which it was. */
function findAppFile(given: string, home: string): string {
  const places = [...new Set([path.resolve(given), path.resolve(home, given)])];
  const [file, other] = new Set(places.filter((each) => fs.existsSync(each)).map((each) => fs.realpathSync(each)));
  if (!file) throw new Error(`proxy_app names a file, but there is none at ${places.join(' or ')}`);
  if (other) throw new Error(`proxy_app could be ${file} or ${other}: give an absolute path`);
  return file;
}

async function defaultExport(file: string): Promise<unknown> {
  const { default: exported } = (await import(pathToFileURL(file).href)) as {
    default?: { __esModule?: boolean; default?: unknown };
  };
  // A module that was compiled to CommonJS has its default export one level down.
  return exported?.__esModule ? exported.default : exported;
}

/** The app that a module exports by default. */
export async function loadAppFile(proxyApp: string, home: string): Promise<Application> {
  const file = findAppFile(proxyApp, home);
  try {
    const exported = await defaultExport(file);
    const app = typeof exported === 'function' ? await (exported as AppFactory)({ home }) : exported;
    checkApp(app, 'its default export, or what that returns,');
    return app;
  } catch (cause) {
    const isTypeScript = (cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_UNKNOWN_FILE_EXTENSION';
    const tip = isTypeScript ? ' (compile it, or install tsx and set NODE_OPTIONS="--import tsx")' : '';
    const problem = cause instanceof Error ? cause.message : String(cause);
    throw new Error(`can't load the app in ${file}${tip}: ${problem}`, { cause });
  }
}
