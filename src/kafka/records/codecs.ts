import { gunzipSync, gzipSync } from 'node:zlib';
import { COMPRESSIONS, type Compression } from '../settings.js';
import { lz4Compressor, lz4Decompress } from '../../common/compression/lz4.js';
import { TooLargeError } from '../../common/compression/size-limit.js';
import { snappyCompress, snappyDecompress } from '../../common/compression/snappy.js';
import { zstdCompressor, zstdDecompress } from '../../common/compression/zstd.js';

export interface Compressor {
  /** As a batch's attributes have it. */
  readonly id: number;
  compress(bytes: Buffer): Buffer;
}

/** Nothing if the codec needs a native package that is not installed. Reading never does. */
export function compressorFor(name: Compression): Compressor | undefined {
  const compress = {
    none: () => (bytes: Buffer) => bytes,
    gzip: () => (bytes: Buffer) => gzipSync(bytes, { level: 1 }),
    snappy: () => snappyCompress,
    lz4: lz4Compressor,
    zstd: zstdCompressor,
  }[name]();
  return compress && { id: COMPRESSIONS.indexOf(name), compress };
}

/** Refuses what would grow past `maxBytes`, without allocating much more than that. */
export function decompress(codecId: number, bytes: Buffer, maxBytes: number): Buffer {
  const name = COMPRESSIONS[codecId];
  if (name === undefined) throw new Error(`it is compressed with codec ${codecId}, which we do not know`);
  if (name === 'none') {
    if (bytes.length > maxBytes) throw tooLarge(maxBytes);
    return bytes;
  }
  try {
    return { gzip: gunzip, snappy: snappyDecompress, lz4: lz4Decompress, zstd: zstdDecompress }[name](
      bytes,
      maxBytes,
    );
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (cause instanceof TooLargeError || code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes);
    throw new Error(`it is not valid ${name} (${message})`, { cause });
  }
}

function tooLarge(maxBytes: number): Error {
  return new Error(`${new TooLargeError(maxBytes).message}; raise kafka.maxBatchSize`);
}

function gunzip(bytes: Buffer, maxBytes: number): Buffer {
  // The trailer's size is only a hint, but a right one saves joining pieces.
  const chunkSize = Math.max(1024, Math.min(bytes.readUInt32LE(bytes.length - 4) + 1, maxBytes));
  return gunzipSync(bytes, { maxOutputLength: maxBytes, chunkSize });
}
