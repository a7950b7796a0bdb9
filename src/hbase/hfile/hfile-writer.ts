import { copyRange } from '../../common/byte-views.js';
import { int32Bytes, int64Bytes, NO_BYTES } from '../../common/bytes.js';
import { CellType, LATEST_TIMESTAMP } from '../cell.js';
import { BlockIndex } from './block-index.js';
import { BlockKind, BlockOutput } from './blocks.js';
import { BloomFilter } from './bloom-filter.js';
import { CellEncoder, ENCODING, KEY_OVERHEAD } from './cell-encoder.js';
import type { Compression } from './compression.js';
import {
  COLUMN_AT,
  COLUMN_LENGTH,
  type RowCells,
  TIME_HIGH,
  TIME_LOW,
  TYPE,
  VALUE_LENGTH,
} from './row-cells.js';
import type { RowTemplate } from './row-template.js';
import { encodeFileInfo, encodeTrailer } from './trailer.js';

export interface HFileFormat {
  compression: Compression;
  /** A data block ends when its cells, not encoded, reach this size. */
  blockBytes: number;
  bloomFilter: boolean;
  /** Puts expire this long after their timestamp. */
  ttlMs?: number | undefined;
}

const TIME_AND_TYPE_BYTES = 9;

/**
 * Makes the bytes of an HFile, version 3, for one family. It does no I/O: the caller `take`s what is ready.
 *
 *   file = data blocks, with leaves of the index and chunks of the Bloom filter among them,
 *          root index, index of meta blocks, file info, [Bloom meta], trailer
 */
export class HFileWriter {
  cellCount = 0;
  private readonly output: BlockOutput;
  private readonly encoder: CellEncoder;
  private readonly index: BlockIndex;
  private readonly bloom: BloomFilter | undefined;
  private blockKey = NO_BYTES;
  private lastBlockOffset = 0;
  /** The last cell's key, from its family on. */
  private lastColumn = new DataView(new ArrayBuffer(64));
  private lastColumnLength = 0;
  private keyBytes = 0;
  private valueBytes = 0;
  /** Rounded, where timestamps pass 2^53. */
  private oldest = Infinity;
  private newest = 0;

  constructor(private readonly format: HFileFormat) {
    this.output = new BlockOutput(format.compression);
    this.encoder = new CellEncoder(this.output, format.ttlMs);
    this.index = new BlockIndex(this.output);
    if (format.bloomFilter) this.bloom = new BloomFilter(this.output);
  }

  /** The size of the file so far. */
  get byteLength(): number {
    const { fileBytes, at, payloadAt } = this.output;
    return fileBytes + at - payloadAt;
  }

  get readyBytes(): number {
    return this.output.readyBytes;
  }

  get lastRow(): Buffer {
    return this.encoder.lastRow().subarray(2);
  }

  /** Adds `row.order[from]` up to `row.order[to]`. Rows must ascend: a server loads an unsorted file too. */
  add(row: RowCells, from: number, to: number): void {
    const { encoder } = this;
    const { fields, order } = row;
    this.bloom?.add(row);
    for (let at = from; at < to; at++) {
      const cell = order[at]!;
      if (encoder.plainBytes >= this.format.blockBytes) this.endBlock();
      if (encoder.plainBytes === 0) {
        this.keepKey(row, cell);
        this.blockKey = this.keyOf(Buffer.concat([int32Bytes(row.keyLength).subarray(2), row.copyKey()]));
      }
      encoder.add(row, cell, at === from);
      const time = fields[cell + TIME_HIGH]! * 2 ** 32 + (fields[cell + TIME_LOW]! >>> 0);
      if (time > this.newest) this.newest = time;
      if (time < this.oldest) this.oldest = time;
      // Such a marker hides all that is older, so a read of any earlier time must not pass the file over.
      if (fields[cell + TYPE]! >= CellType.deleteColumn) this.oldest = 0;
      this.keyBytes += KEY_OVERHEAD + row.keyLength + fields[cell + COLUMN_LENGTH]!;
      this.valueBytes += fields[cell + VALUE_LENGTH]!;
    }
    this.cellCount += to - from;
    this.keepKey(row, order[to - 1]!, row.template);
    if (!row.template) return;
    const count = row.template.lengths.length - 1;
    this.valueBytes += encoder.addTail(row, row.template);
    this.keyBytes += row.template.tailBytes + count * (KEY_OVERHEAD + row.keyLength);
    this.cellCount += count;
  }

