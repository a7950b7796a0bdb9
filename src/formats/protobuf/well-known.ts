import { DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { toText } from '../../values/text.js';
import { pad } from '../../values/time.js';
import { TYPES, type ValueType } from '../../values/types.js';
import {
  CalendarDate,
  Decimal,
  isRecord,
  JsonNumber,
  TimeOfDay,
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

const DATE = scalarMessage<Record<'year' | 'month' | 'day', number>, CalendarDate>(
  TYPES.date,
  ({ year, month, day }) => CalendarDate.parse(`${pad(year, 4)}-${pad(month, 2)}-${pad(day, 2)}`),
  (date) => {
    const [, year, month, day] = /^(\d{4})-(\d\d)-(\d\d)$/.exec(date.toString()) ?? [];
    if (!year) throw new DataError('value', `${date.toString()} is outside the years of google.type.Date`);
    return { year: Number(year), month: Number(month), day: Number(day) };
  },
);

const TIME_OF_DAY = scalarMessage<Record<'hours' | 'minutes' | 'seconds' | 'nanos', number>, TimeOfDay>(
  { kind: 'time', precision: 9 },
  ({ hours, minutes, seconds, nanos }) =>
    new TimeOfDay(((hours * 60 + minutes) * 60 + seconds) * 1e9 + nanos),
  ({ nanosOfDay }) => {
    const nanos = nanosOfDay % 1e9;
    const total = (nanosOfDay - nanos) / 1e9;
    return {
      hours: Math.floor(total / 3600),
      minutes: Math.floor(total / 60) % 60,
      seconds: total % 60,
      nanos,
    };
  },
);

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
