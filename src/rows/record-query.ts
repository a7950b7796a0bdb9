import { ConfigError, DataError, unlessBad } from '../common/errors.js';
import { type Content, keyOnly, type RecordOrigin, type StreamRecord } from '../pipeline/records.js';
import type { BoundQuery, OutputColumn, ParsedQuery, QueryInput } from '../sql/index.js';
import { convert } from '../values/convert.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { getField, isRecord, setField, type Value, type ValueRecord } from '../values/value.js';

export interface QueryOptions {
  /** Of the records, if no message can change it. */
  shape: Shape | undefined;
  keyShape: Shape | undefined;
  /** Whether a transform has had the records, so that they may have other fields and values than their schema says. */
  transformed: boolean;
  /** What a record that fails WHERE does to the rows that it would make, when its earlier state is not known. */
  unmatched: 'clear' | 'skip';
}

/** The columns that an output needs to name a row, or a message, of this shape. */
export type KeyColumns = (shape: Shape) => readonly string[];

/** Applies a query to puts, and works out which rows an update or a delete has to clear. */
export class RecordQuery {
  /** Of the records that come out, if no message can change it. */
  readonly shape: Shape | undefined;
  private readonly bound = new WeakMap<Shape, BoundQuery | DataError>();
  private readonly unfiltered = new WeakMap<Shape, BoundQuery | DataError>();

  /** Throws a `ConfigError` if the query does not fit the `schemaFile`. */
  constructor(
    readonly parsed: ParsedQuery,
    readonly options: QueryOptions,
  ) {
    this.shape = options.shape && this.bind(parsed, options.shape).shape;
  }

  /** A schema from the registry that the query does not fit makes its records bad data. */
  boundTo(shape: Shape, filtered = true): BoundQuery {
    const cache = filtered ? this.bound : this.unfiltered;
    let bound = cache.get(shape);
    if (!bound) {
      try {
        bound = this.bind(filtered ? this.parsed : this.parsed.withoutWhere(), shape);
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        bound = new DataError('value', `its schema does not fit the ${error.message}`);
      }
      cache.set(shape, bound);
    }
    if (bound instanceof DataError) throw bound;
    return bound;
  }

  /** What one message's records become, earlier states first. Throws a `DataError`. */
  apply(records: readonly StreamRecord[], keyColumns: KeyColumns): StreamRecord[] {
    const hasEarlier = records.some(({ earlier }) => earlier);
    const made = records.flatMap((record) => {
      if (record.earlier) return this.earlierRows(record, keyColumns);
      if (record.kind === 'put') return this.put(record, hasEarlier, keyColumns);
      const known = knownFields(record);
      return known ? this.deleteByKey(record, known, keyColumns) : this.deletes(record, keyColumns);
    });
    return records.length > 1 ? made.sort((a, b) => Number(!a.earlier) - Number(!b.earlier)) : made;
  }

  /** The columns whose declared types tell how an input field is encoded: its copies, or else one computed under its name. */
  columnsOf(field: string): readonly string[] {
    const bound = unlessBad(() => this.boundTo(this.options.shape ?? UNKNOWN_SHAPE));
    const copies = bound ? columnsFrom(bound, [field]) : [];
    const isTaken = bound?.columns.some(({ kind, name }) => kind === 'field' && name === field);
    return copies.length > 0 || isTaken ? copies : [field];
  }

  private bind(parsed: ParsedQuery, shape: Shape): BoundQuery {
    const open = this.options.transformed && shape.kind === 'record';
    return parsed.bind(open ? { ...shape, open } : shape, this.options.keyShape);
  }

  private put(record: StreamRecord, hasEarlier: boolean, keyColumns: KeyColumns): StreamRecord[] {
    const { kind, origin, unavailable = [] } = record;
    const bound = this.boundTo(record.shape);
    const field = unavailable.find((name) => bound.fields.includes(name));
    if (field !== undefined) {
      throw new DataError(
        'value',
        'the query reads it, but Debezium did not send its value; set REPLICA IDENTITY FULL',
        { field },
      );
    }
    const missing = unavailable.length > 0 ? columnsFrom(bound, unavailable) : undefined;
    const rows = this.run(record, bound).map((value): StreamRecord => {
      for (const name of missing ?? []) delete value[name];
      return { kind, value, shape: bound.shape, origin, unavailable: missing };
    });
    const mayHaveFailed = this.parsed.tree.where && (rows.length === 0 || bound.unnest);
    const isNew = origin.op === 'insert' && !origin.isSnapshot;
    if (!mayHaveFailed || hasEarlier || isNew || this.options.unmatched === 'skip') return rows;
    // A row may have passed WHERE before this change, and then it must go.
    return [...this.earlierRows({ ...record, kind: 'delete', earlier: true }, keyColumns, false), ...rows];
  }

  /** An earlier state whose keys are bad data made no rows. */
  private earlierRows(record: StreamRecord, keyColumns: KeyColumns, filtered = true): StreamRecord[] {
    return unlessBad(() => this.deletes(record, keyColumns, filtered)) ?? [];
  }

  /** Only the key is evaluated, so that a bad value in another column does not keep a row from being cleared. */
  private deletes(record: StreamRecord, keyColumns: KeyColumns, filtered = true): StreamRecord[] {
    const { kind, origin, earlier } = record;
    const bound = this.boundTo(record.shape, filtered);
    const names = keyColumns(bound.shape);
    const columns = bound.columns.filter(({ name }) => names.includes(name));
    const rows = this.run(record, bound, columns);
    if (rows.length > 0) columns.forEach(checkRepeatable);
    return rows.map((value) => ({ kind, value, shape: bound.shape, origin, earlier, callback: 'named' }));
  }

