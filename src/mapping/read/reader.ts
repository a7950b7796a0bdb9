import { DataError } from '../../common/errors.js';
import { isRecord, setField, Timestamp, type Value, type ValueRecord } from '../../values/value.js';
import type { Codec } from '../codecs/codec.js';
import type { Columns } from '../columns.js';
import { exactField } from '../field-names.js';
import { mergePlaces, showAddress } from '../places.js';
import type { Field, Mapping, Place, ReadOptions, RowReader, StoredRow } from '../types.js';
import { PackedValues, type Shortcut, shortcutOf } from './packed-values.js';
import { type RecordMaker, recordMaker } from './record-maker.js';
import { type Slot, Slots } from './slots.js';

export class Reader implements RowReader {
  readonly places: readonly Place[];
  private readonly selected: boolean;
  private readonly keepBytes: boolean;
  private readonly indexes: ReadonlyMap<string, number>;
  /** By key part: its place among the fields, or -1. */
  private readonly keyIndexes: readonly number[];
  private readonly keyShortcut: Shortcut;
  /** Some key fields are read from columns, so the key is read after the cells. */
  private readonly keyLast: boolean;
  private readonly clock: Field | undefined;
  private readonly make: RecordMaker;
  private readonly slots: Slots;
  private readonly packed = new PackedValues();

  // The row being read: the fields that every row has, and the names and values of any further ones.
  private readonly values: Value[];
  private readonly furtherNames: string[] = [];
  private readonly furtherValues: Value[] = [];
  private furtherCount = 0;
  private rows = 0;

  constructor(
    private readonly mapping: Mapping,
    table: Columns,
    untyped: Codec,
    { select, untypedBytes = 'keep' }: ReadOptions,
  ) {
    const fields = select ? [...new Set(select)].map((name) => exactField(mapping, name)) : mapping.fields;
    const { parts } = mapping.key;
    this.selected = select !== undefined;
    this.keepBytes = untypedBytes === 'keep';
    this.indexes = new Map(fields.map(({ name }, index) => [name, index]));
    this.keyIndexes = parts.map(({ field }) => this.indexes.get(field) ?? -1);
    const isBare = parts.length === 1 && !parts[0]!.descending && !mapping.key.layout;
    this.keyShortcut = shortcutOf(isBare ? parts[0]!.codec : undefined);
    this.keyLast = parts.some(({ inColumn }) => inColumn);
    this.clock = fields.find(({ kind }) => kind === 'timestamp');
    this.make = recordMaker([...this.indexes.keys()]);
    this.values = fields.map(() => null);
    // A key field that is also stored in a cell is read from the key, if the key tells it.
    const wants = (name: string): boolean =>
      this.wants(name) && !parts.some(({ field, inColumn }) => field === name && !inColumn);
    this.slots = new Slots(table, untyped, { indexes: this.indexes, wants });
    const places = !select || this.clock ? table.places() : fields.flatMap(({ place }) => place ?? []);
    this.places = places.length > 0 ? mergePlaces([...places, ...table.misfits]) : [];
  }

  read({ key, cells }: StoredRow): ValueRecord {
    this.begin();
    let newest = -1n;
    try {
      if (!this.keyLast) this.readKey(key);
      let slot: Slot | undefined;
      for (const cell of cells) {
        slot = this.slots.of(slot, cell);
        if (this.clock && cell.timestamp > newest) newest = cell.timestamp;
        if (slot.row !== this.rows) this.take(slot, cell.value, 0, cell.value.length);
        slot.row = this.rows;
      }
      if (this.keyLast) this.readKey(key);
    } catch (error) {
      throw this.inRow(error, key);
    }
    return this.finish(newest);
  }

