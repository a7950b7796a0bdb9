import { DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import {
  type CalendarDate,
  type Decimal,
  getField,
  setField,
  type Timestamp,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import { type Bound, converted } from '../binder/bound.js';
import { badValue, SqlMistake } from '../errors.js';
import { dateAt, epochDaysOf, midnightOf, NANOS, timestampAt } from '../time/calendar.js';
import { parseInterval } from '../time/interval.js';
import { parseDate, parseTime, parseTimestamp } from '../time/text.js';
import {
  type Conversion,
  type Datum,
  exporter,
  fromAny,
  importer,
  nullable,
  toAny,
  typeOfAny,
} from '../types/datum.js';
import { divideRounding, type Int } from '../types/numbers.js';
import { findName } from '../types/names.js';
import {
  INTEGERS,
  isFloating,
  isInteger,
  isNumeric,
  isTimestamp,
  sameType,
  SQL,
  type SqlType,
  sqlTypeName,
} from '../types/types.js';
import { jsonWriter, readJson } from './json.js';
import { toDecimal, toFloating, toInteger } from './to-number.js';
import { textWriter } from './to-text.js';

/** `implicit` is what an operator or function does to its arguments. `try` gives null where `cast` fails. */
export type CastMode = 'implicit' | 'cast' | 'try';

const SAME: Conversion = (value: Datum) => value;

export function cast(bound: Bound, to: SqlType, mode: CastMode = 'implicit'): Bound {
  const conversion = conversionOf(bound.type, to, mode);
  return converted(bound, to, conversion === SAME ? undefined : conversion);
}

/** Throws `SqlMistake` if no value of the one type can become the other. */
function conversionOf(from: SqlType, to: SqlType, mode: CastMode): Conversion {
  const conversion = find(from, to, mode);
  if (!conversion) throw new SqlMistake(noCast(from, to));
  if (mode !== 'try' || conversion === SAME) return conversion;
  return (value) => {
    try {
      return conversion(value);
    } catch (error) {
      if (error instanceof DataError) return null;
      throw error;
    }
  };
}

function noCast(from: SqlType, to: SqlType): string {
  let hint = '';
  if (isNumeric(from) && isTimestamp(to)) hint = '; use epoch_ms(milliseconds) or to_timestamp(seconds)';
  if (isTimestamp(from) && isNumeric(to)) hint = '; use epoch_ms(timestamp) or epoch(timestamp)';
  if (from.kind === 'string') hint = '; cast it to JSON first';
  return `${sqlTypeName(from)} cannot be cast to ${sqlTypeName(to)}${hint}`;
}

function find(from: SqlType, to: SqlType, mode: CastMode): Conversion | undefined {
  if (isTimestamp(to) && isTimestamp(from))
    return 'precision' in to && to.precision === 3 && mode !== 'implicit' ? toMilliseconds : SAME;
  if (from.kind === 'null' || sameType(from, to)) return SAME;
  if (to.kind === 'any') return toAny(from) ?? SAME;
  if (from.kind === 'any') return fromUnknown(to, mode);
  if (to.kind === 'string') return from.kind === 'json' || from.kind === 'uuid' ? SAME : textWriter(from);
  if (from.kind === 'json') {
    const convert = nullable(fromUnknown(to, mode));
    return (text: string) => convert(readJson(text));
  }
  if (isInteger(to))
    return isInteger(from) && INTEGERS[from.kind].bits < INTEGERS[to.kind].bits
      ? SAME
      : toInteger(from, to.kind);
  if (isFloating(to)) return toFloating(from, to, mode !== 'implicit');
  if (to.kind === 'decimal') return toDecimal(from, to);
  if (from.kind === 'string') return fromText(to);
  switch (to.kind) {
    case 'json':
      return jsonWriter(from);
    case 'boolean':
      if (from.kind === 'decimal') return (value: Decimal) => value.unscaled !== 0n;
      return isNumeric(from) ? (value: Int) => value !== 0 : undefined;
    case 'date':
      return isTimestamp(from) ? (value: Timestamp) => dateAt(epochDaysOf(value)) : undefined;
    case 'time':
      return isTimestamp(from) ? (value: Timestamp) => value.split()[1] : undefined;
    case 'timestamp':
    case 'timestamptz':
      return from.kind === 'date' ? (value: CalendarDate) => midnightOf(value.epochDays) : undefined;
    case 'bytes':
      return from.kind === 'uuid'
        ? (value: string) => Buffer.from(value.replaceAll('-', ''), 'hex')
        : undefined;
    case 'uuid':
      return from.kind === 'bytes' ? (value: Buffer) => parseUuid(value.toString('hex')) : undefined;
    default:
      return nested(from, to, mode);
  }
}

function toMilliseconds({ epochNanos }: Timestamp): Timestamp {
  return timestampAt(divideRounding(epochNanos, NANOS.millisecond) * NANOS.millisecond);
}

function fromUnknown(to: SqlType, mode: CastMode): Conversion {
  const known = new Map<SqlType, Conversion | undefined>();
  return (value: Datum) => {
    const from = typeOfAny(value);
    if (!known.has(from)) known.set(from, findIfAny(from, to, mode));
    const conversion = known.get(from);
    if (!conversion) throw badValue(noCast(from, to));
    return conversion(fromAny(value, from) as never);
  };
}

function findIfAny(from: SqlType, to: SqlType, mode: CastMode): Conversion | undefined {
  try {
    return find(from, to, mode);
  } catch (error) {
    if (error instanceof SqlMistake) return undefined;
    throw error;
  }
}

const BOOLEANS = new Map(
  ['true', 't', 'yes', 'y', '1', 'false', 'f', 'no', 'n', '0'].map((word, at) => [word, at < 5]),
);

function fromText(to: SqlType): Conversion | undefined {
  switch (to.kind) {
    case 'boolean':
      return (text: string) => {
        const value = BOOLEANS.get(text.toLowerCase());
        if (value === undefined) throw badValue(`${showValue(text)} is neither true nor false`);
        return value;
      };
    case 'json':
      return (text: string) => {
        readJson(text);
        return text;
      };
    case 'bytes':
      return parseBlob;
    case 'uuid':
      return parseUuid;
    case 'date':
      return parseDate;
    case 'time':
      return parseTime;
    case 'interval':
      return parseInterval;
    case 'timestamp':
    case 'timestamptz': {
      const parse = (text: string): Timestamp =>
        parseTimestamp(text, to.kind === 'timestamptz', to.precision === 9 ? 9 : 6);
      return to.precision === 3 ? (text: string) => toMilliseconds(parse(text)) : parse;
    }
    default:
      return undefined;
  }
}

function parseBlob(text: string): Buffer {
  if (/[\u0080-\uffff]|\\(?!x[\da-fA-F]{2})/.test(text)) {
    throw badValue(
      `${showValue(text)} is not ASCII with \\xNN for other bytes; for its UTF-8, use encode(text)`,
    );
  }
  return Buffer.from(
    text.replace(/\\x(..)/g, (_, code: string) => String.fromCharCode(parseInt(code, 16))),
    'latin1',
  );
}

function parseUuid(text: string): string {
  const digits = text
    .replace(/^\{(.*)\}$/, '$1')
    .replaceAll('-', '')
    .toLowerCase();
  if (!/^[\da-f]{32}$/.test(digits)) throw badValue(`${showValue(text)} is not a UUID`);
  return digits.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

function nested(from: SqlType, to: SqlType, mode: CastMode): Conversion | undefined {
  const item = (source: SqlType, target: SqlType): ((value: Value | undefined) => Value) => {
    const [read, convert, write] = [
      nullable(importer(source)),
      nullable(conversionOf(source, target, mode)),
      nullable(exporter(target)),
    ];
    return (value) => write(convert(read(value)));
  };
  if (from.kind === 'list' && to.kind === 'list') {
    const convert = item(from.items, to.items);
    return (list: Value[]) => list.map(convert);
  }
  if (from.kind === 'map' && to.kind === 'map') {
    const convert = item(from.values, to.values);
    return (map: ValueRecord) => recordOf(Object.entries(map).map(([key, value]) => [key, convert(value)]));
  }
  if (to.kind !== 'struct' || (from.kind !== 'struct' && from.kind !== 'map')) return undefined;
  const fields = [...to.fields].map(([name, target]) => {
    if (from.kind === 'map') return { name, source: name, convert: item(from.values, target) };
    const source = findName(name, [...from.fields.keys()]) ?? name;
    return { name, source, convert: item(from.fields.get(source) ?? SQL.null, target) };
  });
  return (record: ValueRecord) =>
    recordOf(fields.map(({ name, source, convert }) => [name, convert(getField(record, source))]));
}

export function recordOf(entries: readonly (readonly [string, Value])[]): ValueRecord {
  const record: ValueRecord = {};
  for (const [name, value] of entries) setField(record, name, value);
  return record;
}
