import { DataError } from '../common/errors.js';
import { convert } from '../values/convert.js';
import type { Shape } from '../values/shape.js';
import { MAX_DECIMAL_DIGITS, type TimePrecision, TYPES, type ValueType } from '../values/types.js';
import {
  CalendarDate,
  Decimal,
  TimeOfDay,
  Timestamp,
  type Value,
  type ValueRecord,
} from '../values/value.js';

/** A meaning that Avro, Kafka Connect or Debezium gives to a plain wire type. */
export interface Logical {
  /** `date`, `time` and `timestamp` are counts of the type's unit; `decimal` is the unscaled integer's bytes. */
  readonly name:
    | 'decimal'
    | 'scaled-decimal'
    | 'date'
    | 'time'
    | 'timestamp'
    | 'iso-text'
    | 'json-text'
    | 'uuid'
    | 'uuid-bytes'
    | 'duration'
    | 'narrow-int';
  readonly shape: Shape;
  read(wire: Value): Value;
  /** Takes anything that converts to the type. */
  write(value: Value): Value;
}

const SCALARS = Object.fromEntries(
  Object.values(TYPES).map((type) => [type.kind, { kind: 'scalar', type }]),
) as Record<ValueType['kind'], Shape>;

export function scalar(kind: ValueType['kind']): Shape {
  return SCALARS[kind];
}

export function logical<Wire extends Value, Typed extends Value>(
  name: Logical['name'],
  type: ValueType,
  read: (wire: Wire) => Value,
  write: (value: Typed) => Value,
): Logical {
  return {
    name,
    shape: { kind: 'scalar', type },
    read,
    write: (value) => write(convert(value, type) as Typed),
  };
}

export const DATE = logical<number, CalendarDate>(
  'date',
  TYPES.date,
  (days) => new CalendarDate(days),
  (date) => date.epochDays,
);

export function time(precision: TimePrecision): Logical {
  return logical<number | bigint, TimeOfDay>(
    'time',
    { kind: 'time', precision },
    (units) => TimeOfDay.fromUnits(units, precision),
    (value) => value.toUnits(precision)!,
  );
}

export function timestamp(precision: TimePrecision): Logical {
  return logical<bigint, Timestamp>(
    'timestamp',
    { kind: 'timestamp', precision },
    (units) => Timestamp.fromUnits(units, precision),
    (value) => value.toUnits(precision)!,
  );
}

/** The same type, for a time on the clock whose zone the message does not name. */
export function local(type: Logical): Logical {
  return { ...type, shape: { ...type.shape, local: true } as Shape };
}

/** Undefined for parameters that make no decimal type. Without a precision, values keep the scale as their own. */
export function decimal(precision: number | undefined, scale: number): Logical | undefined {
  if (!Number.isInteger(scale) || Math.abs(scale) > MAX_DECIMAL_DIGITS) return undefined;
  const bounded =
    Number.isInteger(precision) && precision! >= Math.max(scale, 1) && precision! <= MAX_DECIMAL_DIGITS;
  return logical<Buffer, Decimal>(
    'decimal',
    bounded && scale >= 0 ? { kind: 'decimal', precision, scale } : TYPES.decimal,
    (bytes) => Decimal.fromUnscaledBytes(bytes, scale),
    (value) => {
      const scaled = value.withScale(scale);
      if (!scaled) throw new DataError('value', `${value.toString()} would be rounded at scale ${scale}`);
      return scaled.unscaledBytes();
    },
  );
}

export const UUID = logical<string, string>('uuid', TYPES.uuid, (text) => convert(text, TYPES.uuid), String);

const VARIABLE_SCALE_DECIMAL = logical<ValueRecord, Decimal>(
  'scaled-decimal',
  TYPES.decimal,
  ({ scale, value }) => {
    if (typeof scale === 'number' && Buffer.isBuffer(value)) return Decimal.fromUnscaledBytes(value, scale);
    throw new DataError('value', 'a VariableScaleDecimal needs a scale and a value');
  },
  (value) => ({ scale: value.scale, value: value.unscaledBytes() }),
);

function isoText(type: ValueType, parse: (text: string) => Value): Logical {
  // PostgreSQL's infinities stay text, so that a column declared as a string keeps the word.
  return logical<string, Timestamp>(
    'iso-text',
    type,
    (text) => (/^-?infinity$/.test(text) ? text : parse(text)),
    String,
  );
}

export function narrowInt(kind: 'byte' | 'short'): Logical {
  return logical<number, number>('narrow-int', TYPES[kind], (int) => convert(int, TYPES[kind]), Number);
}

const CONNECT = 'org.apache.kafka.connect.data';
const DEBEZIUM = 'io.debezium';

/** By the wire type, in Avro's words, and the schema's name. */
const CONNECT_TYPES = new Map<string, Logical>([
  [`int ${CONNECT}.Date`, DATE],
  [`int ${CONNECT}.Time`, time(3)],
  [`long ${CONNECT}.Timestamp`, timestamp(3)],
  [`int ${DEBEZIUM}.time.Date`, DATE],
  [`int ${DEBEZIUM}.time.Time`, time(3)],
  [`long ${DEBEZIUM}.time.MicroTime`, time(6)],
  [`long ${DEBEZIUM}.time.NanoTime`, time(9)],
  [`long ${DEBEZIUM}.time.Timestamp`, local(timestamp(3))],
  [`long ${DEBEZIUM}.time.MicroTimestamp`, local(timestamp(6))],
  [`long ${DEBEZIUM}.time.NanoTimestamp`, local(timestamp(9))],
  // The databases that have such a column keep microseconds.
  [
    `string ${DEBEZIUM}.time.ZonedTimestamp`,
    isoText({ kind: 'timestamp', precision: 6 }, (text) => Timestamp.parse(text)),
  ],
  [
    `string ${DEBEZIUM}.time.IsoTimestamp`,
    local(isoText({ kind: 'timestamp', precision: 6 }, (text) => Timestamp.parse(text, 'utc'))),
  ],
  [
    `string ${DEBEZIUM}.time.IsoDate`,
    isoText(TYPES.date, (text) => CalendarDate.parse(text.replace(/Z$/, ''))),
  ],
  [
    `string ${DEBEZIUM}.time.IsoTime`,
    isoText({ kind: 'time', precision: 6 }, (text) => TimeOfDay.parse(text.replace(/Z$/, ''))),
  ],
  [`string ${DEBEZIUM}.data.Uuid`, UUID],
  [`record ${DEBEZIUM}.data.VariableScaleDecimal`, VARIABLE_SCALE_DECIMAL],
]);

/** What a Connect schema's name means. Any other name, `io.debezium.data.Json` among them, adds nothing. */
export function connectLogical(wire: string, name: unknown, parameters: unknown): Logical | undefined {
  if (typeof name !== 'string') return undefined;
  if (wire !== 'bytes' || name !== `${CONNECT}.Decimal`) return CONNECT_TYPES.get(`${wire} ${name}`);
  const { scale, 'connect.decimal.precision': precision } = Object(parameters) as Record<string, unknown>;
  const found = decimal(precision === undefined ? undefined : parameterOf(precision), parameterOf(scale));
  if (!found) throw new DataError('undecodable', 'a Decimal in the schema has no usable scale');
  return found;
}

/** Connect writes its parameters as text. NaN for whatever is neither that nor a number. */
function parameterOf(given: unknown): number {
  return typeof given === 'number' || (typeof given === 'string' && given !== '') ? Number(given) : NaN;
}
