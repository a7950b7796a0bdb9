import { Decimal } from '../../values/value.js';
import { badValue } from '../errors.js';
import { type DecimalType, type IntegerKind, INTEGERS, SQL, sqlTypeName } from './types.js';

/** A number while that is exact, and a bigint only beyond, so that equal integers are `===`. Never -0. */
export type Int = number | bigint;

export function toInt(value: bigint): Int {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

export function fitsInteger(value: Int, kind: IntegerKind): boolean {
  const { bits } = INTEGERS[kind];
  if (typeof value === 'bigint') return BigInt.asIntN(bits, value) === value;
  return bits > 32 || (value << (32 - bits)) >> (32 - bits) === value;
}

/** Passes on the integers that the type holds. */
export function rangeCheck(kind: IntegerKind): (value: Int) => Int {
  const { bits } = INTEGERS[kind];
  const limit = bits > 32 ? Infinity : 2 ** (bits - 1);
  return (value) => {
    if (typeof value === 'number' ? value >= -limit && value < limit : fitsInteger(value, kind)) return value;
    throw badValue(`${value} is out of range for ${sqlTypeName(SQL[kind])}`);
  };
}

const POWERS = Array.from({ length: 80 }, (_, exponent) => 10n ** BigInt(exponent));
const DOUBLE_POWERS = Array.from({ length: 309 }, (_, exponent) => Number(`1e${exponent}`));

export function tenTo(exponent: number): bigint {
  return POWERS[exponent] ?? 10n ** BigInt(exponent);
}

/** The unscaled integer at a scale that is no smaller than its own. */
export function unscaledAt(value: Decimal, scale: number): bigint {
  return scale === value.scale ? value.unscaled : value.unscaled * tenTo(scale - value.scale);
}

/** As in DuckDB and PostgreSQL, NaN equals itself and is above every other number. */
export function compareNumbers(a: Int, b: Int): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(a !== a) - Number(b !== b);
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  const scale = Math.max(a.scale, b.scale);
  const x = unscaledAt(a, scale);
  const y = unscaledAt(b, scale);
  return x < y ? -1 : x > y ? 1 : 0;
}

/** Passes on the decimals that have no more digits than the type. They must have its scale already. */
export function precisionCheck(type: DecimalType): (value: Decimal) => Decimal {
  if (type.precision === undefined) return (value) => value;
  const above = tenTo(type.precision);
  const below = -above;
  return (value) => {
    if (value.unscaled < above && value.unscaled > below) return value;
    throw badValue(`${value.toString()} is out of range for ${sqlTypeName(type)}`);
  };
}

/** Halves go away from zero. */
export function divideRounding(value: bigint, divisor: bigint): bigint {
  return (value < 0n ? value - divisor / 2n : value + divisor / 2n) / divisor;
}

export function divideDown(value: bigint, divisor: bigint): bigint {
  return (value < 0n ? value - divisor + 1n : value) / divisor;
}

export function roundHalfAway(value: number): number {
  return value < 0 ? -Math.round(-value) : Math.round(value);
}

export function roundHalfEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export function doubleTenTo(exponent: number): number {
  return DOUBLE_POWERS[exponent] ?? Infinity;
}

/** The decimal with the digits that a finite number prints with. */
export function decimalOfNumber(value: number): Decimal {
  // Up to 15 digits, only one decimal leads to a given double, and finding it needs no text.
  for (let scale = 1, power = 10; scale <= 6 && Math.abs(value) < 1e9; scale++, power *= 10) {
    const unscaled = Math.round(value * power);
    if (unscaled / power === value) return new Decimal(BigInt(unscaled), scale);
  }
  return Decimal.parse(String(value));
}

export function nearestDouble(value: Decimal): number {
  const unscaled = Number(value.unscaled);
  const exact = Number.isSafeInteger(unscaled) && value.scale >= 0 && value.scale <= 22;
  return exact ? unscaled / doubleTenTo(value.scale) : Number(value.toString());
}
