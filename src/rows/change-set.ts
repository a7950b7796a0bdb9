import { compareRanges } from '../common/bytes.js';
import { hashBytes } from '../common/hash.js';
import { RowBatch } from '../hbase/row-batch.js';
import { IntList } from './int-list.js';
import type { RowMerger } from './merge.js';

const NONE = -1;

/**
 * The changes of one batch, grouped by row. Each change is an entry of `rows`; a row that changed more than
 * once gets a further, merged entry. The single changes stay, in case the server refuses the merged one.
 * Rows are numbered from 0 in order of appearance. It is reused, and makes no object per change.
 */
export class ChangeSet {
  readonly rows = new RowBatch();
  /** By entry: a number by which the caller knows the record that made it. Stale beyond the last single change. */
  readonly sources: number[] = [];
  /** By entry: the previous change to the same row. */
  private readonly previous = new IntList();
  /** By row. */
  private readonly newest = new IntList();
  private readonly hashes = new IntList();
  private readonly merged = new IntList();
  /** Open addressing from a key's hash to its row. */
  private slots = new Int32Array(256).fill(NONE);
  private readonly history = new IntList();

  get rowCount(): number {
    return this.newest.length;
  }

  /** The entry to write for each row. Follows `seal`. */
  get entries(): Int32Array {
    return this.merged.view();
  }

  /** Groups the entries of `rows` by row, and merges each row's. */
  seal(merger: RowMerger): void {
    const { rows } = this;
    const changeCount = rows.length;
    if (this.slots.length < changeCount * 2) {
      this.slots = new Int32Array(2 ** Math.ceil(Math.log2(changeCount * 2))).fill(NONE);
    }
    for (let entry = 0; entry < changeCount; entry++) this.group(entry);
    for (let row = 0; row < this.rowCount; row++) {
      const { values, length } = this.changesTo(row);
      this.merged.push(length === 1 ? values[0]! : merger.merge(rows, values, length, rows));
    }
  }

  /** The row's single changes, newest first. Valid until the next call. */
  changesTo(row: number): IntList {
    this.history.length = 0;
    for (let entry = this.newest.values[row]!; entry !== NONE; entry = this.previous.values[entry]!) {
      this.history.push(entry);
    }
    return this.history;
  }

  /** The row that an entry of `rows` changes. */
  rowOf(entry: number): number {
    const { rows } = this;
    return this.slots[
      this.slotOf(rows, entry, hashBytes(rows.bytes, rows.keyStart(entry), rows.keyEnd(entry)))
    ]!;
  }

  /** The entry that this set writes for a row of another one, if it changes that row. */
  entryFor(other: ChangeSet, row: number): number | undefined {
    const own = this.slots[this.slotOf(other.rows, other.newest.values[row]!, other.hashes.values[row]!)]!;
    return own === NONE ? undefined : this.merged.values[own];
  }

  clear(): void {
    this.rows.truncate();
    this.previous.length = this.newest.length = this.hashes.length = this.merged.length = 0;
    this.slots.fill(NONE);
  }

  private group(entry: number): void {
    const { rows } = this;
    const hash = hashBytes(rows.bytes, rows.keyStart(entry), rows.keyEnd(entry));
    const slot = this.slotOf(rows, entry, hash);
    const row = this.slots[slot]!;
    if (row === NONE) {
      this.slots[slot] = this.rowCount;
      this.previous.push(NONE);
      this.newest.push(entry);
      this.hashes.push(hash);
    } else {
      this.previous.push(this.newest.values[row]!);
      this.newest.values[row] = entry;
    }
  }

  /** The slot that holds the entry's row, or the free one where it belongs. */
  private slotOf(batch: RowBatch, entry: number, hash: number): number {
    const { rows, slots } = this;
    const mask = slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const row = slots[slot]!;
      if (row === NONE) return slot;
      if (this.hashes.values[row] !== hash) continue;
      const own = this.newest.values[row]!;
      const order = compareRanges(
        rows.bytes,
        rows.keyStart(own),
        rows.keyEnd(own),
        batch.bytes,
        batch.keyStart(entry),
        batch.keyEnd(entry),
      );
      if (order === 0) return slot;
    }
  }
}
