import { cosmos } from '@encke/proto';
import { type Coin, coinsFromWire, coinToWire } from '../coins.ts';
import { defineMessage, type MessageType } from '../message.ts';

/** An input or an output of a `MsgMultiSend`. */
export interface MultiSendEntry {
  address: string;
  coins: readonly Coin[];
}

export const MsgSend = defineMessage('/cosmos.bank.v1beta1.MsgSend', {
  fromAddress: 'signer',
  toAddress: 'string',
  amount: 'coins',
});

export const MsgIssue = defineMessage('/encke.bank.v1.MsgIssue', {
  issuer: 'signer',
  toAddress: 'string',
  amount: 'coins',
});

const typeUrl = '/cosmos.bank.v1beta1.MsgMultiSend';
const toWire = ({ address, coins }: MultiSendEntry) => ({ address, coins: coins.map(coinToWire) });
const fromWire = ({ address, coins }: cosmos.MultiSendEntry) => ({ address, coins: coinsFromWire(coins) });

export const MsgMultiSend: MessageType<{ inputs: readonly MultiSendEntry[]; outputs: readonly MultiSendEntry[] }> = {
  typeUrl,
  pack: ({ inputs = [], outputs = [] }) => ({
    typeUrl,
    value: cosmos.MsgMultiSend.encode({ inputs: inputs.map(toWire), outputs: outputs.map(toWire) }),
  }),
  handle: (run) => ({
    typeUrl,
    decode(bytes) {
      const { inputs, outputs } = cosmos.MsgMultiSend.decode(bytes);
      return { inputs: inputs.map(fromWire), outputs: outputs.map(fromWire) };
    },
    signers: ({ inputs }) => inputs.map(({ address }) => address),
    run,
  }),
};
