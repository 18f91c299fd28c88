// Basecoin with a plugin that counts valid transactions. Run it as you would `basecoin`.
import { defineErrors, defineMessage, defineModule, parseCoins } from 'encke/sdk';
import { runBasecoin } from 'encke/sdk/basecoin';

const errors = defineErrors('counter', { notValid: 2 });
const MsgCount = defineMessage('/counter.v1.MsgCount', { sender: 'signer', valid: 'bool', payment: 'coins' });

const counterModule = ({ bank }) =>
  defineModule({
    name: 'counter',
    errors,
    messages: [
      MsgCount.handle((context, { sender, valid, payment }) => {
        if (!valid) throw errors.notValid('the transaction is not marked as valid');
        if (payment.length > 0) bank.send(context, sender, context.accountOf(context.actor('till')), payment);
        const count = BigInt(context.store.get('count') ?? 0) + 1n;
        context.store.set('count', String(count));
        context.emit('counted', { sender, count });
      }),
    ],
  });

const counter = {
  module: counterModule,
  tx: {
    count: {
      description: 'Add one to the counter',
      inputs: { '--valid': 'mark the transaction as valid', '--pay <coins>': 'a payment to the counter' },
      message: ({ from, inputs }) =>
        MsgCount.pack({ sender: from, valid: Boolean(inputs.valid), payment: parseCoins(inputs.pay ?? '') }),
    },
  },
  query: {
    count: {
      description: 'Show the counter',
      run: async ({ get }) => ({ count: (await get('counter', 'count')) ?? '0' }),
    },
  },
};

await runBasecoin({ name: 'countercoin', plugins: [counter] });
