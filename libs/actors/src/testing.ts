import type { Actor, Catalog, Directory, Handlers } from './protocol.ts';
import { MAIN_THREAD, type Plan, supervise, type System } from './supervisor.ts';

/** Real actors, stand-ins given as just the handlers that the test needs, and undefined for those that are absent. */
export type Cast<D extends Directory<D>, Settings> = {
  [Name in keyof D]?: Actor<D, Name, Settings> | Partial<Handlers<D[Name]>>;
};

/** Starts the actors on this thread, in the order given. */
export async function startCast<D extends Directory<D>, Settings>(
  cast: Cast<D, Settings>,
  settings: Settings,
): Promise<System<D>> {
  const members = Object.entries<unknown>(cast);
  const placement = Object.fromEntries(members.map(([name, member]) => [name, member ? MAIN_THREAD : undefined]));
  const catalog = Object.fromEntries(
    members.map(([name, member]) => [
      name,
      () => (typeof member === 'function' ? member : () => ({ handlers: member })),
    ]),
  );
  const system = supervise({
    placement: placement as Plan<D, Settings>['placement'],
    catalog: catalog as Catalog<D, Settings>,
    settings,
  });
  await system.started;
  return system;
}
