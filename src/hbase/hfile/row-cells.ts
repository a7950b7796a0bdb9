import { compareViews, viewOf } from '../../common/byte-views.js';
import { NO_BYTES } from '../../common/bytes.js';
import type { RowTemplate } from './row-template.js';

// Each cell is six numbers of `fields`. At COLUMN_AT lie u8 familyLength, family, qualifier and value.
export const COLUMN_AT = 0;
export const COLUMN_LENGTH = 1;
export const VALUE_LENGTH = 2;
export const TIME_HIGH = 3;
export const TIME_LOW = 4;
export const TYPE = 5;
const STRIDE = 6;

/** One row's cells where they lie in `view`, with no object for any. It is refilled for each row. */
export class RowCells {
  view = viewOf(NO_BYTES);
  keyAt = 0;
  keyLength = 0;
  fields = new Int32Array(64 * STRIDE);
  /** After `sort`: where each cell begins in `fields`, in the order of an HFile. */
  order: number[] = [];
  /** With a template there is one cell, and the values of the others lie from `tailAt` to `tailEnd`. */
  template: RowTemplate | undefined;
  tailAt = 0;
  tailEnd = 0;
  private count = 0;
  /** Whether `order` names every cell, with none left out as a repeat. */
  private isPermutation = true;

  begin(view: DataView, keyAt: number, keyLength: number): void {
    this.view = view;
    this.keyAt = keyAt;
    this.keyLength = keyLength;
    this.count = 0;
    this.template = undefined;
  }

  add(
    columnAt: number,
    columnLength: number,
    valueLength: number,
    high: number,
    low: number,
    type: number,
  ): void {
    const at = this.count++ * STRIDE;
    if (at === this.fields.length) {
      const grown = new Int32Array(2 * at);
      grown.set(this.fields);
      this.fields = grown;
    }
    const { fields } = this;
    fields[at + COLUMN_AT] = columnAt;
    fields[at + COLUMN_LENGTH] = columnLength;
    fields[at + VALUE_LENGTH] = valueLength;
    fields[at + TIME_HIGH] = high;
    fields[at + TIME_LOW] = low;
    fields[at + TYPE] = type;
  }

  /** Of cells with one column, timestamp and type, only the last one added stays. */
  sort(): void {
    // Rows of a table tend to look alike, so the order of the row before usually fits.
    if (this.isPermutation && this.order.length === this.count && this.isSorted()) return;
    const { order, count } = this;
    order.length = count;
    for (let cell = 0; cell < count; cell++) order[cell] = cell * STRIDE;
    order.sort((a, b) => this.compare(a, b) || b - a);
    let kept = 1;
    for (let cell = 1; cell < count; cell++) {
      if (this.compare(order[kept - 1]!, order[cell]!) !== 0) order[kept++] = order[cell]!;
    }
    order.length = kept;
    this.isPermutation = kept === count;
  }

  /** After `sort`: leaves only the newest cell of each column and type. */
  keepNewest(): void {
    let before: number | undefined;
    /** A bit for each type that the current column has had. */
    let types = 0;
    this.order = this.order.filter((cell) => {
      if (before !== undefined && this.compareColumns(before, cell) !== 0) types = 0;
      before = cell;
      const type = 1 << this.fields[cell + TYPE]!;
      const isNewest = (types & type) === 0;
      types |= type;
      return isNewest;
    });
    this.isPermutation = this.order.length === this.count;
  }

  /** The place in `order` where the family of the cell at `from` ends. */
  familyEnd(from: number): number {
    const { view, fields, order } = this;
    const family = fields[order[from]! + COLUMN_AT]!;
    const length = 1 + view.getUint8(family);
    let end = order.length;
    for (; end > from + 1; end--) {
      const other = fields[order[end - 1]! + COLUMN_AT]!;
      if (compareViews(view, family, length, view, other, 1 + view.getUint8(other)) === 0) break;
    }
    return end;
  }

  copyKey(): Buffer {
    return this.copy(this.keyAt, this.keyLength);
  }

  copy(at: number, length: number): Buffer {
    return Buffer.from(new Uint8Array(this.view.buffer, this.view.byteOffset + at, length));
  }

  private isSorted(): boolean {
    const { order } = this;
    for (let cell = 1; cell < order.length; cell++) {
      if (this.compare(order[cell - 1]!, order[cell]!) >= 0) return false;
    }
    return true;
  }

  /** By column, then newest first, then delete markers before puts. Families sort by their length first, which does no harm: each has its own file. */
  private compare(a: number, b: number): number {
    const { fields } = this;
    return (
      this.compareColumns(a, b) ||
      fields[b + TIME_HIGH]! - fields[a + TIME_HIGH]! ||
      (fields[b + TIME_LOW]! >>> 0) - (fields[a + TIME_LOW]! >>> 0) ||
      fields[b + TYPE]! - fields[a + TYPE]!
    );
  }

  private compareColumns(a: number, b: number): number {
    const { view, fields } = this;
    const aAt = fields[a + COLUMN_AT]!;
    const bAt = fields[b + COLUMN_AT]!;
    return compareViews(view, aAt, fields[a + COLUMN_LENGTH]!, view, bAt, fields[b + COLUMN_LENGTH]!);
  }
}
