import type { Actor, Catalog, ProtocolMap, Handlers } from './protocol.ts';
import { MAIN_THREAD, type SystemOptions, supervise, type System } from './supervisor.ts';

/** Real actors, stand-ins given as just the handlers that the test needs, and undefined for those that are absent. */
export type TestActors<D extends ProtocolMap<D>, Settings> = {
  [Name in keyof D]?: Actor<D, Name, Settings> | Partial<Handlers<D[Name]>>;
};

/** Starts the actors on this thread, in the order given. */
export async function startActors<D extends ProtocolMap<D>, Settings>(
  testActors: TestActors<D, Settings>,
  settings: Settings,
): Promise<System<D>> {
  const entries = Object.entries<unknown>(testActors);
  const placement = Object.fromEntries(entries.map(([name, actor]) => [name, actor ? MAIN_THREAD : undefined]));
  const catalog = Object.fromEntries(
    entries.map(([name, actor]) => [name, () => (typeof actor === 'function' ? actor : () => ({ handlers: actor }))]),
  );
  const system = supervise({
    placement: placement as SystemOptions<D, Settings>['placement'],
    catalog: catalog as Catalog<D, Settings>,
    settings,
  });
  await system.started;
  return system;
}
