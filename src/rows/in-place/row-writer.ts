import { copyRange, viewOf } from '../../common/byte-views.js';
import { CellType, MAX_ROW_KEY_BYTES } from '../../hbase/cell.js';
import { CELL_OVERHEAD, CELL_ROW_LENGTH_AT, type RowBatch } from '../../hbase/row-batch.js';
import type { KeyPart, Mapping, RowKey } from '../../mapping/types.js';
import type { RowRules } from '../rules.js';
import { ComputedKey } from './computed-key.js';
import type { Scratch } from './scratch.js';
import { columnOf, NULL, type Slot } from './slot.js';

const KEY_AT = 2;
/** The plain path measures a larger one before it allocates. */
const LARGEST_ENTRY = 2 ** 22;
/** A column's bytes begin with the family's length, which `CELL_OVERHEAD` counts too. */
const FIXED_CELL_BYTES = CELL_OVERHEAD - 1 - KEY_AT;

/** Lays out the filled slots as one entry of a batch. It knows no message format. */
export class RowWriter {
  /** The row key behind its length, as each cell holds it. */
  private readonly key = Buffer.allocUnsafeSlow(KEY_AT + MAX_ROW_KEY_BYTES);
  private readonly keyView = viewOf(this.key);
  private keyEnd = 0;
  private readonly storedKey: RowKey;
  private readonly computed: ComputedKey | undefined;
  private readonly clears: DataView[];
  private readonly clearTypes: CellType[];
  private readonly marker: { column: DataView; value: DataView } | undefined;
  private readonly replacing: boolean;

  // The entry being written.
  private rows!: RowBatch;
  private at = 0;
  private cells = 0;
  private tooLarge = false;
  private timeHigh = 0;
  private timeLow = 0;

  constructor(
    mapping: Mapping,
    private readonly settings: RowRules,
    private readonly scratch: Scratch,
  ) {
    const { clears, marker, key } = mapping;
    this.storedKey = key.layout?.stored ?? key;
    this.computed = key.layout && new ComputedKey(key, key.layout, scratch);
    this.clears = clears.map(columnOf);
    this.clearTypes = clears.map(({ qualifier }) =>
      qualifier ? CellType.deleteColumn : CellType.deleteFamily,
    );
    this.marker = marker && { column: columnOf(marker), value: viewOf(marker.value!) };
    this.replacing = settings.mode === 'replace';
  }

  /** Takes the key's fields from one slot each. Null and empty parts have rules of their own, and are declined. */
  setKey(fields: readonly Slot[]): boolean {
    const slots = this.computed ? this.computed.slotsFor(fields) : fields;
    if (!slots) return false;
    const { parts, salt } = this.storedKey;
    const { key } = this;
    let at = KEY_AT + (salt ? salt.length : 0);
    for (let each = 0; each < parts.length; each++) {
      const part = parts[each]!;
      const { start, length } = slots[each]!;
      const { suffix } = part;
      if (length <= 0 || at + length + suffix.length > key.length) return false;
      const end = copyRange(this.scratch.view, start, length, this.keyView, at);
      if (part.descending) for (let i = at; i < end; i++) key[i] = ~key[i]!;
      if (part.terminator && this.holdsTerminator(part, at, end)) return false;
      at = end;
      for (let i = 0; i < suffix.length; i++) key[at++] = suffix[i]!;
    }
    salt?.write(key, KEY_AT, at);
    this.keyView.setUint16(0, at - KEY_AT);
    this.keyEnd = at;
    return true;
  }

  remove(rows: RowBatch, time: number): boolean {
    this.begin(rows);
    this.clear(time);
    return this.commit(this.cells);
  }

  /** Delete markers go `deleteLead` before `time`, and those of `mode: replace` 1 before it. */
  upsert(rows: RowBatch, time: number, deleteLead: number): boolean {
    const { filled, count, view } = this.scratch;
    const { nulls } = this.settings;
    this.begin(rows);
    if (this.replacing) {
      if (time > 0) this.clear(time - 1);
    } else if (nulls === 'delete') {
      this.setTime(time - deleteLead);
      for (let each = 0; each < count; each++) {
        const { column, length } = filled[each]!;
        if (column && length === NULL) this.cell(column, CellType.deleteColumn, view, 0, 0);
      }
    }
    const deletes = this.cells;
    this.setTime(time);
    for (let each = 0; each < count; each++) {
      const slot = filled[each]!;
      if (!slot.column) continue;
      if (slot.length !== NULL) this.cell(slot.column, CellType.put, view, slot.start, slot.length);
      else if (nulls === 'empty') this.cell(slot.column, CellType.put, slot.empty, 0, slot.empty.byteLength);
    }
    const { marker } = this;
    if (marker) this.cell(marker.column, CellType.put, marker.value, 0, marker.value.byteLength);
    return this.commit(deletes);
  }

  /** Errs towards yes: a longer terminator is looked for by its first byte. */
  private holdsTerminator({ terminator }: KeyPart, start: number, end: number): boolean {
    const first = terminator![0];
    for (let at = start; at < end; at++) if (this.key[at] === first) return true;
    return false;
  }

  private begin(rows: RowBatch): void {
    this.rows = rows;
    this.at = rows.byteLength;
    this.cells = 0;
    this.tooLarge = false;
  }

  private commit(deletes: number): boolean {
    if (this.cells === 0 || this.tooLarge) return false;
    this.rows.commit(this.at, deletes, this.cells - deletes);
    return true;
  }

  private setTime(time: number): void {
    this.timeHigh = (time / 2 ** 32) | 0;
    this.timeLow = time | 0;
  }

  private clear(time: number): void {
    this.setTime(time);
    for (let each = 0; each < this.clears.length; each++) {
      this.cell(this.clears[each]!, this.clearTypes[each]!, this.keyView, 0, 0);
    }
  }

  private cell(column: DataView, type: CellType, from: DataView, start: number, length: number): void {
    const { rows, keyEnd } = this;
    const columnLength = column.byteLength;
    const size = FIXED_CELL_BYTES + keyEnd + columnLength + length;
    let { at } = this;
    if (size > this.settings.maxCellSize || at + size - rows.byteLength > LARGEST_ENTRY) this.tooLarge = true;
    if (this.tooLarge) return;
    if (at + size > rows.bytes.length) rows.reserve(at + size - rows.byteLength);
    const { view } = rows;
    view.setInt32(at, size - 4);
    view.setInt32(at + 4, keyEnd + columnLength + 9);
    view.setInt32(at + 8, length);
    at = copyRange(this.keyView, 0, keyEnd, view, at + CELL_ROW_LENGTH_AT);
    at = copyRange(column, 0, columnLength, view, at);
    view.setInt32(at, this.timeHigh);
    view.setInt32(at + 4, this.timeLow);
    view.setUint8(at + 8, type);
    this.at = copyRange(from, start, length, view, at + 9);
    this.cells++;
  }
}
