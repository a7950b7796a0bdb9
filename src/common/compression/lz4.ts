import { optionalPackage } from '../optional-package.js';
import { assertBlockCount, TooLargeError } from './size-limit.js';

// A frame: magic, flags, block size code, [content size 8], [dictionary 4], header checksum; then blocks, each
// after a uint32 length whose top bit means "stored", and before [a checksum]; a zero length; [a checksum].
// The batch's own checksum covers all of it, so we pass over these.
const MAGIC = 0x184d2204;
const BLOCK_CHECKSUMS = 0x10;
const CONTENT_SIZE = 0x08;
const CONTENT_CHECKSUM = 0x04;
const DICTIONARY = 0x01;
const SHORTEST_MATCH = 4;
/** No block can grow more than this many times. */
const GREATEST_RATIO = 255;

interface Native {
  compressFrameSync: (bytes: Buffer) => Buffer;
  decompressFrameSync: (bytes: Buffer) => Buffer;
}

interface Block {
  bytes: Buffer;
  stored: boolean;
}

let loaded: { native: Native | undefined } | undefined;
const native = (): Native | undefined => (loaded ??= { native: optionalPackage('lz4-napi') }).native;

export function lz4Compressor(): ((bytes: Buffer) => Buffer) | undefined {
  return native()?.compressFrameSync;
}

export function lz4Decompress(bytes: Buffer, maxBytes: number): Buffer {
  const { blocks, atMostBytes, frames } = survey(bytes);
  // The native decoder takes no limit, and stops after one frame.
  const fast = atMostBytes <= maxBytes && frames === 1 ? native() : undefined;
  if (fast) return fast.decompressFrameSync(bytes);
  const output = Buffer.allocUnsafe(Math.min(atMostBytes, maxBytes));
  const overflow = (): Error =>
    atMostBytes > maxBytes
      ? new TooLargeError(maxBytes)
      : new Error('a block is larger than its frame allows');
  let length = 0;
  for (const block of blocks) {
    if (block.stored && length + block.bytes.length > output.length) throw overflow();
    length = block.stored
      ? length + block.bytes.copy(output, length)
      : expand(block.bytes, output, length, overflow);
  }
  return output.subarray(0, length);
}

function survey(bytes: Buffer): { blocks: Block[]; atMostBytes: number; frames: number } {
  const blocks: Block[] = [];
  let [atMostBytes, frames] = [0, 0];
  for (let at = 0; at < bytes.length; frames++) {
    if (bytes.readUInt32LE(at) !== MAGIC) throw new Error('a frame lacks its mark');
    const flags = bytes.readUInt8(at + 4);
    const blockBytes = 2 ** (8 + 2 * ((bytes.readUInt8(at + 5) >> 4) & 7));
    at += 7 + (flags & CONTENT_SIZE ? 8 : 0) + (flags & DICTIONARY ? 4 : 0);
    for (let word; (word = bytes.readInt32LE(at)) !== 0;) {
      const length = word & 0x7fffffff;
      blocks.push({ bytes: bytes.subarray(at + 4, at + 4 + length), stored: word < 0 });
      assertBlockCount(blocks.length);
      atMostBytes += word < 0 ? length : Math.min(blockBytes, length * GREATEST_RATIO);
      at += 4 + length + (flags & BLOCK_CHECKSUMS ? 4 : 0);
    }
    at += flags & CONTENT_CHECKSUM ? 8 : 4;
  }
  return { blocks, atMostBytes, frames };
}

/** A block is a run of: a token with two lengths, literals, and how far back the bytes to repeat begin. */
function expand(block: Buffer, output: Buffer, start: number, overflow: () => Error): number {
  let at = 0;
  let end = start;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255; length += more) more = block.readUInt8(at++);
    return length;
  };
  while (at < block.length) {
    const token = block[at++]!;
    const literals = lengthFrom(token >> 4);
    if (at + literals > block.length) throw new Error('a block is cut short');
    if (end + literals > output.length) throw overflow();
    for (const stop = at + literals; at < stop;) output[end++] = block[at++]!;
    if (at === block.length) break;
    const distance = block.readUInt16LE(at);
    at += 2;
    const repeated = lengthFrom(token & 15) + SHORTEST_MATCH;
    if (distance === 0 || distance > end) throw new Error('a block refers to bytes before its start');
    if (end + repeated > output.length) throw overflow();
    for (const stop = end + repeated; end < stop; end++) output[end] = output[end - distance]!;
  }
  return end;
}
