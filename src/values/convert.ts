import { DataError } from '../common/errors.js';
import { isDecimalText } from './decimal.js';
import { nearestFloat, shortestFloat } from './float.js';
import { parseJson } from './json.js';
import { decodeBase64, showValue, toText, wellFormed } from './text.js';
import { INTEGER_BITS, isUnsigned, type TimePrecision, typeName, type ValueType } from './types.js';
import {
  CalendarDate,
  Decimal,
  isNumeric,
  MAX_CELL_VALUES,
  TimeOfDay,
  Timestamp,
  type Value,
} from './value.js';

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/;
const NOT_FINITE = /^(NaN|[+-]?Infinity)$/;

/** 0000-01-01 to 9999-12-31. A count that lands outside them is in some other unit. */
const [FIRST_DAY, LAST_DAY] = [-719_528, 2_932_896];

/**
 * The value as `type` holds it, or a `DataError`: nothing is rounded, cut or guessed, except that decimal
 * digits become the nearest float or double. Takes values, their JSON and text forms, and `Date`s. A number
 * given for a date counts days, and for a time or timestamp the type's unit. Null and undefined give null.
 */
export function convert(value: unknown, type: ValueType): Value {
  if (value === null || value === undefined) return null;
  const converted = convertKind(value, type);
  if (isUnsigned(type) && isNegative(converted)) throw misfit(value, type, 'it is below zero');
  return converted;
}

/** The inverse of `toText`. Differs from `convert` in taking a `json` value as JSON text. */
export function fromText(text: string, type: ValueType): Value {
  return type.kind === 'json' ? parseJson(text, MAX_CELL_VALUES) : convert(text, type);
}

export function misfit(value: unknown, type: ValueType, why?: string): DataError {
  return new DataError('value', `${showValue(value)} does not fit ${typeName(type)}${why ? `: ${why}` : ''}`);
}

function convertKind(value: unknown, type: ValueType): Value {
  switch (type.kind) {
    case 'string':
      return toBoundedString(value, type);
    case 'bytes':
      return toBytes(value, type);
    case 'boolean':
      return toBoolean(value, type);
    case 'byte':
    case 'short':
    case 'int':
      if (typeof value === 'number') {
        const spareBits = 32 - INTEGER_BITS[type.kind];
        if ((value << spareBits) >> spareBits === value) return value | 0;
      }
      return Number(toInteger(value, type, INTEGER_BITS[type.kind]));
    case 'long':
      return toInteger(value, type, INTEGER_BITS.long);
    case 'float':
    case 'double':
      return toFloating(value, type);
    case 'decimal':
      return toScaled(value, type);
    case 'date':
      return toDate(value, type);
    case 'time':
      return within(toTime(value, type, type.precision ?? 3), type);
    case 'timestamp':
      return within(toTimestamp(value, type, type.precision ?? 3), type);
    case 'uuid':
      return toUuid(value, type);
    case 'json':
      return value as Value;
  }
}

function isNegative(value: Value): boolean {
  if (value instanceof CalendarDate) return value.epochDays < 0;
  if (value instanceof Timestamp) return value.epochNanos < 0n;
  return (typeof value === 'number' || typeof value === 'bigint') && value < 0;
}

function toBoundedString(value: unknown, type: ValueType & { kind: 'string' }): string {
  const text = wellFormed(toText(value));
  const { maxLength = Infinity } = type;
  if (text.length > maxLength && (text.length > 2 * maxLength || [...text].length > maxLength)) {
    throw misfit(value, type, 'it is too long');
  }
  return text;
}

function toBytes(value: unknown, type: ValueType): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
  const bytes = typeof value === 'string' ? decodeBase64(value) : undefined;
  if (!bytes) throw misfit(value, type, 'expected bytes or Base64 text');
  return bytes;
}

function toBoolean(value: unknown, type: ValueType): boolean {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' ? value.toLowerCase() : '';
  if (word !== 'true' && word !== 'false') throw misfit(value, type, 'expected true or false');
  return word === 'true';
}

function toUuid(value: unknown, type: ValueType): string {
  const text = Buffer.isBuffer(value) ? value.toString('hex') : value;
  const match = typeof text === 'string' ? UUID.exec(text.toLowerCase()) : null;
  if (!match) throw misfit(value, type, 'expected 32 hex digits, or 16 bytes');
  return match.slice(1).join('-');
}