  private run(
    { value, shape, origin }: StreamRecord,
    bound: BoundQuery,
    columns = bound.columns,
  ): ValueRecord[] {
    return bound.run(this.options.transformed ? conformed(value!, shape, bound) : value!, origin, columns);
  }

  /** A delete that has only key fields names its row if the output's key is made of those alone. */
  private deleteByKey(record: StreamRecord, fields: ValueRecord, keyColumns: KeyColumns): StreamRecord[] {
    const { kind, origin } = record;
    const shape = record.shape === UNKNOWN_SHAPE ? (this.options.shape ?? record.shape) : record.shape;
    const bound = this.boundTo(shape);
    const known = conformed(fields, shape, bound) as ValueRecord;
    const input: QueryInput = { origin, field: (position) => fieldOfDelete(known, bound.fields[position]!) };
    const names = keyColumns(bound.shape);
    // A condition on fields that the delete lacks may have held.
    if (unlessBad(() => bound.where(input)) === false) return [];
    if (bound.unnest && names.length > 0) throw cannotName('the query makes them with UNNEST');
    const value: ValueRecord = {};
    for (const name of names) {
      const column = bound.columns.find((each) => each.name === name);
      if (column) checkRepeatable(column);
      const found =
        column?.kind === 'computed'
          ? column.evaluate(input)
          : copied(known, column?.field ?? name, name, origin);
      if (found !== undefined) setField(value, name, found);
    }
    const named = Object.keys(value).length > 0;
    const callback = record.callback === 'bypassed' ? 'bypassed' : named ? 'named' : undefined;
    return [{ kind, value: named ? value : undefined, shape: bound.shape, origin, callback }];
  }
}

function checkRepeatable(column: OutputColumn): void {
  if (column.kind !== 'computed' || !column.perMessage) return;
  const cause = 'the query makes this part of the key from $offset or $timestamp';
  const remedy = "leave deletes out with WHERE $op IS DISTINCT FROM 'delete'";
  throw new DataError('key', `the delete cannot name its rows, since ${cause}; ${remedy}`, {
    field: column.name,
  });
}

/** Undefined leaves the column to the Kafka key, in which a field of the column's name must then be the same field. */
function copied(known: ValueRecord, field: string, column: string, origin: RecordOrigin): Value | undefined {
  const value = getField(known, field);
  if (value !== undefined || !isRecord(origin.key)) return value;
  return field === column && Object.hasOwn(origin.key, field) ? undefined : fieldOfDelete(known, field);
}

function cannotName(cause: string, field?: string): DataError {
  const remedy = 'have the database log whole rows, make the key from $key, or set `tombstones: skip`';
  return new DataError('key', `the delete cannot name its rows, since ${cause}; ${remedy}`, { field });
}

function fieldOfDelete(known: ValueRecord, name: string): Value {
  const value = getField(known, name);
  if (value === undefined)
    throw cannotName('the query makes the key from this field, which the delete lacks', name);
  return value;
}

/** The fields that a delete has, unless it has the whole row as it was. */
function knownFields({ value, origin, callback, partial }: StreamRecord): ValueRecord | undefined {
  if (!isRecord(value)) return isRecord(origin.key) ? origin.key : {};
  if (callback === 'named') return partial ? value : undefined;
  return keyOnly(value, origin) ?? (callback ? value : undefined);
}

/** The output's columns that are copies of these fields. */
function columnsFrom({ columns, otherFields }: BoundQuery, fields: readonly string[]): string[] {
  const copies = columns.filter((column) => column.kind === 'field' && fields.includes(column.field));
  const others = otherFields ? fields.filter((name) => !otherFields.except.has(name)) : [];
  return [...copies.map(({ name }) => name), ...others];
}

/** A query trusts a schema's types, which a value from JavaScript or from the Kafka key may only be convertible to. */
function conformed(value: Value, shape: Shape, { fields }: BoundQuery): Value {
  if (shape.kind !== 'record' || !isRecord(value)) return value;
  const record = { ...value };
  for (const name of fields) {
    const [declared, given] = [shape.fields.get(name), getField(record, name)];
    try {
      if (declared?.kind === 'scalar' && given != null) setField(record, name, convert(given, declared.type));
    } catch (error) {
      throw error instanceof DataError ? error.inField(name) : error;
    }
  }
  return record;
}

export interface Selection {
  readonly query: RecordQuery | undefined;
  readonly tombstones: 'delete' | 'skip';
  readonly hasEnvelope: boolean;
  readonly keyColumns: KeyColumns;
}

/** What one output takes of a message's records. */
export function selectRecords(
  given: readonly StreamRecord[],
  { query, tombstones, hasEnvelope, keyColumns }: Selection,
): Content {
  const isTombstone = given[0]?.kind === 'tombstone';
  if (isTombstone && tombstones === 'skip') return { records: [], skipped: 'tombstone' };
  if (!query || given.length === 0) return { records: given };
  try {
    const records = query.apply(given, keyColumns);
    return { records, skipped: records.length === 0 ? 'query' : undefined };
  } catch (error) {
    // The delete event before it has named the rows, or has become the dead letter.
    if (isTombstone && hasEnvelope && error instanceof DataError)
      return { records: [], skipped: 'tombstone' };
    throw error;
  }
}
