export { type Command, DIST, ENCKE, PEER, Program, run } from '@encke/testnet';
