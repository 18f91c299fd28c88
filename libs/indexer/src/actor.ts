import type { NodeActor } from '@encke/messages';
import { localActor } from './local/actor.ts';

export const indexerActor: NodeActor<'indexer'> = async (context) =>
  context.settings.txIndex.indexer === 'psql'
    ? (await import('./postgres/actor.ts')).postgresActor(context)
    : localActor(context);
