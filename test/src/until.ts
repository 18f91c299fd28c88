export { until } from '@encke/testnet';
