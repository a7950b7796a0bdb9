import { DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { toText } from '../../values/text.js';
import { pad } from '../../values/time.js';
import { TYPES, type ValueType } from '../../values/types.js';
import {
  Decimal,
  isRecord,
  JsonNumber,
  type TimeOfDay,
  Timestamp,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import type { WellKnown } from './message.js';
import { SCALARS } from './scalars.js';

const NANOS_PER_SECOND = 1_000_000_000n;

function scalarMessage<Fields, Typed extends Value>(
  type: ValueType,
  read: (message: Fields) => Typed,
  write: (value: Typed) => Fields,
): WellKnown {
  return {
    shape: { kind: 'scalar', type },
    read: (message) => read(message as Fields),
    write: (value) => write(convert(value, type) as Typed) as ValueRecord,
  };
}

const TIMESTAMP = scalarMessage<{ seconds: bigint; nanos: number }, Timestamp>(
  { kind: 'timestamp', precision: 9 },
  ({ seconds, nanos }) => new Timestamp(seconds * NANOS_PER_SECOND + BigInt(nanos)),
  ({ epochNanos }) => {
    const nanos = ((epochNanos % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
    return { seconds: (epochNanos - nanos) / NANOS_PER_SECOND, nanos: Number(nanos) };
  },
);

type DateParts = Record<'year' | 'month' | 'day', number>;
type TimeParts = Record<'hours' | 'minutes' | 'seconds' | 'nanos', number>;

const PARTIAL_DATE = /^(?:(\d{4})(?:-(\d\d))?|--(\d\d)-(\d\d))$/;

/**
 * A zero leaves a part out. Such a date is ISO 8601's text for it (`2029`, `2029-08`, `--08-15`), which only a
 * `date` column refuses, and one with no part at all is null.
 */
const DATE: WellKnown = {
  shape: { kind: 'scalar', type: TYPES.date },
  read(message) {
    const { year, month, day } = message as DateParts;
    if (year === 0 && month === 0 && day === 0) return null;
    if (year === 0) return `--${pad(month, 2)}-${pad(day, 2)}`;
    if (day === 0) return month === 0 ? pad(year, 4) : `${pad(year, 4)}-${pad(month, 2)}`;
    return parsedOrText(`${pad(year, 4)}-${pad(month, 2)}-${pad(day, 2)}`, TYPES.date);
  },
  write(value) {
    const partial = typeof value === 'string' ? PARTIAL_DATE.exec(value) : null;
    if (partial) {
      const [, year = 0, monthOfYear, month = monthOfYear ?? 0, day = 0] = partial;
      return { year: Number(year), month: Number(month), day: Number(day) };
    }
    const text = toText(convert(value, TYPES.date));
    const [, year, month, day] = /^(?!0000)(\d{4})-(\d\d)-(\d\d)$/.exec(text) ?? [];
    if (!year) throw new DataError('value', `${text} is outside the years of google.type.Date`);
    return { year: Number(year), month: Number(month), day: Number(day) };
  },
};

const NANO_TIME: ValueType = { kind: 'time', precision: 9 };

/** A leap second, which the type allows, stays text rather than become the next minute. */
const TIME_OF_DAY: WellKnown = {
  shape: { kind: 'scalar', type: NANO_TIME },
  read(message) {
    const { hours, minutes, seconds, nanos } = message as TimeParts;
    const fraction = nanos === 0 ? '' : `.${nanos < 1e9 ? pad(nanos, 9) : `(${nanos})`}`;
    return parsedOrText(`${pad(hours, 2)}:${pad(minutes, 2)}:${pad(seconds, 2)}${fraction}`, NANO_TIME);
  },
  write(value) {
    const { nanosOfDay } = convert(value, NANO_TIME) as TimeOfDay;
    const nanos = nanosOfDay % 1e9;
    const total = (nanosOfDay - nanos) / 1e9;
    return {
      hours: Math.floor(total / 3600),
      minutes: Math.floor(total / 60) % 60,
      seconds: total % 60,
      nanos,
    };
  },
};

/** The message is valid Protobuf either way, so it is for the field's column to take or refuse the text. */
function parsedOrText(text: string, type: ValueType): Value {
  try {
    return convert(text, type);
  } catch (error) {
    if (error instanceof DataError) return text;
    throw error;
  }
}

const DECIMAL = scalarMessage<{ value: Buffer; scale: number }, Decimal>(
  TYPES.decimal,
  ({ value, scale }) => Decimal.fromUnscaledBytes(value, scale),
  (decimal) => ({ value: decimal.unscaledBytes(), scale: decimal.scale }),
);

/** A message that only wraps its one field. */
function wrapper(field: string, shape: Shape): WellKnown {
  return { shape, read: (message) => message[field]!, write: (value) => ({ [field]: value }) };
}

/** Any JSON value. Its numbers are doubles, so one that a double would change goes as text. */
const JSON_VALUE: WellKnown = {
  shape: UNKNOWN_SHAPE,
  read: ({ stringValue, numberValue, boolValue, structValue, listValue }) =>
    stringValue ?? numberValue ?? boolValue ?? structValue ?? listValue ?? null,
  write(value): ValueRecord {
    if (value === null) return { nullValue: 'NULL_VALUE' };
    if (typeof value === 'boolean') return { boolValue: value };
    if (Array.isArray(value)) return { listValue: value };
    if (isRecord(value)) return { structValue: value };
    const text = toText(value);
    const numeric = typeof value === 'bigint' || value instanceof JsonNumber;
    const exact =
      numeric && Number.isFinite(+text) && Decimal.parse(text).compare(Decimal.parse(`${+text}`)) === 0;
    return typeof value === 'number' || exact ? { numberValue: Number(text) } : { stringValue: text };
  },
};

const WRAPPERS = {
  Double: 'double',
  Float: 'float',
  Int64: 'int64',
  UInt64: 'uint64',
  Int32: 'int32',
  UInt32: 'uint32',
  Bool: 'bool',
  String: 'string',
  Bytes: 'bytes',
};

export const WELL_KNOWN = new Map<string, WellKnown>([
  ['google.protobuf.Timestamp', TIMESTAMP],
  ['google.type.Date', DATE],
  ['google.type.TimeOfDay', TIME_OF_DAY],
  ['confluent.type.Decimal', DECIMAL],
  ['google.protobuf.Value', JSON_VALUE],
  ['google.protobuf.Struct', wrapper('fields', { kind: 'map', values: UNKNOWN_SHAPE })],
  ['google.protobuf.ListValue', wrapper('values', { kind: 'array', items: UNKNOWN_SHAPE })],
  ...Object.entries(WRAPPERS).map(([name, type]): [string, WellKnown] => [
    `google.protobuf.${name}Value`,
    wrapper('value', SCALARS.get(type)!.shape),
  ]),
]);
