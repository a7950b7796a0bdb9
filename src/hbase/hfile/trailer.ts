import { bytes, int32, int64, message, repeated, string } from '../rpc/proto.js';
import { WireWriter } from '../rpc/wire.js';
import type { RootIndex } from './block-index.js';

// Both messages are in HBase's HFile.proto.
const FileInfoProto = message({ entries: [1, repeated(message({ name: [1, bytes], value: [2, bytes] }))] });

const FileTrailerProto = message({
  fileInfoOffset: [1, int64],
  loadOnOpenDataOffset: [2, int64],
  uncompressedDataIndexSize: [3, int64],
  totalUncompressedBytes: [4, int64],
  dataIndexCount: [5, int32],
  metaIndexCount: [6, int32],
  entryCount: [7, int64],
  numDataIndexLevels: [8, int32],
  firstDataBlockOffset: [9, int64],
  lastDataBlockOffset: [10, int64],
  comparatorClassName: [11, string],
  compressionCodec: [12, int32],
});

const TRAILER_BYTES = 4096;
/** Minor version 3, then major version 3. */
const VERSION = 0x03_000003;
const COMPARATOR = 'org.apache.hadoop.hbase.KeyValue$KVComparator';

export interface Trailer {
  fileInfoOffset: number;
  index: RootIndex;
  rawBytes: number;
  cellCount: number;
  lastBlockOffset: number;
  compression: number;
}

/** `PBUF` and a delimited FileInfoProto. */
export function encodeFileInfo(info: Record<string, Buffer | string>): Buffer {
  const entries = Object.entries(info).map(([name, value]) => ({ name, value }));
  return afterMagic('PBUF', FileInfoProto.encode({ entries }));
}

/** The magic, a delimited FileTrailerProto, padding, and the version. */
export function encodeTrailer(trailer: Trailer): Buffer {
  const { index } = trailer;
  const fields = FileTrailerProto.encode({
    fileInfoOffset: BigInt(trailer.fileInfoOffset),
    loadOnOpenDataOffset: BigInt(index.offset),
    uncompressedDataIndexSize: BigInt(index.rawBytes),
    totalUncompressedBytes: BigInt(trailer.rawBytes + TRAILER_BYTES),
    dataIndexCount: index.entries,
    metaIndexCount: 0,
    entryCount: BigInt(trailer.cellCount),
    numDataIndexLevels: index.levels,
    firstDataBlockOffset: 0n,
    lastDataBlockOffset: BigInt(trailer.lastBlockOffset),
    comparatorClassName: COMPARATOR,
    compressionCodec: trailer.compression,
  });
  const padded = Buffer.alloc(TRAILER_BYTES);
  padded.set(afterMagic('TRABLK"$', fields));
  padded.writeInt32BE(VERSION, TRAILER_BYTES - 4);
  return padded;
}

function afterMagic(magic: string, encoded: Buffer): Buffer {
  return new WireWriter().raw(Buffer.from(magic)).delimited(encoded).finish();
}
