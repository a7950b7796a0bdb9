/** Unsigned comparison of two byte ranges, without the views that `Buffer.compare` would need. */
export function compareRanges(
  a: Uint8Array,
  aStart: number,
  aEnd: number,
  b: Uint8Array,
  bStart: number,
  bEnd: number,
): number {
  while (aStart < aEnd && bStart < bEnd) {
    const difference = a[aStart++]! - b[bStart++]!;
    if (difference !== 0) return difference;
  }
  return aEnd - aStart - (bEnd - bStart);
}

/** Bytes as the HBase shell prints them: ASCII as it is, all else as `\xNN`. */
export function printable(bytes: Uint8Array): string {
  let text = '';
  for (const byte of bytes) {
    const plain = byte >= 0x20 && byte < 0x7f && byte !== 0x5c;
    text += plain ? String.fromCharCode(byte) : `\\x${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  }
  return text;
}

/** Text as UTF-8, in which `\xNN` stands for any byte: the inverse of `printable`. */
export function parsePrintable(text: string): Buffer {
  const pieces = text.split(/\\x([\dA-Fa-f]{2})/);
  return Buffer.concat(pieces.map((piece, index) => Buffer.from(piece, index % 2 ? 'hex' : 'utf8')));
}

export const NO_BYTES: Buffer = Buffer.alloc(0);

const ZERO = Buffer.of(0);

/** The least key above `key`. */
export function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key, ZERO]);
}

/** The lowest key above all that start with `prefix`. Empty if there is none. */
export function prefixStop(prefix: Buffer): Buffer {
  const stop = Buffer.from(prefix.subarray(0, prefix.findLastIndex((byte) => byte !== 0xff) + 1));
  if (stop.length > 0) stop[stop.length - 1]!++;
  return stop;
}

/** Big-endian, as Java writes it. */
export function int32Bytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value);
  return bytes;
}

export function int64Bytes(value: number | bigint): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes;
}

export function lengthPrefixed(bytes: Buffer): Buffer {
  return Buffer.concat([int32Bytes(bytes.length), bytes]);
}
