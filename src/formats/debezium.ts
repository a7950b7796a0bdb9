import { DataError, HaltError } from '../common/errors.js';
import { isDecimalText } from '../values/decimal.js';
import { parseJson } from '../values/json.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { decodeBase64, showValue } from '../values/text.js';
import type { ValueType } from '../values/types.js';
import { Decimal, getField, isRecord, setField, type Value, type ValueRecord } from '../values/value.js';
import { markerTest, variableScale } from './debezium-values.js';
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
  | {
      kind: 'upsert';
      record: ValueRecord;
      shape: Shape;
      unavailable: string[];
      notice?: Notice;
      op?: 'insert' | 'update';
      isSnapshot?: boolean;
      before?: () => ValueRecord | undefined;
    }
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
    // An envelope never has `__deleted`, while a row may have columns called `op` and `after`.
    if (event.__deleted !== undefined || (this.settings.flattened && !isEnvelope(event))) {
      return this.flattened(event, shape);
    }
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
        return { ...this.upsert(row, known, event.op), before: () => this.rowOf(event.before, known) };
      case 'd':
        return { kind: 'delete', record: this.rowOf(row, known) ?? null, shape: known };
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
    if (deleted !== true && deleted !== 'true' && row.__op !== 'd') return this.upsert(row, shape, row.__op);
    return { kind: 'delete', record: this.typed(row, shape).record, shape };
  }

  private rowOf(given: Value | undefined, shape: Shape): ValueRecord | undefined {
    const row = typeof given === 'string' ? parseJson(given) : given;
    return isRecord(row) ? this.typed(row, shape).record : undefined;
  }

  private upsert(row: ValueRecord, shape: Shape, code: Value | undefined): Change & { kind: 'upsert' } {
    const { record, unavailable } = this.typed(row, shape);
    // A flattened row that does not say may have had an earlier state.
    const op = code === 'c' || code === 'r' ? 'insert' : 'update';
    // An insert has all its values, so a create that lacks one is the second half of a key change.
    if (code !== 'c' || unavailable.length === 0)
      return { kind: 'upsert', record, shape, unavailable, op, ...(code === 'r' && { isSnapshot: true }) };
    const what = `a row's key changed, and Debezium did not send its large value in ${unavailable.map(showValue).join(', ')}`;
    if (this.settings.incompleteKeyChanges === 'stop') {
      throw new HaltError(
        `${what}; to go on without it, set value.debezium.incompleteKeyChanges to warn, then write that column again in the database`,
      );
    }
    const message = `${what}, so the new row lacks it; write that column again in the database, and set REPLICA IDENTITY FULL`;
    return {
      kind: 'upsert',
      record,
      shape,
      unavailable,
      op,
      notice: { kind: 'incomplete-key-change', message },
    };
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
        else setField(record, name, this.inMode(name, value, shape));
      } catch (error) {
        throw under(name, error);
      }
    }
    return { record, unavailable };
  }

  /** Undoes the connector's modes for bytes and decimals, which only the declared type can reveal. */
  private inMode(name: string, value: Value, shape: Shape): Value {
    if (typeof value === 'string' && this.declaredType(name)?.kind === 'bytes') return this.bytesOf(value);
    return shape.kind === 'unknown' ? this.withoutSchema(name, value) : value;
  }

  /** Text that is not hex is left for the mapping, which reads both alphabets of Base64. */
  private bytesOf(text: string): Value {
    const { binaryHandling: mode } = this.settings;
    const isHex = text.length % 2 === 0 && !/[^\da-f]/.test(mode ? text.toLowerCase() : text);
    if (mode === 'hex' && isHex) return Buffer.from(text, 'hex');
    if (mode !== 'hex' && (mode || !isHex || text === '')) return text;
    throw new DataError(
      'value',
      `${showValue(text)} ${mode ? 'is not hex digits' : 'could be hex digits or Base64'}; set value.debezium.binaryHandling to the connector's binary.handling.mode`,
    );
  }

  private withoutSchema(name: string, value: Value): Value {
    const scaled = variableScale(value);
    if (scaled) return scaled;
    const { decimalHandling: mode } = this.settings;
    if (typeof value !== 'string' || (mode && mode !== 'precise')) return value;
    const type = this.declaredType(name);
    const bytes = type?.kind === 'decimal' && value.length % 4 === 0 ? decodeBase64(value) : undefined;
    if (!bytes || type?.kind !== 'decimal') return value;
    if (!mode && (isDecimalText(value) || value === 'Infinity')) {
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

/** Flink's `debezium-json` writes both rows and no `source`. */
export function isEnvelope(value: Value | undefined): boolean {
  if (!isRecord(value) || typeof value.op !== 'string' || !/^[crudtm]$/.test(value.op)) return false;
  if (value.__deleted !== undefined) return false;
  if (!isRecord(value.source))
    return [value.before, value.after].every((row) => row === null || isRecord(row));
  return value.after !== undefined || value.source.connector !== undefined;
}

const isDefaultMarker = markerTest(DEFAULT_DEBEZIUM.unavailableValue);

/** Whether a record shows that it is a row which Debezium has unwrapped. Most such rows show nothing. */
export function looksFlattened(value: Value | undefined): boolean {
  if (!isRecord(value) || isEnvelope(value)) return false;
  return (
    value.__deleted !== undefined || value.__op !== undefined || Object.values(value).some(isDefaultMarker)
  );
}

function notAnEvent(value: Value): DataError {
  return undecodable(
    `${showValue(value)} is not a Debezium change event: it has no "op" of c, r, u, d, t or m. For rows that ExtractNewRecordState has unwrapped, set value.debezium.flattened to true; if Debezium did not send them, remove value.envelope`,
  );
}
