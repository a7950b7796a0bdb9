import * as duckdb from '@duckdb/node-api';
import { shortestFloat } from '../../values/float.js';
import { stringifyJson } from '../../values/json.js';
import { Decimal, setField, TimeOfDay, Timestamp, type Value, type ValueRecord } from '../../values/value.js';
import type { Plain, ResultColumn } from './messages.js';

const { DuckDBTypeId: Id } = duckdb;
const NESTED = new Set([Id.LIST, Id.ARRAY, Id.STRUCT, Id.MAP, Id.UNION]);
const STRING_OR_EXTENSION = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:nan|inf(?:inity)?)|,(?=\s*[\]}])/gi;

export function formOf(type: duckdb.DuckDBType): ResultColumn['form'] {
  if (type.typeId === Id.DECIMAL) return 'decimal';
  return type.alias === 'JSON' || NESTED.has(type.typeId) ? 'json' : 'plain';
}

/** A result as it can cross to the main thread. */
export function toPlain(given: duckdb.DuckDBValue, type: duckdb.DuckDBType): Plain {
  const value = toValue(given, type);
  if (value === null) return null;
  if (NESTED.has(type.typeId)) return stringifyJson(value);
  if (type.alias === 'JSON') return standardJson(value as string);
  if (Buffer.isBuffer(value)) return new Uint8Array(value);
  return value instanceof Decimal ? value.toString() : (value as Plain);
}

/** DuckDB's JSON may have a last comma, and bare NaN and infinities, which every other command prints as strings. */
function standardJson(text: string): string {
  return text.replace(STRING_OR_EXTENSION, (found) => {
    if (found.startsWith('"')) return found;
    if (found === ',') return '';
    if (/nan/i.test(found)) return '"NaN"';
    return found.startsWith('-') ? '"-Infinity"' : '"Infinity"';
  });
}

/** Times come out as the text that every other command prints. */
function toValue(value: duckdb.DuckDBValue, type: duckdb.DuckDBType): Value {
  if (value === null || typeof value !== 'object') {
    return type.typeId === Id.FLOAT && value !== null ? shortestFloat(value as number) : value;
  }
  switch (type.typeId) {
    case Id.DECIMAL:
      return new Decimal((value as duckdb.DuckDBDecimalValue).value, type.scale);
    case Id.BLOB:
      return Buffer.from((value as duckdb.DuckDBBlobValue).bytes);
    case Id.LIST:
    case Id.ARRAY:
      return (value as duckdb.DuckDBListValue).items.map((item) => toValue(item, type.valueType));
    case Id.STRUCT: {
      const { entries } = value as duckdb.DuckDBStructValue;
      return record(
        type.entryNames.map((name, i) => [name, toValue(entries[name] ?? null, type.entryTypes[i]!)]),
      );
    }
    case Id.MAP: {
      const { entries } = value as duckdb.DuckDBMapValue;
      return record(entries.map((entry) => [String(entry.key), toValue(entry.value, type.valueType)]));
    }
    case Id.UNION: {
      const chosen = value as duckdb.DuckDBUnionValue;
      return toValue(chosen.value, type.memberTypeForTag(chosen.tag));
    }
    default:
      return (('isFinite' in value && !value.isFinite ? undefined : timeOf(value)) ?? value).toString();
  }
}

function timeOf(value: object): Timestamp | TimeOfDay | undefined {
  if (value instanceof duckdb.DuckDBTimestampValue || value instanceof duckdb.DuckDBTimestampTZValue) {
    return Timestamp.fromUnits(value.micros, 6);
  }
  if (value instanceof duckdb.DuckDBTimestampNanosecondsValue) return Timestamp.fromUnits(value.nanos, 9);
  if (value instanceof duckdb.DuckDBTimestampMillisecondsValue) return Timestamp.fromUnits(value.millis, 3);
  if (value instanceof duckdb.DuckDBTimestampSecondsValue)
    return Timestamp.fromUnits(value.seconds * 1000n, 3);
  if (value instanceof duckdb.DuckDBTimeValue) return TimeOfDay.fromUnits(value.micros, 6);
  return value instanceof duckdb.DuckDBTimeNSValue ? TimeOfDay.fromUnits(value.nanos, 9) : undefined;
}

function record(entries: [string, Value][]): ValueRecord {
  const result: ValueRecord = {};
  for (const [name, value] of entries) setField(result, name, value);
  return result;
}
