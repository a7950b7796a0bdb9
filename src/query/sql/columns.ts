import { parsePrintable, printable } from '../../common/bytes.js';
import { DataError } from '../../common/errors.js';
import type { Field } from '../../mapping/types.js';
import { shortestFloat } from '../../values/float.js';
import { stringifyJson } from '../../values/json.js';
import { showValue, toText } from '../../values/text.js';
import type { TimePrecision, ValueType } from '../../values/types.js';
import { CalendarDate, Decimal, TimeOfDay, Timestamp, type Value } from '../../values/value.js';
import type { Plain, ColumnType } from './messages.js';

/** One field as DuckDB sees it. */
export interface SqlColumn {
  readonly field: Field;
  readonly type: ColumnType;
  /** A value, not null, as DuckDB holds it. */
  store(value: Value): Plain;
  /** The value of a constant in DuckDB's plan. Absent where DuckDB compares otherwise than the planner. */
  constant?(stored: unknown): Value;
}

type Conversion = Omit<SqlColumn, 'field'>;

const MAX_DECIMAL_WIDTH = 38;
/** DuckDB has no decimal of any scale. */
const DEFAULT_SCALE = 9;

const whole = (stored: unknown): bigint => BigInt(toText(stored));
const same = (value: unknown): Plain => value as Plain;
const blob = (stored: unknown): Buffer => parsePrintable(String(stored));
const real = (stored: unknown): number => Number(toText(stored));

export function sqlColumn(field: Field): SqlColumn {
  return { field, ...conversionOf(field.type) };
}

function conversionOf(type: ValueType): Conversion {
  switch (type.kind) {
    case 'string':
    case 'uuid':
      return {
        type: { id: 'VARCHAR' },
        store: (value) => (Buffer.isBuffer(value) ? printable(value) : toText(value)),
        ...(type.kind === 'string' && { constant: String }),
      };
    case 'json':
      return { type: { id: 'JSON' }, store: stringifyJson };
    case 'bytes':
      // A copy, since a view would take its whole pool along to the other thread.
      return { type: { id: 'BLOB' }, store: (value) => new Uint8Array(value as Buffer), constant: blob };
    case 'boolean':
      return { type: { id: 'BOOLEAN' }, store: same, constant: Boolean };
    case 'byte':
      return { type: { id: 'TINYINT' }, store: same, constant: whole };
    case 'short':
      return { type: { id: 'SMALLINT' }, store: same, constant: whole };
    case 'int':
      return { type: { id: 'INTEGER' }, store: same, constant: whole };
    case 'long':
      return { type: { id: 'BIGINT' }, store: same, constant: whole };
    case 'float':
      return { type: { id: 'FLOAT' }, store: same, constant: (stored) => shortestFloat(real(stored)) };
    case 'double':
      return { type: { id: 'DOUBLE' }, store: same, constant: real };
    case 'decimal':
      return decimal(type.precision ?? MAX_DECIMAL_WIDTH, type.precision ? (type.scale ?? 0) : DEFAULT_SCALE);
    case 'date':
      return {
        type: { id: 'DATE' },
        store: (value) => (value as CalendarDate).epochDays,
        constant: (stored) => new CalendarDate(real(stored)),
      };
    case 'time':
      return type.precision === 9 ? clock('TIME_NS', TimeOfDay, 9) : clock('TIME', TimeOfDay, 6);
    case 'timestamp':
      return type.precision === 9 ? clock('TIMESTAMP_NS', Timestamp, 9) : clock('TIMESTAMPTZ', Timestamp, 6);
  }
}

function decimal(width: number, scale: number): Conversion {
  if (width > MAX_DECIMAL_WIDTH) return { type: { id: 'VARCHAR' }, store: toText };
  return {
    type: { id: 'DECIMAL', width, scale },
    store(value) {
      const scaled = (value as Decimal).withScale(scale);
      if (scaled && scaled.digits.length <= width) return scaled.unscaled;
      throw misfit(value, `DECIMAL(${width},${scale})`, 'give the field a decimal(p,s) that holds it');
    },
    // A wide decimal is a 128-bit integer in two halves.
    constant(stored) {
      const { upper, lower } = stored as { upper?: unknown; lower?: unknown };
      return new Decimal(upper === undefined ? whole(stored) : (whole(upper) << 64n) + whole(lower), scale);
    },
  };
}

function clock(
  id: ColumnType['id'],
  kind: typeof TimeOfDay | typeof Timestamp,
  unit: TimePrecision,
): Conversion {
  return {
    type: { id },
    store(value) {
      const units = (value as TimeOfDay | Timestamp).toUnits(unit);
      if (units !== undefined && BigInt.asIntN(64, units) === units) return units;
      throw misfit(
        value,
        id,
        unit === 9 ? 'it holds the years 1678 to 2261' : 'give its type the precision 9',
      );
    },
    constant: (stored) => kind.fromUnits(whole(stored), unit),
  };
}

function misfit(value: Value, sqlType: string, remedy: string): DataError {
  return new DataError('value', `${showValue(value)} does not fit SQL's ${sqlType}; ${remedy}`);
}
