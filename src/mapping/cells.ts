import { DataError } from '../common/errors.js';
import type { Shape } from '../values/shape.js';
import { showValue } from '../values/text.js';
import { isRecord, type ValueRecord } from '../values/value.js';
import type { Codec } from './codecs/codec.js';
import { type Column, type Columns, type RecordCell, showOwner } from './columns.js';
import { shapeAt } from './definition.js';
import type { Encoding } from './encoding.js';
import type { Part } from './key/parts.js';
import { type Address, furtherQualifier, showAddress } from './places.js';
import { asRecord, valueAt } from './records.js';
import type { MappedCell, Plan, PlannedColumn } from './types.js';

/** Names can come from messages without end, so only this many are remembered. */
const MAX_REMEMBERED_FIELDS = 10_000;

/** Each cell costs several objects until it is written, far more than its value did in the message. */
const MAX_CELLS = 100_000;

/** Makes the cells of values that have one shape. */
export class CellPlan implements Plan {
  readonly complete: boolean;
  readonly keyPaths: readonly (readonly string[] | undefined)[];
  readonly columns: readonly PlannedColumn[];
  private readonly shape: Shape;
  private readonly named: readonly (PlannedColumn & { column: Column })[];
  private readonly further = new Map<string, PlannedColumn>();

  constructor(
    private readonly table: Columns,
    private readonly parts: readonly Part[],
    private readonly untyped: Encoding,
    shape: Shape,
  ) {
    const wrapped = shape.kind === 'scalar' || shape.kind === 'array';
    this.shape = wrapped ? { kind: 'record', fields: new Map([['value', shape]]) } : shape;
    this.named = table.named.map((column) => {
      const { field, family, qualifier, encoding, map } = column;
      const path = this.locate(column) ?? column.path;
      const found = shapeAt(this.shape, path);
      const entries = found?.kind === 'map' ? found.values : undefined;
      const codec = encoding.codecOf(map ? entries : found);
      return { field, path, family, qualifier, codec, column };
    });
    this.keyPaths = parts.map((part) => (part.source === 'value' ? this.locate(part) : undefined));
    const names = this.shape.kind === 'record' ? [...this.shape.fields.keys()] : [];
    const further = names.filter((name) => this.isFurther(name));
    const storable = further.filter((name) => !this.obstacle(name));
    const plain = this.named.filter(({ column }) => !column.map);
    this.columns = [...plain, ...storable.map((name) => this.plan(name))];
    // Only a value can tell whether a nested path leads anywhere, or the field of that name stands in.
    const rivalled = [...parts, ...table.named].some(
      ({ field, path }) => path.length > 1 && path[0] !== field && names.includes(field),
    );
    const simple = !wrapped && !table.record && !rivalled;
    this.complete = simple && plain.length === this.named.length && storable.length === further.length;
  }

  columnsOf(name: string): readonly PlannedColumn[] | undefined {
    const standsIn = ({ field, path }: Part | Column): boolean => field === name && path[0] !== name;
    const fed = this.named.filter(({ path }) => path[0] === name);
    if (this.table.record || fed.some(({ column }) => column.map)) return undefined;
    const open = this.shape.kind !== 'record' || this.shape.open;
    if (open && [...this.parts, ...this.table.named].some(standsIn)) return undefined;
    if (!this.isFurther(name)) return fed;
    return this.obstacle(name) ? undefined : [...fed, this.plan(name)];
  }

