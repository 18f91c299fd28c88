// `encke/abci`
import type { Application } from '@encke/abci';
import { abci } from '@encke/proto';

export { serve } from '@encke/abci';
export type { Application, AppServer, ServeOptions } from '@encke/abci';

type Method = Exclude<keyof Application, 'close'>;

/** What the app's method of this name is called with. */
export type AppRequest<Name extends Method> = Parameters<Required<Application>[Name]>[0];
/** What the app's method of this name may return or resolve to. */
export type AppResponse<Name extends Method> = Exclude<Awaited<ReturnType<Required<Application>[Name]>>, void>;

export const { CheckTxType, ChunkResult, MisbehaviorType, OfferResult, Verdict } = abci;
