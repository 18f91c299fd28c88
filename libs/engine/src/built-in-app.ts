import { appActor } from '@encke/abci';
import { builtInApp } from '@encke/example-apps';
import type { NodeActor } from '@encke/messages';

/** Hosts the app that `proxy_app` names. It needs only the config, so any thread can make it. */
export const builtInAppActor: NodeActor<'app'> = (context) => {
  const { proxyApp } = context.settings;
  const app = builtInApp(proxyApp, context.settings);
  if (!app) throw new Error(`there is no built-in app "${proxyApp}"`);
  return appActor(app)(context);
};