function toDecimal(value: unknown, type: ValueType): Decimal {
  if (value instanceof Decimal) return value;
  if (typeof value === 'bigint') return new Decimal(value, 0);
  if (typeof value === 'number' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
    throw misfit(value, type, 'a number beyond 2^53 may have lost digits already; give a bigint or text');
  }
  const text = typeof value === 'string' || isNumeric(value) ? toText(value) : '';
  if (!isDecimalText(text)) throw misfit(value, type, 'it is not a number');
  return Decimal.parse(text);
}

function toScaled(value: unknown, type: ValueType & { kind: 'decimal' }): Decimal {
  const decimal = toDecimal(value, type);
  if (type.precision === undefined) return decimal;
  const scaled = decimal.withScale(type.scale ?? 0);
  if (!scaled) throw misfit(value, type, 'it would be rounded');
  if (scaled.digits.length > type.precision) throw misfit(value, type, 'it has too many digits');
  return scaled;
}

function toInteger(value: unknown, type: ValueType, bits: number): bigint {
  let integer: bigint | undefined;
  if (typeof value === 'bigint') integer = value;
  else if (Number.isSafeInteger(value)) integer = BigInt(value as number);
  else integer = toDecimal(value, type).withScale(0)?.unscaled;
  if (integer === undefined) throw misfit(value, type, 'it is not a whole number');
  if (BigInt.asIntN(bits, integer) !== integer) throw misfit(value, type, 'it is out of range');
  return integer;
}

function toFloating(value: unknown, type: ValueType): number {
  const single = type.kind === 'float';
  if (typeof value === 'number' && !(single && Number.isFinite(value))) return value;
  if (typeof value === 'string' && NOT_FINITE.test(value)) return Number(value);
  const text = typeof value === 'string' || isNumeric(value) || value instanceof Decimal ? toText(value) : '';
  if (!isDecimalText(text)) throw misfit(value, type, 'it is not a number');
  const number = single ? shortestFloat(nearestFloat(text)) : Number(text);
  if (!Number.isFinite(number)) throw misfit(value, type, 'it is out of range');
  const rounded =
    typeof value === 'bigint'
      ? BigInt(single ? Math.fround(number) : number) !== value
      : value instanceof Decimal && value.compare(Decimal.parse(String(number))) !== 0;
  if (rounded) throw misfit(value, type, 'it would be rounded');
  return number;
}

function toDate(value: unknown, type: ValueType): CalendarDate {
  if (value instanceof CalendarDate) return value;
  if (typeof value === 'string') return CalendarDate.parse(value);
  if (isNumeric(value)) {
    const days = Number(toInteger(value, type, INTEGER_BITS.long));
    if (days < FIRST_DAY || days > LAST_DAY) throw misfit(value, type, 'a number must count days since 1970');
    return new CalendarDate(days);
  }
  const [date, time] = toTimestamp(value, type, 3).split();
  if (time.nanosOfDay !== 0) throw misfit(value, type, 'it is not midnight in UTC');
  return date;
}

function toTime(value: unknown, type: ValueType, unit: TimePrecision): TimeOfDay {
  if (value instanceof TimeOfDay) return value;
  if (typeof value === 'string') return TimeOfDay.parse(value);
  if (isNumeric(value)) return TimeOfDay.fromUnits(toInteger(value, type, INTEGER_BITS.long), unit);
  throw misfit(value, type);
}

function toTimestamp(value: unknown, type: ValueType, unit: TimePrecision): Timestamp {
  if (value instanceof Timestamp) return value;
  if (value instanceof Date) return Timestamp.fromDate(value);
  if (typeof value === 'string') return Timestamp.parse(value);
  if (!isNumeric(value)) throw misfit(value, type);
  const timestamp = Timestamp.fromUnits(toInteger(value, type, INTEGER_BITS.long), unit);
  const [{ epochDays }] = timestamp.split();
  if (epochDays < FIRST_DAY || epochDays > LAST_DAY) {
    throw misfit(
      value,
      type,
      'its year is not within 0 to 9999; for a finer unit use timestamp(6) or timestamp(9)',
    );
  }
  return timestamp;
}

function within(value: TimeOfDay | Timestamp, type: ValueType & { kind: 'time' | 'timestamp' }): Value {
  if (value.toUnits(type.precision ?? 9) === undefined) throw misfit(value, type, 'it would be rounded');
  return value;
}
