import { getHeapStatistics } from 'node:v8';
import { DataError } from '../common/errors.js';
import { Decimal } from './decimal.js';
import { CalendarDate, TimeOfDay, Timestamp } from './time.js';

export { CalendarDate, Decimal, TimeOfDay, Timestamp };

/** A JSON number whose text a JavaScript number would change: `9007199254740993`, `1.50`, `1e3`. */
export class JsonNumber {
  constructor(readonly text: string) {}

  toString(): string {
    return this.text;
  }

  /** `JSON.stringify` cannot write the digits bare; `stringifyJson` does. */
  toJSON(): string {
    return this.text;
  }
}

/**
 * What formats, mappings and queries exchange. By type: `long` is a bigint; the other integers, `float` and
 * `double` are numbers (see `shortestFloat`); `uuid` is lower-case text; `json` is any value, already parsed.
 */
export type Value =
  | null
  | string
  | boolean
  | number
  | bigint
  | Buffer
  | Decimal
  | CalendarDate
  | TimeOfDay
  | Timestamp
  | JsonNumber
  | Value[]
  | ValueRecord;

/** A record or a map: a plain object. Where names come from outside, use `getField` and `setField`. */
export interface ValueRecord {
  [name: string]: Value;
}

export function isRecord(value: unknown): value is ValueRecord {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function isNumeric(value: unknown): value is number | bigint | JsonNumber {
  return typeof value === 'number' || typeof value === 'bigint' || value instanceof JsonNumber;
}

/** Undefined for an absent field, even one called `constructor`. */
export function getField(record: ValueRecord, name: string): Value | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

/** Sets a field, even one called `__proto__`. */
export function setField(record: ValueRecord, name: string, value: Value): void {
  if (name !== '__proto__') record[name] = value;
  else Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
}

/** How deep arrays, maps and records may nest, in any format. */
export const MAX_NESTING = 100;

export function tooDeep(): DataError {
  return new DataError('too-large', `values are nested more than ${MAX_NESTING} deep`);
}

/** Values in one JSON text or delimited line. A megabyte, which is Kafka's usual limit, hardly holds more. */
export const MAX_TEXT_VALUES = 500_000;

const HEAP_BYTES = getHeapStatistics().heap_size_limit;

/** Characters of one array or record as JSON. More would not fit the heap beside the values that they print. */
export const MAX_JSON_CHARACTERS = Math.max(2 ** 25, Math.floor(HEAP_BYTES / 16));

/** Values in one cell that is read. It follows the heap, so that a process can read whatever fits in it. */
export const MAX_CELL_VALUES = Math.max(MAX_TEXT_VALUES, Math.floor(HEAP_BYTES / 512));

export function tooManyValues(limit: number): DataError {
  return new DataError('too-large', `it holds more than ${limit} values`);
}
