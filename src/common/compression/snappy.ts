import { loadPackage, optionalPackage } from '../optional-package.js';
import { Pieces } from './size-limit.js';

// Java writes xerial's framing: this mark and two int32 versions, then blocks, each after its int32 length.
// Other clients write one bare block. Every client reads both.
const XERIAL_MARK = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
/** Three bytes can stand for 64, and nothing stands for more. */
const GREATEST_RATIO = 22;

interface Snappy {
  compress(bytes: Buffer): Buffer;
  uncompress(bytes: Buffer): Buffer;
}

let loaded: Snappy | undefined;

function snappy(): Snappy {
  if (loaded) return loaded;
  const native = optionalPackage<{ compressSync: Snappy['compress']; uncompressSync: Snappy['uncompress'] }>(
    'snappy',
  );
  return (loaded = native
    ? { compress: native.compressSync, uncompress: native.uncompressSync }
    : loadPackage<Snappy>('snappyjs'));
}

export function snappyCompress(bytes: Buffer): Buffer {
  return snappy().compress(bytes);
}

export function snappyDecompress(bytes: Buffer, maxBytes: number): Buffer {
  const output = new Pieces(maxBytes);
  for (const block of blocksOf(bytes)) {
    const length = declaredLength(block);
    output.admit(length);
    // The JavaScript decoder would pad such a block with zeros.
    if (length > GREATEST_RATIO * block.length) throw new Error('a block claims more than it can hold');
    output.add(snappy().uncompress(block));
  }
  return output.join();
}

function* blocksOf(bytes: Buffer): Generator<Buffer, void, void> {
  const isMarkAt = (at: number): boolean => XERIAL_MARK.equals(bytes.subarray(at, at + XERIAL_MARK.length));
  if (!isMarkAt(0)) return yield bytes;
  for (let at = 0; at < bytes.length;) {
    if (isMarkAt(at)) {
      at += XERIAL_HEADER_BYTES;
      continue;
    }
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) throw new Error('a block is cut short');
    yield bytes.subarray(at + 4, end);
    at = end;
  }
}

/** A block starts with its uncompressed length, as a varint. */
function declaredLength(block: Buffer): number {
  let length = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    length += (byte & 0x7f) * 128 ** at;
    if (byte < 0x80) return length;
  }
  throw new Error('a block has no length');
}
