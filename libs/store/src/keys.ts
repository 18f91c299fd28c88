export const HEIGHT_KEY_BYTES = 8;

/** A key that sorts by height, followed by `suffix`. */
export function heightKey(height: number, suffix?: Uint8Array): Buffer {
  const key = Buffer.allocUnsafe(HEIGHT_KEY_BYTES + (suffix?.length ?? 0));
  key.writeUInt32BE(Math.floor(height / 2 ** 32), 0);
  key.writeUInt32BE(height % 2 ** 32, 4);
  if (suffix) key.set(suffix, HEIGHT_KEY_BYTES);
  return key;
}

export function heightOfKey(key: Buffer, offset = 0): number {
  return key.readUInt32BE(offset) * 2 ** 32 + key.readUInt32BE(offset + 4);
}
