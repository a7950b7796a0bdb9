import { DataError } from '../common/errors.js';
import { type Cell, CellType, checkedTimestamp, MAX_ROW_KEY_BYTES } from './cell.js';

// A cell, as KeyValueCodec lays it out:
//   i32 size, i32 keyLength, i32 valueLength,
//   u16 rowLength, row, u8 familyLength, family, qualifier, i64 timestamp, u8 type, value
export const CELL_ROW_LENGTH_AT = 12;
export const CELL_ROW_AT = 14;
/** A cell's bytes besides its row, family, qualifier and value. */
export const CELL_OVERHEAD = 24;

/** Every cell repeats the row key, so a small record can make a huge entry. A server takes calls of 256 MiB. */
const MAX_ENTRY_BYTES = 128 * 2 ** 20;

const STRIDE = 4;
const START = 0;
const END = 1;
const DELETES = 2;
const PUTS = 3;

/**
 * Changes to rows, held as the cell block that the region servers read, with no object per row or cell.
 * Each entry is one row's delete markers followed by its puts, and is retried or refused as a whole.
 * The put writer and the HFile writer both take it.
 */
export class RowBatch {
  /** Replaced when the batch grows: read these again after `reserve`. */
  bytes: Buffer;
  view: DataView;
  /** Bytes in use. An entry being written lies beyond it, so abandoning one needs no call. */
  byteLength = 0;
  /** Entries. */
  length = 0;
  private index = new Int32Array(64 * STRIDE);

  constructor(capacityBytes = 16_384) {
    this.bytes = Buffer.allocUnsafeSlow(capacityBytes);
    this.view = new DataView(this.bytes.buffer);
  }

  start(entry: number): number {
    return this.index[entry * STRIDE + START]!;
  }

  end(entry: number): number {
    return this.index[entry * STRIDE + END]!;
  }

  deleteCount(entry: number): number {
    return this.index[entry * STRIDE + DELETES]!;
  }

  putCount(entry: number): number {
    return this.index[entry * STRIDE + PUTS]!;
  }

  keyStart(entry: number): number {
    return this.start(entry) + CELL_ROW_AT;
  }

  keyEnd(entry: number): number {
    const start = this.start(entry);
    return start + CELL_ROW_AT + this.view.getUint16(start + CELL_ROW_LENGTH_AT);
  }

  /** A view, for messages and other cold paths. */
  key(entry: number): Buffer {
    return this.bytes.subarray(this.keyStart(entry), this.keyEnd(entry));
  }

  /** Makes room for `byteCount` bytes beyond `byteLength`. */
  reserve(byteCount: number): void {
    const needed = this.byteLength + byteCount;
    if (needed <= this.bytes.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(needed, this.bytes.length * 2));
    this.bytes.copy(grown);
    this.bytes = grown;
    this.view = new DataView(grown.buffer);
  }

  /** Makes an entry of the cells that the caller wrote from `byteLength` to `end`: at least one. */
  commit(end: number, deleteCount: number, putCount: number): number {
    const at = this.length * STRIDE;
    if (at === this.index.length) {
      const grown = new Int32Array(at * 2);
      grown.set(this.index);
      this.index = grown;
    }
    this.index[at + START] = this.byteLength;
    this.index[at + END] = end;
    this.index[at + DELETES] = deleteCount;
    this.index[at + PUTS] = putCount;
    this.byteLength = end;
    return this.length++;
  }

  /** Adds an entry of one or more cells and returns its number. A `DataError` leaves the batch as it was. */
  add(key: Buffer, cells: readonly Cell[], maxCellBytes = Infinity): number {
    if (cells.length === 0) throw new RangeError('an entry needs a cell');
    checkRowKey(key);
    let size = 0;
    for (const cell of cells) size += checkedSize(key, cell, maxCellBytes);
    if (size > MAX_ENTRY_BYTES) {
      throw new DataError('too-large', `the row's cells have ${size} bytes; the limit is ${MAX_ENTRY_BYTES}`);
    }
    this.reserve(size);
    let at = this.byteLength;
    let deletes = 0;
    for (const cell of cells) {
      if (cell.type === CellType.put) continue;
      at = this.writeCell(at, key, cell);
      deletes++;
    }
    for (const cell of cells) if (cell.type === CellType.put) at = this.writeCell(at, key, cell);
    return this.commit(at, deletes, cells.length - deletes);
  }

  /** Drops the entries from `length` on, and keeps the memory. */
  truncate(length = 0): void {
    if (length >= this.length) return;
    this.byteLength = this.start(length);
    this.length = length;
  }

  private writeCell(at: number, key: Buffer, { family, qualifier, timestamp, type, value }: Cell): number {
    const { bytes, view } = this;
    const keyLength = 12 + key.length + family.length + qualifier.length;
    view.setInt32(at, 8 + keyLength + value.length);
    view.setInt32(at + 4, keyLength);
    view.setInt32(at + 8, value.length);
    view.setUint16(at + CELL_ROW_LENGTH_AT, key.length);
    bytes.set(key, (at += CELL_ROW_AT));
    bytes[(at += key.length)] = family.length;
    bytes.set(family, (at += 1));
    bytes.set(qualifier, (at += family.length));
    view.setBigInt64((at += qualifier.length), timestamp);
    bytes[(at += 8)] = type;
    bytes.set(value, (at += 1));
    return at + value.length;
  }
}

/** The server fails a whole call over one such key, so it must never be sent. */
export function checkRowKey(key: Buffer): void {
  if (key.length === 0) throw new DataError('key', 'the row key is empty');
  if (key.length > MAX_ROW_KEY_BYTES) {
    throw new DataError('key', `the row key has ${key.length} bytes; HBase allows ${MAX_ROW_KEY_BYTES}`);
  }
}

function checkedSize(
  key: Buffer,
  { family, qualifier, timestamp, value }: Cell,
  maxCellBytes: number,
): number {
  if (family.length === 0 || family.length > 127) {
    throw new DataError('value', `a family name has ${family.length} bytes; HBase allows 1 to 127`);
  }
  checkedTimestamp(timestamp);
  const size = CELL_OVERHEAD + key.length + family.length + qualifier.length + value.length;
  if (size <= maxCellBytes) return size;
  const field = `${family.toString()}:${qualifier.toString('utf8', 0, 200)}`;
  throw new DataError('too-large', `the cell has ${size} bytes; the limit is ${maxCellBytes}`, { field });
}
