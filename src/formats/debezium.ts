import { createHash } from 'node:crypto';
import { DataError, HaltError } from '../common/errors.js';
import { convert } from '../values/convert.js';
import { isDecimalText } from '../values/decimal.js';
import { parseJson } from '../values/json.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { decodeBase64, showValue } from '../values/text.js';
import { TYPES, type ValueType } from '../values/types.js';
import {
  CalendarDate,
  Decimal,
  getField,
  isRecord,
  setField,
  TimeOfDay,
  Timestamp,
  type Value,
  type ValueRecord,
} from '../values/value.js';
import { undecodable, under } from './faults.js';
import { type DebeziumSettings, DEFAULT_DEBEZIUM } from './settings.js';
import type { Decoded } from './types.js';

/** Something that the table will not reflect. The caller logs and counts it. */
export interface Notice {
  kind: 'truncate' | 'incomplete-key-change';
  message: string;
}

export type Change =
  /** A null in `record` clears its cell. The `unavailable` fields are left out of it, and keep their cells. */
  | { kind: 'upsert'; record: ValueRecord; shape: Shape; unavailable: string[]; notice?: Notice }
  /** `record` is what the database kept of the old row: at least its key, unless it is null. */
  | { kind: 'delete'; record: ValueRecord | null; shape: Shape }
  | { kind: 'skip'; notice?: Notice };

/** The type that the mapping gives a field. Without schemas, nothing else says that a text is a decimal. */
export type DeclaredType = (field: string) => ValueType | undefined;

/** Reads Debezium's change events. One that the settings say to stop at is a `HaltError`. */
export class Debezium {
  private readonly isUnavailable: (value: Value) => boolean;

  constructor(
    private readonly settings: DebeziumSettings = DEFAULT_DEBEZIUM,
    private readonly declaredType: DeclaredType = () => undefined,
  ) {
    this.isUnavailable = markerTest(settings.unavailableValue);
  }

  change({ value: event, shape }: Decoded): Change {
    if (!isRecord(event)) throw notAnEvent(event);
    if (event.__deleted !== undefined && event.after === undefined) return this.flattened(event, shape);
    const side = event.op === 'd' ? 'before' : 'after';
    const rowShape = (shape.kind === 'record' && shape.fields.get(side)) || UNKNOWN_SHAPE;
    // MongoDB's connector sends each document as JSON text.
    const given = event[side] ?? null;
    const row = typeof given === 'string' ? parseJson(given) : given;
    const known = rowShape.kind === 'record' ? rowShape : UNKNOWN_SHAPE;
    switch (event.op) {
      case 'c':
      case 'r':
      case 'u':
        if (!isRecord(row)) throw undecodable(`the Debezium event "${event.op}" has no row in "after"`);
        return this.upsert(row, known, event.op === 'c');
      case 'd':
        return { kind: 'delete', record: isRecord(row) ? this.typed(row, known).record : null, shape: known };
      case 't':
        return this.truncate(event.source);
      case 'm':
        return { kind: 'skip' };
      default:
        throw notAnEvent(event);
    }
  }

  /** Decodes a key's decimals as those of rows are decoded, so that both give the same row key. */
  key(key: Decoded): Decoded {
    return isRecord(key.value) ? { value: this.typed(key.value, key.shape).record, shape: key.shape } : key;
  }

  /** What Debezium's flattening transform makes of an event. */
  private flattened({ __deleted: deleted, ...row }: ValueRecord, shape: Shape): Change {
    if (deleted !== true && deleted !== 'true') return this.upsert(row, shape, row.__op === 'c');
    return { kind: 'delete', record: this.typed(row, shape).record, shape };
  }

  private upsert(row: ValueRecord, shape: Shape, created: boolean): Change {
    const { record, unavailable } = this.typed(row, shape);
    // An insert has all its values, so a create that lacks one is the second half of a key change.
    if (!created || unavailable.length === 0) return { kind: 'upsert', record, shape, unavailable };
    const what = `a row's key changed, and Debezium did not send its large value in ${unavailable.map(showValue).join(', ')}`;
    if (this.settings.incompleteKeyChanges === 'stop') {
      throw new HaltError(
        `${what}; to go on without it, set value.debezium.incompleteKeyChanges to warn, then write that column again in the database`,
      );
    }
    const message = `${what}, so the new row lacks it; write that column again in the database, and set REPLICA IDENTITY FULL`;
    return { kind: 'upsert', record, shape, unavailable, notice: { kind: 'incomplete-key-change', message } };
  }

