import { isDecimalText } from '../../values/decimal.js';
import { nearestFloat } from '../../values/float.js';
import { showValue } from '../../values/text.js';
import { Decimal } from '../../values/value.js';
import { badValue } from '../errors.js';
import type { Conversion } from '../types/datum.js';
import {
  doubleTenTo,
  type Int,
  nearestDouble,
  precisionCheck,
  rangeCheck,
  roundHalfAway,
  roundHalfEven,
  tenTo,
  toInt,
} from '../types/numbers.js';
import {
  type DecimalType,
  type IntegerKind,
  INTEGERS,
  isFloating,
  isInteger,
  SQL,
  type SqlType,
  sqlTypeName,
} from '../types/types.js';
import { doubleText } from './to-text.js';

// Each function gives undefined where there is no such cast.

const SMALL_INTEGER = /^-?\d{1,15}$/;
const OTHER_BASE = /^0(x[\da-f]{1,32}|b[01]{1,128})$/i;
const NOT_FINITE = /^([+-]?)(?:(nan)|inf|infinity)$/i;

function dropsDigits(value: Decimal | Int, type: SqlType): Error {
  return badValue(`${value.toString()} would lose digits as ${sqlTypeName(type)}; round it first`);
}

/** Without the spaces around it, and the underscores between its digits. */
function bare(text: string): string {
  return text.trim().replace(/(?<=\d)_(?=\d)/g, '');
}

function parseDecimal(text: string): Decimal {
  const digits = bare(text);
  if (!isDecimalText(digits)) throw badValue(`${showValue(text)} is not a number`);
  return Decimal.parse(digits);
}

function finite(value: number, type: SqlType): number {
  if (!Number.isFinite(value))
    throw badValue(`${doubleText(value)} is out of range for ${sqlTypeName(type)}`);
  return value;
}

export function toInteger(from: SqlType, kind: IntegerKind): Conversion | undefined {
  const check = rangeCheck(kind);
  const whole = (value: Decimal): Int => {
    const unscaled = value.withScale(0)?.unscaled;
    if (unscaled === undefined) throw dropsDigits(value, SQL[kind]);
    return check(toInt(unscaled));
  };
  if (isInteger(from)) return check;
  if (isFloating(from))
    return (value: number) => check(toInt(BigInt(roundHalfEven(finite(value, SQL[kind])))));
  if (from.kind === 'boolean') return Number;
  if (from.kind === 'decimal') return whole;
  if (from.kind !== 'string') return undefined;
  return (text: string) => {
    if (SMALL_INTEGER.test(text)) return check(Number(text) + 0);
    return kind !== 'hugeint' && OTHER_BASE.test(text.trim())
      ? check(toInt(BigInt(text)))
      : whole(parseDecimal(text));
  };
}

export function toDecimal(from: SqlType, type: DecimalType): Conversion | undefined {
  const { scale } = type;
  const check = precisionCheck(type);
  const scaled = (value: Decimal): Decimal => {
    const exact = value.withScale(scale ?? Math.max(value.scale, 0));
    if (!exact) throw dropsDigits(value, type);
    return check(exact);
  };
  if (from.kind === 'decimal') return scaled;
  if (from.kind === 'string') return (text: string) => scaled(parseDecimal(text));
  if (isInteger(from) || from.kind === 'boolean') {
    const factor = tenTo(scale ?? 0);
    return (value: Int | boolean) => check(new Decimal(BigInt(value) * factor, scale ?? 0));
  }
  if (!isFloating(from) || scale === undefined) return undefined;
  const narrow = from.kind === 'float' ? Math.fround : Number;
  return (value: number) =>
    check(new Decimal(BigInt(finite(narrow(roundHalfAway(value * doubleTenTo(scale))), type)), scale));
}

/** Arithmetic rounds its operands as it must. Only a CAST that is written out is `exact`. */
export function toFloating(from: SqlType, type: SqlType, exact: boolean): Conversion | undefined {
  const single = type.kind === 'float';
  const narrow = single ? Math.fround : Number;
  if (from.kind === 'boolean' || from.kind === 'float') return Number;
  if (from.kind === 'double') {
    return (value: number) => {
      if (Number.isFinite(value) && !Number.isFinite(narrow(value)))
        throw badValue(`${value} is out of range for FLOAT`);
      return narrow(value);
    };
  }
  if (from.kind === 'string') return (text: string) => parseFloating(text, single);
  if (isInteger(from)) {
    const always = INTEGERS[from.kind].bits <= (single ? 16 : 32);
    return (value: Int) => {
      const number = narrow(Number(value));
      if (exact && !always && number !== value && BigInt(number) !== BigInt(value))
        throw dropsDigits(value, type);
      return number;
    };
  }
  if (from.kind !== 'decimal') return undefined;
  if (!exact && from.precision !== undefined) return (value: Decimal) => inTwoParts(value, narrow);
  return (value: Decimal) => {
    const number = finite(single ? nearestFloat(value.toString()) : nearestDouble(value), type);
    if (exact && !keepsDigits(value, number, single)) throw dropsDigits(value, type);
    return number;
  };
}

/** DuckDB's way, which can be one step off the nearest number. */
function inTwoParts({ unscaled, scale }: Decimal, narrow: (value: number) => number): number {
  const power = narrow(doubleTenTo(scale));
  const all = Number(unscaled);
  if (Math.abs(all) < (narrow === Math.fround ? 2 ** 24 : 2 ** 53)) return narrow(all / power);
  const fraction = narrow(narrow(Number(unscaled % tenTo(scale))) / power);
  return narrow(narrow(Number(unscaled / tenTo(scale))) + fraction);
}

/** Whether the number, written with as many digits as the decimal has, is that decimal. */
function keepsDigits(value: Decimal, number: number, single: boolean): boolean {
  if (value.scale < 30 && Math.abs(Number(value.unscaled)) < (single ? 1e6 : 1e15)) return true;
  const digits = value.normalized().digits.length;
  const same = (text: string): boolean => Decimal.parse(text).compare(value) === 0;
  return same(String(number)) || (digits <= 100 && same(number.toPrecision(digits)));
}

function parseFloating(text: string, single: boolean): number {
  const digits = isDecimalText(text) ? text : bare(text);
  if (isDecimalText(digits)) return single ? nearestFloat(digits) : Number(digits);
  const [word, sign, nan] = NOT_FINITE.exec(digits) ?? [];
  if (!word) throw badValue(`${showValue(text)} is not a number`);
  return nan ? NaN : sign === '-' ? -Infinity : Infinity;
}
