// `encke/sdk/basecoin`
export { runBasecoin } from '@encke/basecoin';
export type { Plugin } from '@encke/basecoin';