  /** The next bytes of the file. They stay valid until the next call. */
  take(): Buffer {
    return this.output.take();
  }

  /** The rest of the file, which needs at least one row. */
  finish(): Buffer[] {
    const { output, bloom } = this;
    this.endBlock();
    bloom?.writeChunk('now');
    const index = this.index.writeRoot();
    output.write(BlockKind.rootIndex, []); // The index of meta blocks, of which there are none.
    const fileInfo = output.write(BlockKind.fileInfo, [encodeFileInfo(this.fileInfo())]);
    bloom?.writeMeta();
    const trailer = encodeTrailer({
      fileInfoOffset: fileInfo.offset,
      index,
      rawBytes: output.rawBytes,
      cellCount: this.cellCount,
      lastBlockOffset: this.lastBlockOffset,
      compression: this.format.compression.ordinal,
    });
    return [output.take(), trailer];
  }

  private endBlock(): void {
    this.encoder.endBlock();
    const place = this.output.finish(BlockKind.encodedData);
    this.lastBlockOffset = place.offset;
    this.index.add({ ...place, firstKey: this.blockKey });
    this.bloom?.writeChunk('if full');
  }

  /** Keeps the cell's key, or with a template that of the row's last cell. */
  private keepKey({ view, fields }: RowCells, cell: number, template?: RowTemplate): void {
    const length = template ? template.lengths[template.lengths.length - 1]! : fields[cell + COLUMN_LENGTH]!;
    this.lastColumnLength = length + TIME_AND_TYPE_BYTES;
    if (this.lastColumn.byteLength < this.lastColumnLength)
      this.lastColumn = new DataView(new ArrayBuffer(2 * this.lastColumnLength));
    const start = template ? template.view.byteLength - length : fields[cell + COLUMN_AT]!;
    const at = copyRange(template ? template.view : view, start, length, this.lastColumn, 0);
    this.lastColumn.setInt32(at, fields[cell + TIME_HIGH]!);
    this.lastColumn.setInt32(at + 4, fields[cell + TIME_LOW]!);
    this.lastColumn.setUint8(at + 8, fields[cell + TYPE]!);
  }

  private keyOf(sizedRow: Buffer): Buffer {
    return Buffer.concat([sizedRow, new Uint8Array(this.lastColumn.buffer, 0, this.lastColumnLength)]);
  }

  private fileInfo(): Record<string, Buffer | string> {
    const { encoder, cellCount } = this;
    const now = int64Bytes(Date.now());
    return {
      'hfile.LASTKEY': this.keyOf(encoder.lastRow()),
      'hfile.AVG_KEY_LEN': int32Bytes(Math.floor(this.keyBytes / cellCount)),
      'hfile.AVG_VALUE_LEN': int32Bytes(Math.floor(this.valueBytes / cellCount)),
      'hfile.CREATE_TIME_TS': now,
      BULKLOAD_TIMESTAMP: now,
      DATA_BLOCK_ENCODING: ENCODING,
      TIMERANGE: Buffer.concat([int64Bytes(widened(this.oldest, -1n)), int64Bytes(widened(this.newest, 1n))]),
      ...(this.bloom && { BLOOM_FILTER_TYPE: 'ROW', LAST_BLOOM_KEY: this.lastRow }),
      ...(encoder.tags && {
        'hfile.MAX_TAGS_LEN': int32Bytes(encoder.tags.byteLength),
        'hfile.TAGS_COMPRESSED': Buffer.of(0),
      }),
    };
  }
}

/** A time range that is too narrow hides cells, so a rounded end moves outwards by more than the rounding. */
function widened(time: number, direction: bigint): bigint {
  if (Number.isSafeInteger(time)) return BigInt(time);
  const moved = BigInt(time) + direction * 1024n;
  return moved < LATEST_TIMESTAMP ? moved : LATEST_TIMESTAMP;
}