  cells(given: unknown): MappedCell[] {
    const { rest, record: whole, marker } = this.table;
    const record = asRecord(given);
    const cells: MappedCell[] = [];
    let field = '';
    try {
      for (const planned of this.named) {
        field = planned.field;
        let value = valueAt(record, planned.path);
        // A row that was read holds each field under its name, wherever that came from.
        if (value === undefined) value = valueAt(record, [field]);
        if (value === undefined) continue;
        if (planned.column.map) this.addEntries(cells, planned.column, planned.codec, value);
        else cells.push(cellOf(field, planned, planned.codec, value));
      }
      for (field of rest ? Object.keys(record) : []) {
        const value = record[field];
        if (value === undefined || !this.isFurther(field)) continue;
        const planned = this.further.get(field) ?? this.plan(field);
        addCell(cells, cellOf(field, planned, planned.codec, value));
      }
    } catch (error) {
      throw error instanceof DataError ? error.inField(field) : error;
    }
    if (whole) cells.push(cellOf(showAddress(whole), whole, whole.codec, this.forRecordCell(whole, record)));
    if (marker) cells.push(marker);
    return cells;
  }

  private locate({ field, path }: Part | Column): readonly string[] | undefined {
    return [path, [field]].find((candidate) => shapeAt(this.shape, candidate));
  }

  private isFurther(name: string): boolean {
    const { rest, claimed } = this.table;
    return rest !== undefined && !claimed.has(name);
  }

  /** Why a further field cannot be stored. */
  private obstacle(name: string): string | undefined {
    if (this.table.numbered) return 'it has no number; name it under `columns` or `exclude`';
    if (/\p{Surrogate}/u.test(name)) return 'its name is not Unicode text';
    const address = { family: this.table.rest!, qualifier: furtherQualifier(name) };
    const owner = this.table.ownerOf(address);
    return owner && `its column ${showAddress(address)} belongs to ${showOwner(owner)}`;
  }

  private plan(field: string): PlannedColumn {
    const obstacle = this.obstacle(field);
    if (obstacle) throw new DataError('value', obstacle);
    const codec = this.untyped.codecOf(shapeAt(this.shape, [field]));
    const planned = {
      field,
      path: [field],
      family: this.table.rest!,
      qualifier: furtherQualifier(field),
      codec,
    };
    if (this.further.size >= MAX_REMEMBERED_FIELDS) this.further.clear();
    this.further.set(field, planned);
    return planned;
  }

  private addEntries(cells: MappedCell[], column: Column, codec: Codec, map: unknown): void {
    if (map === null) return;
    if (!isRecord(map) && !(map instanceof Map))
      throw new DataError('value', `${showValue(map)} is not a map`);
    const { field, family, qualifier: prefix } = column;
    const { keys, keepPrefix } = column.map!;
    for (const [key, value] of map instanceof Map ? (map as Map<unknown, unknown>) : Object.entries(map)) {
      if (value === undefined) continue;
      const address = {
        family,
        qualifier: keepPrefix ? keys.encode(key) : Buffer.concat([prefix, keys.encode(key)]),
      };
      const owner = this.table.ownerOf(address);
      if (owner !== column) {
        const fault = owner ? `belongs to ${showOwner(owner)}` : `is not under ${showAddress(column)}`;
        throw new DataError(
          'value',
          `the column of its key ${showValue(key)}, ${showAddress(address)}, ${fault}`,
        );
      }
      addCell(cells, cellOf(field, address, codec, value));
    }
  }

  /** An Avro schema need not have the fields that are stored elsewhere. */
  private forRecordCell({ codec }: RecordCell, record: ValueRecord): ValueRecord {
    if (codec.coder !== 'avro') return record;
    const kept = ([name]: [string, unknown]): boolean =>
      !this.table.claimed.has(name) || !!shapeAt(codec.shape, [name]);
    return Object.fromEntries(Object.entries(record).filter(kept));
  }
}

function addCell(cells: MappedCell[], cell: MappedCell): void {
  if (cells.push(cell) > MAX_CELLS)
    throw new DataError('too-large', `the record makes more than ${MAX_CELLS} cells`);
}

function cellOf(field: string, { family, qualifier }: Address, codec: Codec, value: unknown): MappedCell {
  return {
    field,
    family,
    qualifier,
    value: value === null || codec.meansNull?.(value) ? null : codec.encode(value),
    nullBytes: codec.nullBytes,
  };
}
