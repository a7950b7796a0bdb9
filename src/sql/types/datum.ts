import { shortestFloat } from '../../values/float.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import { CalendarDate, Decimal, JsonNumber, TimeOfDay, Timestamp, type Value } from '../../values/value.js';
import { type Interval, intervalText, parseInterval } from '../time/interval.js';
import { decimalOfNumber, fitsInteger, type Int, toInt } from './numbers.js';
import { listOf, mapOf, SQL, type SqlType } from './types.js';

/**
 * A value while it is evaluated. It differs from a `Value` in these: every integer is an `Int`, a float is the
 * 32-bit number itself, and JSON is its text. Lists, maps and structs hold `Value`s, so they come and go uncopied.
 */
export type Datum = Value | Interval | Tagged;

/** A datum of type `any` whose own type cannot be told from its form, such as a double that is whole. */
export class Tagged {
  constructor(
    readonly type: SqlType,
    readonly datum: Datum,
  ) {}
}

/** Neither side is null. */
export type Conversion<From = never, To = Datum> = (value: From) => To;

/** From a `Value` of that type. Undefined if the two are the same. */
export function importer(type: SqlType): Conversion | undefined {
  switch (type.kind) {
    case 'long':
      return (value: Int) => (typeof value === 'bigint' ? toInt(value) : value);
    case 'hugeint':
      return (value: Decimal) => toInt(value.unscaled);
    case 'float':
      return Math.fround;
    case 'decimal': {
      const { scale } = type;
      return scale === undefined ? undefined : (value: Decimal) => value.withScale(scale) ?? value;
    }
    case 'json':
      return stringifyJson;
    case 'interval':
      return parseInterval;
    default:
      return undefined;
  }
}

/** To a `Value`. Undefined if the two are the same. */
export function exporter(type: SqlType): Conversion<never, Value> | undefined {
  switch (type.kind) {
    case 'long':
      return BigInt;
    case 'hugeint':
      return (value: Int) => new Decimal(BigInt(value), 0);
    case 'float':
      return shortestFloat;
    case 'json':
      return parseJson;
    case 'interval':
      return intervalText;
    case 'any':
      return (value: Datum) => {
        if (value instanceof Tagged) return toValue(value.datum, value.type);
        // A number from JSON stays one in JSON, where a Decimal would be quoted.
        return value instanceof Decimal ? new JsonNumber(value.toString()) : (value as Value);
      };
    default:
      return undefined;
  }
}

/** A conversion that lets null through. */
export function nullable<To>(
  conversion: Conversion<never, To> | undefined,
): (value: Datum | undefined) => To | null {
  if (!conversion) return (value) => (value ?? null) as To | null;
  return (value) => (value === null || value === undefined ? null : conversion(value as never));
}

export function toValue(datum: Datum, type: SqlType): Value {
  return nullable(exporter(type))(datum);
}

/** Text without a schema. JSON has no dates, so this text may stand for one. */
export const JSON_TEXT: SqlType = { kind: 'string' };
export const JSON_ARRAY = listOf(SQL.any);
export const JSON_OBJECT = mapOf(SQL.any);

const WHOLE = /^-?\d+$/;

/** The type of a datum of type `any`. Each type is always the same object. */
export function typeOfAny(value: Datum): SqlType {
  if (typeof value === 'string') return JSON_TEXT;
  if (typeof value === 'number') {
    if (Number.isSafeInteger(value)) return SQL.long;
    // JSON's large numbers come as text, so this one was a double in a union.
    return Math.abs(value) < 2 ** 53 ? SQL.decimal : SQL.double;
  }
  if (value === null) return SQL.null;
  if (typeof value === 'boolean') return SQL.boolean;
  if (typeof value === 'bigint') return SQL.long;
  if (value instanceof Tagged) return value.type;
  if (value instanceof JsonNumber) {
    const isLong =
      value.text.length <= 20 && WHOLE.test(value.text) && fitsInteger(BigInt(value.text), 'long');
    return isLong ? SQL.long : SQL.decimal;
  }
  if (value instanceof Decimal) return SQL.decimal;
  if (Array.isArray(value)) return JSON_ARRAY;
  if (value instanceof Timestamp) return SQL.timestamptz;
  if (value instanceof CalendarDate) return SQL.date;
  if (value instanceof TimeOfDay) return SQL.time;
  return Buffer.isBuffer(value) ? SQL.bytes : JSON_OBJECT;
}

/** A datum of type `any` as one of `type`, which `typeOfAny` gave for it. */
export function fromAny(value: Datum, type: SqlType): Datum {
  if (typeof value === 'string') return value;
  if (typeof value === 'number') {
    if (type === SQL.long) return value + 0;
    return type === SQL.decimal ? decimalOfNumber(value) : value;
  }
  if (typeof value === 'bigint') return toInt(value);
  if (value instanceof Tagged) return value.datum;
  if (!(value instanceof JsonNumber)) return value;
  if (type === SQL.long) return toInt(BigInt(value.text));
  const decimal = Decimal.parse(value.text);
  return decimal.scale < 0 ? decimal.withScale(0)! : decimal;
}

const SELF_EVIDENT = new Set('any null string long decimal boolean bytes date time timestamptz'.split(' '));

/** To a datum of type `any`. Undefined if the two are the same. */
export function toAny(type: SqlType): Conversion | undefined {
  if (SELF_EVIDENT.has(type.kind) || type.kind === 'int') return undefined;
  return (datum: Datum) => new Tagged(type, datum);
}
