import { int32Bytes, int64Bytes } from '../../common/bytes.js';
import { hadoopVint } from '../varint.js';
import { type IndexEntry, rootEntry } from './block-index.js';
import { BlockKind, type BlockOutput } from './blocks.js';
import type { RowCells } from './row-cells.js';

const VERSION = 3;
const MURMUR = 1;
/** Together these give under 1% of false positives, which is HBase's default. */
const BITS_PER_ROW = 10;
const HASH_COUNT = 7;
const ROWS_PER_CHUNK = 50_000;

/** A filter of row keys, in chunks that lie between the data blocks. Each is sized when its rows are known. */
export class BloomFilter {
  /** Two for each row of the open chunk. */
  private hashes = new Int32Array(1024);
  private hashCount = 0;
  private firstKey: Buffer | undefined;
  private readonly chunks: IndexEntry[] = [];
  private rowCount = 0;
  private byteCount = 0;

  constructor(private readonly output: BlockOutput) {}

  add(row: RowCells): void {
    this.firstKey ??= row.copyKey();
    const first = murmur(row.view, row.keyAt, row.keyLength, 0);
    if (this.hashCount === this.hashes.length) {
      const grown = new Int32Array(2 * this.hashCount);
      grown.set(this.hashes);
      this.hashes = grown;
    }
    this.hashes[this.hashCount++] = first;
    this.hashes[this.hashCount++] = murmur(row.view, row.keyAt, row.keyLength, first);
  }

  /** Call it between blocks. */
  writeChunk(when: 'if full' | 'now'): void {
    const { hashes, firstKey } = this;
    const rows = this.hashCount / 2;
    if (!firstKey || (when === 'if full' && rows < ROWS_PER_CHUNK)) return;
    const bits = new Uint8Array(Math.ceil((rows * BITS_PER_ROW) / 64) * 8);
    const bitCount = bits.length * 8;
    for (let at = 0; at < 2 * rows; at += 2) {
      const step = hashes[at + 1]!;
      for (let round = 0, hash = hashes[at]!; round < HASH_COUNT; round++, hash = (hash + step) | 0) {
        const bit = Math.abs((hash % bitCount) | 0);
        bits[bit >> 3]! |= 1 << (bit & 7);
      }
    }
    this.chunks.push({ ...this.output.write(BlockKind.bloomChunk, [bits]), firstKey });
    this.rowCount += rows;
    this.byteCount += bits.length;
    this.firstKey = undefined;
    this.hashCount = 0;
  }

  // meta = i32 version, i64 bytes, i32 hashes, i32 kind of hash, i64 keys, i64 most keys, i32 chunks,
  //        the name of a comparator (none for rows), an index entry for each chunk
  writeMeta(): void {
    const rows = int64Bytes(this.rowCount);
    this.output.write(BlockKind.bloomMeta, [
      int32Bytes(VERSION),
      int64Bytes(this.byteCount),
      int32Bytes(HASH_COUNT),
      int32Bytes(MURMUR),
      rows,
      rows,
      int32Bytes(this.chunks.length),
      hadoopVint(0),
      ...this.chunks.map(rootEntry),
    ]);
  }
}

const MIX = 0x5bd1e995;

/** MurmurHash2 as HBase has it, where the last one to three bytes count as signed. */
function murmur(view: DataView, at: number, length: number, seed: number): number {
  let hash = seed ^ length;
  let left = length;
  for (; left >= 4; left -= 4, at += 4) {
    const word = Math.imul(view.getInt32(at, true), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  for (let byte = 0; byte < left; byte++) hash ^= view.getInt8(at + byte) << (8 * byte);
  if (left > 0) hash = Math.imul(hash, MIX);
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}
