export { freePort } from '@encke/testnet';
