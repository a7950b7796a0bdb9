import { ConfigError, DataError } from '../common/errors.js';
import type { Field } from '../mapping/types.js';
import { convert } from '../values/convert.js';
import { isDecimalText } from '../values/decimal.js';
import { toText } from '../values/text.js';
import { INTEGER_BITS, typeName, TYPES } from '../values/types.js';
import { CalendarDate, Decimal, JsonNumber, type Value } from '../values/value.js';
import { type Comparator, comparatorFor } from './compare.js';
import type { Literal, Operator } from './condition.js';
import { ValueSet } from './value-set.js';

type NonNullLiteral = Exclude<Literal, { kind: 'null' }>;

export function orderOf(field: Field): Comparator {
  const compare = comparatorFor(field.type);
  if (compare) return compare;
  throw new ConfigError(
    `"${field.name}" holds ${typeName(field.type)}, which only IS NULL can test here; the sql command can look inside it`,
  );
}

/** Every value of the field for which `value operator literal` is true. */
export function valuesWhere(field: Field, operator: Operator, literal: NonNullLiteral): ValueSet {
  const compare = orderOf(field);
  try {
    const bits = INTEGER_BITS[field.type.kind];
    if (bits === undefined) return ValueSet.where(compare, operator, valueFor(field, literal));
    return integersWhere(compare, bits, operator, convert(given(literal), TYPES.decimal) as Decimal);
  } catch (cause) {
    if (!(cause instanceof DataError)) throw cause;
    throw new ConfigError(`the condition on "${field.name}" is wrong: ${cause.reason}`, { cause });
  }
}

/** The number that a literal or a cell's text spells, if any. */
export function numberIn(value: unknown): Decimal | undefined {
  if (value instanceof Decimal) return value;
  const text = typeof value === 'object' && !(value instanceof JsonNumber) ? '' : toText(value);
  try {
    return isDecimalText(text) ? Decimal.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

export function given(literal: NonNullLiteral): unknown {
  if (literal.kind === 'number') return new JsonNumber(literal.digits);
  return literal.kind === 'text' ? literal.text : literal.value;
}

/** A bound need not fit the field's length, scale or sign, so only the kind of its type counts. */
function valueFor({ type }: Field, literal: NonNullLiteral): Value {
  const value = given(literal);
  if (type.kind === 'string' && value instanceof Uint8Array) return Buffer.from(value);
  if (type.kind === 'timestamp') {
    const isDay = value instanceof CalendarDate || (typeof value === 'string' && /^[\d-]{10}$/.test(value));
    if (isDay) return convert(`${String(value)}T00:00:00Z`, TYPES.timestamp);
  }
  // A number counts in the unit of the field's own type.
  const isCount = typeof value === 'number' || typeof value === 'bigint' || value instanceof JsonNumber;
  return convert(value, isCount && type.kind.startsWith('time') ? type : TYPES[type.kind]);
}

/** Right also for a bound such as 1.5, or one beyond the type's range. */
function integersWhere(compare: Comparator, bits: number, operator: Operator, bound: Decimal): ValueSet {
  const all = ValueSet.all(compare);
  const whole = bound.withScale(0)?.unscaled;
  const floor = whole ?? bound.unscaled / 10n ** BigInt(bound.scale) - (bound.unscaled < 0n ? 1n : 0n);
  const fits = BigInt.asIntN(bits, floor) === floor;
  const value = bits === 64 ? floor : Number(floor);
  if (fits && whole !== undefined) return ValueSet.where(compare, operator, value);
  if (operator === '=' || operator === '<>') return operator === '=' ? all.complement() : all;
  const below = fits ? ValueSet.where(compare, '<=', value) : floor > 0n ? all : all.complement();
  return operator.startsWith('<') ? below : below.complement();
}
