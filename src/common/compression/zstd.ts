import zlib from 'node:zlib';
import { loadPackage, optionalPackage } from '../optional-package.js';
import { Pieces, TooLargeError } from './size-limit.js';

// A frame: magic, descriptor, [window], [dictionary], [content size]; then blocks, each after three bytes that
// hold "last", its type and its size; [a checksum].
const MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 0x20;
const CHECKSUM = 0x04;
const REPEATED_BYTE = 1;
const COMPRESSED = 2;
const LARGEST_BLOCK_BYTES = 128 * 1024;
/** What the format asks every decoder to allow. */
const USUAL_WINDOW_BYTES = 8 * 1024 * 1024;
/** The JavaScript decoder moves its whole window for each block. Honest input makes it move far less than this. */
const MAX_MOVED_PER_BYTE = 128;
const LEVEL = 3;

interface Native {
  compress: (bytes: Buffer) => Buffer;
  decompress: (bytes: Buffer) => Buffer;
}

interface NativePackage {
  Encoder: new (level: number) => { encodeSync(bytes: Buffer): Buffer };
  Decoder: new () => { decodeSync(bytes: Buffer): Buffer };
}

/** Node has these from 22.15. */
const builtIn = zlib as {
  zstdCompressSync?: Native['compress'];
  zstdDecompressSync?: (bytes: Buffer, options: { maxOutputLength: number; chunkSize: number }) => Buffer;
};

let loaded: { native: Native | undefined } | undefined;

function native(): Native | undefined {
  if (loaded) return loaded.native;
  const found = optionalPackage<NativePackage>('@toondepauw/node-zstd');
  const [encoder, decoder] = found ? [new found.Encoder(LEVEL), new found.Decoder()] : [];
  loaded = {
    native: found && {
      compress: (bytes) => encoder!.encodeSync(bytes),
      decompress: (bytes) => decoder!.decodeSync(bytes),
    },
  };
  return loaded.native;
}

export function zstdCompressor(): ((bytes: Buffer) => Buffer) | undefined {
  return builtIn.zstdCompressSync ?? native()?.compress;
}

export function zstdDecompress(bytes: Buffer, maxBytes: number): Buffer {
  const { atMostBytes, windowBytes, frames, blocks } = survey(bytes);
  // Node's decoder stops after one frame, and the package's takes no limit.
  if (builtIn.zstdDecompressSync && frames === 1) {
    return builtIn.zstdDecompressSync(bytes, { maxOutputLength: maxBytes, chunkSize: 64 * 1024 });
  }
  const fast = atMostBytes <= maxBytes ? native() : undefined;
  if (fast) return fast.decompress(bytes);
  const allowedBytes = Math.max(maxBytes, USUAL_WINDOW_BYTES);
  if (windowBytes > allowedBytes || blocks * windowBytes > MAX_MOVED_PER_BYTE * allowedBytes) {
    throw new TooLargeError(maxBytes);
  }
  const output = new Pieces(maxBytes);
  const { Decompress } = loadPackage<typeof import('fzstd')>('fzstd');
  new Decompress((piece) => output.add(piece)).push(bytes, true);
  return output.join();
}

/** Java's frames do not state their size, but their blocks bound it. */
function survey(bytes: Buffer): { atMostBytes: number; windowBytes: number; frames: number; blocks: number } {
  let [atMostBytes, windowBytes, frames, blocks] = [0, 0, 0, 0];
  for (let at = 0; at < bytes.length; frames++) {
    if (bytes.readUInt32LE(at) !== MAGIC) throw new Error('a frame lacks its mark');
    const descriptor = bytes.readUInt8(at + 4);
    const single = descriptor & SINGLE_SEGMENT;
    at += 5;
    const window = single ? 0 : bytes.readUInt8(at++);
    at += [0, 1, 2, 4][descriptor & 3]!;
    const sizeBytes = [single ? 1 : 0, 2, 4, 8][descriptor >> 6]!;
    const contentBytes = sizeBytes === 0 ? 0 : bytes.readUIntLE(at, Math.min(sizeBytes, 6));
    at += sizeBytes;
    windowBytes = Math.max(
      windowBytes,
      single ? contentBytes : 2 ** (7 + (window >> 3)) * (8 + (window & 7)),
    );
    let blocksBytes = 0;
    for (let last = 0; !last; blocks++) {
      const header = bytes.readUIntLE(at, 3);
      const [type, size] = [(header >> 1) & 3, header >> 3];
      last = header & 1;
      blocksBytes += type === COMPRESSED ? LARGEST_BLOCK_BYTES : size;
      at += 3 + (type === REPEATED_BYTE ? 1 : size);
    }
    atMostBytes += Math.max(blocksBytes, contentBytes);
    if (descriptor & CHECKSUM) at += 4;
  }
  return { atMostBytes, windowBytes, frames, blocks };
}
