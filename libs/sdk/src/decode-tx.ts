import { cosmos } from '@encke/proto';
import { checkAddress } from './addresses.ts';
import { coinsFromWire } from './coins.ts';
import { sdkErrors } from './errors.ts';
import { unpackPubKey } from './pub-keys.ts';
import { decoding, type ModuleRegistry, type RoutedMessage } from './registry.ts';
import { MAX_SIGNERS, type Tx, type TxSigner } from './tx.ts';

const MAX_MEMO_BYTES = 256;

export type RoutedTx = Omit<Tx, 'messages'> & { readonly messages: readonly RoutedMessage[] };

function refuseUnsupported(body: cosmos.TxBody, { fee, tip }: cosmos.AuthInfo): void {
  const refuse = (what: string) => sdkErrors.notSupported(`${what} are not supported`);
  if (body.unordered) throw refuse('unordered transactions');
  if (body.timeoutTimestamp.length > 0) throw refuse('timeout timestamps');
  if (body.extensionOptions.length > 0) throw refuse('extension options');
  if (fee.granter !== '') throw refuse('fee grants');
  if (tip.length > 0) throw refuse('tips');
}

function signersOf(addresses: string[], infos: cosmos.SignerInfo[], signatures: Buffer[]): TxSigner[] {
  if (signatures.length === 0) throw sdkErrors.noSignatures('the transaction has no signature');
  if (addresses.length > MAX_SIGNERS) {
    throw sdkErrors.tooManySignatures(`the transaction has ${addresses.length} signers, and may have ${MAX_SIGNERS}`);
  }
  if (infos.length !== addresses.length || signatures.length !== addresses.length) {
    const found = `${infos.length} signer infos and ${signatures.length} signatures`;
    throw sdkErrors.unauthorized(`the transaction needs ${addresses.length} signers, and has ${found}`);
  }
  return infos.map(({ publicKey, sequence, modeInfo }, index) => ({
    address: addresses[index]!,
    pubKey: publicKey && unpackPubKey(publicKey),
    sequence,
    isDirect: modeInfo?.single?.mode === cosmos.SignMode.direct,
    signature: signatures[index]!,
  }));
}

export function decodeTx(registry: ModuleRegistry, bytes: Buffer): RoutedTx {
  return decoding(() => {
    const raw = cosmos.TxRaw.decode(bytes);
    // No signature covers TxRaw's own encoding, so a second encoding would let anyone change the hash and the gas.
    if (!cosmos.TxRaw.encode(raw).equals(bytes)) throw sdkErrors.txDecode('the TxRaw is not in its shortest encoding');
    const body = cosmos.TxBody.decode(raw.bodyBytes);
    const authInfo = cosmos.AuthInfo.decode(raw.authInfoBytes);
    const { amount, gasLimit, payer } = authInfo.fee;
    refuseUnsupported(body, authInfo);
    if (body.messages.length === 0) throw sdkErrors.invalidRequest('the transaction has no message');
    if (Buffer.byteLength(body.memo) > MAX_MEMO_BYTES) {
      throw sdkErrors.memoTooLarge(`the memo is over ${MAX_MEMO_BYTES} bytes`);
    }
    if (gasLimit > Number.MAX_SAFE_INTEGER) throw sdkErrors.invalidGasLimit('the gas limit is over 2^53 - 1');

    const messages = body.messages.map((message) => registry.route(message));
    const addresses = new Set(messages.flatMap(({ signers }) => signers));
    if (payer !== '') addresses.add(checkAddress(registry.addressPrefix, payer));
    const signers = signersOf([...addresses], authInfo.signerInfos, raw.signatures);
    return {
      bytes,
      bodyBytes: raw.bodyBytes,
      authInfoBytes: raw.authInfoBytes,
      messages,
      signers,
      memo: body.memo,
      timeoutHeight: body.timeoutHeight,
      fee: coinsFromWire(amount),
      feePayer: payer || signers[0]!.address,
      gasLimit,
    };
  });
}
