import { compareRanges } from '../common/bytes.js';
import { hashBytes } from '../common/hash.js';
import { CellType } from '../hbase/cell.js';
import { CELL_ROW_AT, type RowBatch } from '../hbase/row-batch.js';
import { IntList } from './int-list.js';

/**
 * What decides between two cells of a column. Under the sink's `clock`, the later change. Under `timestamps`,
 * HBase's own rule, by which a delete hides a put of the same time. Under `arrival`, the later of those two.
 */
export type Precedence = 'clock' | 'timestamps' | 'arrival';

/** How far past a cell's timestamp two cells are compared: short of the timestamp, through the type, or neither. */
const COMPARED_TAIL = { clock: -8, timestamps: 1, arrival: 0 };

/**
 * Merges one row's changes cell by cell, since HBase applies a batch by timestamp and not in order.
 *
 * Going from the newest change to the oldest, a cell is left out when a newer one has the same column,
 * timestamp and type. Under the ordered clock, where all of a batch's deletes lie beneath all of its puts,
 * a put is also left out when a newer change deleted it. Delete markers always stay: they hide older versions.
 */
export class RowMerger {
  /** Open addressing over the cells kept so far. A slot is in use when its round is the current one. */
  private cells = new Int32Array(64);
  private rounds = new Float64Array(64);
  private round = 0;
  private readonly deletes = new IntList();
  private readonly puts = new IntList();
  /** Those of `deletes` that clear a family. */
  private readonly clears = new IntList();
  private keyLength = 0;

  constructor(private readonly precedence: Precedence) {}

  /** Merges the first `count` of `entries`, newest first, into a new entry of `target`, which may be `source`. */
  merge(source: RowBatch, entries: ArrayLike<number>, count: number, target: RowBatch): number {
    this.begin(source, entries, count);
    let size = 0;
    for (let age = 0; age < count; age++) {
      const entry = entries[age]!;
      const newerClears = this.precedence === 'clock' ? this.clears.length : 0;
      for (let start = source.start(entry), end = source.end(entry), cell = start; cell < end;) {
        const cellSize = 4 + source.view.getInt32(cell);
        const type = source.bytes[typeAt(source, cell)];
        const isPut = type === CellType.put;
        if (!(isPut && this.isCleared(source, cell, newerClears)) && this.admit(source, cell, start, end)) {
          if (type === CellType.deleteFamily) this.clears.push(cell);
          (isPut ? this.puts : this.deletes).push(cell);
          size += cellSize;
        }
        cell += cellSize;
      }
    }
    target.reserve(size);
    const end = copyCells(
      source,
      this.puts,
      target,
      copyCells(source, this.deletes, target, target.byteLength),
    );
    return target.commit(end, this.deletes.length, this.puts.length);
  }

  private begin(source: RowBatch, entries: ArrayLike<number>, count: number): void {
    let cellCount = 0;
    for (let age = 0; age < count; age++) {
      cellCount += source.deleteCount(entries[age]!) + source.putCount(entries[age]!);
    }
    if (this.cells.length < cellCount * 2) {
      const size = 2 ** Math.ceil(Math.log2(cellCount * 2));
      this.cells = new Int32Array(size);
      this.rounds = new Float64Array(size);
    }
    this.round++;
    this.deletes.length = this.puts.length = this.clears.length = 0;
    this.keyLength = source.keyEnd(entries[0]!) - source.keyStart(entries[0]!);
  }

  /** Adds the cell to the set, unless a newer change has made it needless. Its own change lies from `start` to `end`. */
  private admit(source: RowBatch, cell: number, start: number, end: number): boolean {
    const { bytes } = source;
    const type = bytes[typeAt(source, cell)];
    // Under the ordered clock the type implies the timestamp, so a column's put and marker can share a hash.
    const tail = COMPARED_TAIL[this.precedence];
    const from = this.familyAt(cell);
    const to = typeAt(source, cell) + tail;
    const mask = this.cells.length - 1;
    let slot = hashBytes(bytes, from, to) & mask;
    for (; this.rounds[slot] === this.round; slot = (slot + 1) & mask) {
      const other = this.cells[slot]!;
      const otherTypeAt = typeAt(source, other);
      if (compareRanges(bytes, from, to, bytes, this.familyAt(other), otherTypeAt + tail) !== 0) continue;
      if (bytes[otherTypeAt] === type || this.precedence === 'arrival') return false;
      const isNewer = other < start || other >= end;
      if (isNewer && type === CellType.put && bytes[otherTypeAt] === CellType.deleteColumn) return false;
    }
    this.rounds[slot] = this.round;
    this.cells[slot] = cell;
    return true;
  }

  private isCleared({ bytes }: RowBatch, put: number, markerCount: number): boolean {
    const family = this.familyAt(put);
    const end = family + 1 + bytes[family]!;
    for (let at = 0; at < markerCount; at++) {
      const cleared = this.familyAt(this.clears.values[at]!);
      if (compareRanges(bytes, family, end, bytes, cleared, cleared + 1 + bytes[cleared]!) === 0) return true;
    }
    return false;
  }

  /** Where the family's length byte is; family, qualifier, timestamp and type follow it. */
  private familyAt(cell: number): number {
    return cell + CELL_ROW_AT + this.keyLength;
  }
}

function typeAt(batch: RowBatch, cell: number): number {
  return cell + 11 + batch.view.getInt32(cell + 4);
}

function copyCells(source: RowBatch, cells: IntList, target: RowBatch, at: number): number {
  for (let each = 0; each < cells.length;) {
    // Neighbours are copied together: usually the newest change is all there is to copy.
    const start = cells.values[each]!;
    let end = start;
    for (; each < cells.length && cells.values[each] === end; each++) end += 4 + source.view.getInt32(end);
    if (source === target) target.bytes.copyWithin(at, start, end);
    else source.bytes.copy(target.bytes, at, start, end);
    at += end - start;
  }
  return at;
}