  // i32 size, i32 keyLength, i32 valueLength,
  // u16 rowLength, row, u8 familyLength, family, qualifier, i64 timestamp, u8 type, value
  readPacked(block: Buffer, start: number, end: number): ValueRecord {
    const { packed, slots, values } = this;
    const view = packed.open(block, start, end);
    const rowLength = view.getUint16(start + 12);
    const keyEnd = start + 14 + rowLength;
    this.begin();
    let newest = -1n;
    try {
      const key = packed.read(this.keyShortcut, start + 14 + (this.mapping.key.salt?.length ?? 0), keyEnd);
      if (key === undefined && !this.keyLast) this.readKey(block.subarray(start + 14, keyEnd));
      else if (key !== undefined && this.keyIndexes[0]! >= 0) values[this.keyIndexes[0]!] = key;
      let slot: Slot | undefined;
      for (let at = start; at < end; at += 4 + view.getInt32(at)) {
        const columnAt = at + 14 + rowLength;
        const valueAt = at + 12 + view.getInt32(at + 4);
        slot = slots.inBlock(slot, view, columnAt, valueAt - 9 - columnAt);
        if (this.clock && view.getBigInt64(valueAt - 9) > newest) newest = view.getBigInt64(valueAt - 9);
        if (slot.row === this.rows) continue;
        slot.row = this.rows;
        const valueEnd = valueAt + view.getInt32(at + 8);
        const value = packed.read(slot.shortcut, valueAt, valueEnd);
        if (value === undefined) this.take(slot, block, valueAt, valueEnd);
        else this.set(slot.index, slot.purpose.name, value);
      }
      if (this.keyLast) this.readKey(block.subarray(start + 14, keyEnd));
    } catch (error) {
      throw this.inRow(error, block.subarray(start + 14, keyEnd));
    }
    return this.finish(newest);
  }

  private begin(): void {
    const { values } = this;
    for (let index = 0; index < values.length; index++) values[index] = null;
    this.furtherCount = 0;
    this.rows++;
    this.slots.trim();
  }

  private set(index: number, name: string, value: Value): void {
    if (index >= 0) this.values[index] = value;
    else {
      this.furtherNames[this.furtherCount] = name;
      this.furtherValues[this.furtherCount++] = value;
    }
  }

  private finish(newest: bigint): ValueRecord {
    const { clock } = this;
    const record = this.make(this.values);
    for (let at = 0; at < this.furtherCount; at++)
      setField(record, this.furtherNames[at]!, this.furtherValues[at]!);
    if (clock && newest >= 0n) {
      const instant = clock.type.kind === 'timestamp';
      setField(record, clock.name, instant ? Timestamp.fromUnits(newest, 3) : newest);
    }
    return record;
  }

  private readKey(key: Buffer): void {
    const { parts } = this.mapping.key;
    const columns = this.keyLast ? this.keyIndexes.map((index) => this.values[index] ?? null) : undefined;
    this.mapping.key.decode(key, columns).forEach((value, part) => {
      const index = this.keyIndexes[part]!;
      if (index < 0) return;
      if (!this.keepBytes && !parts[part]!.typed && Buffer.isBuffer(value)) throw notText(parts[part]!.field);
      this.values[index] = value;
    });
  }

  private take(slot: Slot, bytes: Buffer, start: number, end: number): void {
    const { use, name, entry } = slot.purpose;
    if (use === 'none') return;
    const value = this.decode(slot, bytes, start, end);
    if (use === 'field') this.set(slot.index, name, value);
    else if (use === 'record') this.spread(value);
    else if (value !== null) setField((this.values[slot.index] ??= {}) as ValueRecord, entry, value);
  }

  private decode({ purpose, address }: Slot, bytes: Buffer, start: number, end: number): Value {
    try {
      return purpose.codec.decode(bytes, start, end);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      if (!purpose.typed && this.keepBytes) return Buffer.from(bytes.subarray(start, end));
      const { fault, reason, field, cause } = purpose.typed ? error : notText(purpose.name);
      throw new DataError(fault, `column ${showAddress(address)}: ${reason}`, {
        field: purpose.name || field,
        cause,
      });
    }
  }

  private spread(whole: Value): void {
    if (whole === null) return;
    for (const [name, value] of Object.entries(isRecord(whole) ? whole : { value: whole })) {
      if (this.wants(name) && this.mapping.field(name)?.kind === 'record')
        this.set(this.indexes.get(name) ?? -1, name, value);
    }
  }

  private wants(name: string): boolean {
    return !this.selected || this.indexes.has(name);
  }

  private inRow(error: unknown, key: Buffer): unknown {
    if (!(error instanceof DataError)) return error;
    const { fault, reason, field, cause } = error;
    return new DataError(fault, `row ${this.mapping.key.describe(key)}, ${reason}`, { field, cause });
  }
}

function notText(field: string): DataError {
  return new DataError('value', 'the bytes are not text; give the field a `type` in the mapping', { field });
}