  private truncate(source: Value | undefined): Change {
    const what = `the source table ${showValue((isRecord(source) && source.table) || '?')} was truncated`;
    if (this.settings.truncates === 'warn') {
      return {
        kind: 'skip',
        notice: { kind: 'truncate', message: `${what}; its earlier rows stay in HBase` },
      };
    }
    throw new HaltError(
      `${what}; empty the HBase table if it is to follow, then go on with value.debezium.truncates set to warn`,
    );
  }

  private typed(row: ValueRecord, shape: Shape): { record: ValueRecord; unavailable: string[] } {
    const record: ValueRecord = {};
    const unavailable = [];
    for (const name of Object.keys(row)) {
      const value = getField(row, name)!;
      try {
        if (this.isUnavailable(value)) unavailable.push(name);
        else setField(record, name, shape.kind === 'unknown' ? this.withoutSchema(name, value) : value);
      } catch (error) {
        throw under(name, error);
      }
    }
    return { record, unavailable };
  }

  private withoutSchema(name: string, value: Value): Value {
    const scaled = variableScale(value);
    if (scaled) return scaled;
    const { decimalHandling: mode } = this.settings;
    if (typeof value !== 'string' || (mode && mode !== 'precise')) return value;
    const type = this.declaredType(name);
    const bytes = type?.kind === 'decimal' && value.length % 4 === 0 ? decodeBase64(value) : undefined;
    if (!bytes || type?.kind !== 'decimal') return value;
    if (!mode && isDecimalText(value)) {
      throw new DataError(
        'value',
        `${showValue(value)} could be digits or Base64; set value.debezium.decimalHandling to the connector's decimal.handling.mode`,
      );
    }
    if (type.precision === undefined) {
      throw new DataError(
        'value',
        'without a schema, a Base64 decimal does not say its scale; declare it as decimal(p,s), as in the database',
      );
    }
    return Decimal.fromUnscaledBytes(bytes, type.scale ?? 0);
  }
}

/** The placeholder takes the column's type: text, bytes, an array of those or of its bytes, a UUID, a map. */
function markerTest(placeholder: string): (value: Value) => boolean {
  const bytes = placeholder.startsWith('hex:')
    ? Buffer.from(placeholder.slice(4), 'hex')
    : Buffer.from(placeholder);
  const text = bytes.toString();
  const texts = new Set([text, bytes.toString('base64'), JSON.stringify({ [text]: text })]);
  const uuid = nameUuid(bytes);
  const test = (value: Value): boolean => {
    if (typeof value === 'string') return texts.has(value);
    if (typeof value !== 'object' || value === null) return false;
    if (Buffer.isBuffer(value)) return value.equals(bytes);
    if (!Array.isArray(value)) return isRecord(value) && getField(value, text) === text;
    if (value.length === 1 && (value[0] === uuid || test(value[0]!))) return true;
    return value.length === bytes.length && value.every((item, at) => counts(item, bytes.readInt8(at)));
  };
  return test;
}

/** Whether an item of an array is this number, in whatever unit its type has. */
function counts(item: Value, count: number): boolean {
  if (item instanceof CalendarDate) return item.epochDays === count;
  if (item instanceof Timestamp || item instanceof TimeOfDay)
    return ([3, 6, 9] as const).some((unit) => item.toUnits(unit) === BigInt(count));
  const number = isRecord(item) ? variableScale(item) : item;
  return number != null && Number(number) === count;
}

/** A `VariableScaleDecimal` that came without its schema. */
function variableScale(value: Value): Decimal | undefined {
  if (!isRecord(value) || Object.keys(value).join() !== 'scale,value' || !Number.isInteger(value.scale))
    return undefined;
  const bytes = typeof value.value === 'string' ? decodeBase64(value.value) : undefined;
  return bytes?.length ? Decimal.fromUnscaledBytes(bytes, value.scale as number) : undefined;
}

/** Java's `UUID.nameUUIDFromBytes`. */
function nameUuid(name: Buffer): Value {
  const hash = createHash('md5').update(name).digest();
  hash[6] = (hash[6]! & 0x0f) | 0x30;
  hash[8] = (hash[8]! & 0x3f) | 0x80;
  return convert(hash, TYPES.uuid);
}

function notAnEvent(value: Value): DataError {
  return undecodable(
    `${showValue(value)} is not a Debezium change event: it has no "op" of c, r, u, d, t or m; for plain records remove value.envelope`,
  );
}
