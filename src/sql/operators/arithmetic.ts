import { Decimal } from '../../values/value.js';
import { type Bound, strict } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { asDecimal, commonType, widerDecimal } from '../casts/common-type.js';
import { badValue, SqlMistake } from '../errors.js';
import { expectCount, overloads, WrongArguments } from '../functions/definition.js';
import type { Interval } from '../time/interval.js';
import { type Int, precisionCheck, rangeCheck, toInt, unscaledAt } from '../types/numbers.js';
import {
  decimalOf,
  type DecimalType,
  INTEGERS,
  isInteger,
  isNumeric,
  MAX_PRECISION,
  SQL,
  type SqlType,
} from '../types/types.js';
import { addTimes, subtractTimes } from './time-arithmetic.js';

const { long, double, interval } = SQL;

/** DuckDB keeps a result in 64 bits if both operands are. */
const NARROW_PRECISION = 18;

/** How an operator works on each kind of number. Null is the result of dividing by zero. */
interface Operation {
  /** Its result need only be right where that is a safe integer. */
  small?: (a: number, b: number) => number | null;
  big?: (a: bigint, b: bigint) => bigint | null;
  decimal?: (left: Bound, right: Bound, a: DecimalType, b: DecimalType) => Bound | undefined;
  floating?: (a: number, b: number) => number | null;
  otherwise?: Binding;
}

function numeric(operation: Operation): Binding {
  const { small, big, decimal, floating, otherwise } = operation;
  return (args) => {
    expectCount(args, 2);
    const type = numericType(args);
    if (type && isInteger(type) && big) {
      const check = rangeCheck(type.kind);
      return strict(
        type,
        args.map((arg) => cast(arg, type)),
        (a: Int, b: Int) => {
          if (small && typeof a === 'number' && typeof b === 'number') {
            const result = small(a, b);
            if (result === null) return null;
            if (Number.isSafeInteger(result)) return check(result + 0);
          }
          const result = big(BigInt(a), BigInt(b));
          return result === null ? null : check(toInt(result));
        },
      );
    }
    if (type?.kind === 'decimal' && decimal) {
      const [a, b] = args.map((arg) => (isNumeric(arg.type) ? asDecimal(arg.type) : type)) as [
        DecimalType,
        DecimalType,
      ];
      const bound = decimal(cast(args[0]!, a), cast(args[1]!, b), a, b);
      if (bound) return bound;
    }
    if (type?.kind === 'float' && floating) {
      return strict(
        type,
        args.map((arg) => cast(arg, type)),
        (a: number, b: number) => {
          const result = floating(a, b);
          return result === null ? null : Math.fround(result);
        },
      );
    }
    if (type && floating)
      return strict(
        double,
        args.map((arg) => cast(arg, double)),
        floating,
      );
    if (otherwise) return otherwise(args);
    throw new WrongArguments(args);
  };
}

function numericType(args: readonly Bound[]): SqlType | undefined {
  if (!args.every(({ type }) => isNumeric(type) || type.kind === 'null')) return undefined;
  const type = commonType(args)!;
  return type.kind === 'null' ? long : type;
}

function capped(precision: number, scale: number, a: DecimalType, b: DecimalType): DecimalType {
  const narrow = Math.max(a.precision!, b.precision!) <= NARROW_PRECISION;
  return decimalOf(Math.min(precision, narrow ? NARROW_PRECISION : MAX_PRECISION), scale);
}

/** For the operators that work on two unscaled integers of the same scale. */
function aligned(left: Bound, right: Bound, type: DecimalType, big: NonNullable<Operation['big']>): Bound {
  const check = precisionCheck(type);
  return strict(type, [left, right], (a: Decimal, b: Decimal) => {
    const scale = Math.max(a.scale, b.scale);
    const unscaled = big(unscaledAt(a, scale), unscaledAt(b, scale));
    return unscaled === null ? null : check(new Decimal(unscaled, scale));
  });
}

function additive(
  small: (a: number, b: number) => number,
  big: (a: bigint, b: bigint) => bigint,
  otherwise: Binding,
): Binding {
  return numeric({
    small,
    big,
    floating: small,
    decimal(left, right, a, b) {
      const { precision, scale } = widerDecimal(a, b);
      return aligned(
        left,
        right,
        precision === undefined ? { kind: 'decimal' } : capped(precision + 1, scale!, a, b),
        big,
      );
    },
    otherwise,
  });
}

export const add = additive(
  (a, b) => a + b,
  (a, b) => a + b,
  addTimes,
);

export const subtract = additive(
  (a, b) => a - b,
  (a, b) => a - b,
  subtractTimes,
);

export const multiply = numeric({
  small: (a, b) => a * b,
  big: (a, b) => a * b,
  floating: (a, b) => a * b,
  decimal(left, right, a, b) {
    let type: DecimalType = { kind: 'decimal' };
    if (a.precision !== undefined && b.precision !== undefined) {
      const [precision, scale] = [a.precision + b.precision, a.scale! + b.scale!];
      if (scale > MAX_PRECISION)
        throw new SqlMistake(`the product would have more than ${MAX_PRECISION} decimal places`);
      type =
        scale < NARROW_PRECISION
          ? capped(precision, scale, a, b)
          : decimalOf(Math.min(precision, MAX_PRECISION), scale);
    }
    const check = precisionCheck(type);
    return strict(type, [left, right], (x: Decimal, y: Decimal) =>
      check(new Decimal(x.unscaled * y.unscaled, x.scale + y.scale)),
    );
  },
  otherwise: overloads(
    [[interval, long], interval, (span: Interval, count: Int) => span.times(count)],
    [[long, interval], interval, (count: Int, span: Interval) => span.times(count)],
  ),
});

export const divide = numeric({ floating: (a, b) => a / b });

export const divideWhole = numeric({
  small: (a, b) => (b === 0 ? null : (a - (a % b)) / b),
  big: (a, b) => (b === 0n ? null : a / b),
  floating: (a, b) => (b === 0 ? null : a / b),
});

const bigRemainder = (a: bigint, b: bigint): bigint | null => (b === 0n ? null : a % b);

export const remainder = numeric({
  small: (a, b) => (b === 0 ? null : a % b),
  big: bigRemainder,
  floating: (a, b) => a % b,
  decimal(left, right, a, b) {
    const type = widerDecimal(a, b);
    const fits = [a, b].every(
      ({ precision = 0, scale = 0 }) => precision - scale + (type.scale ?? 0) <= MAX_PRECISION,
    );
    return fits ? aligned(left, right, type, bigRemainder) : undefined;
  },
});

/** C's `pow`, which differs from JavaScript's for the bases 1 and -1. */
export const power = overloads([
  [double, double],
  double,
  (a: number, b: number) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b),
]);

/** JavaScript's operators work on 32 bits, so anything wider takes the way of bigints. */
function bitwise(small: (a: number, b: number) => number, big: (a: bigint, b: bigint) => bigint): Binding {
  return numeric({ small: (a, b) => ((a | 0) === a && (b | 0) === b ? small(a, b) : NaN), big });
}

export const bitAnd = bitwise(
  (a, b) => a & b,
  (a, b) => a & b,
);
export const bitOr = bitwise(
  (a, b) => a | b,
  (a, b) => a | b,
);
export const bitXor = bitwise(
  (a, b) => a ^ b,
  (a, b) => a ^ b,
);

function bitsOf(args: readonly Bound[]): number {
  const type = numericType(args);
  return type && isInteger(type) ? INTEGERS[type.kind].bits : 0;
}

export const shiftLeft: Binding = (args) => {
  const bits = bitsOf(args);
  return numeric({
    big(a, b) {
      if (a < 0n || b < 0n || (a > 0n && b >= bits)) throw badValue(`${a} << ${b} is out of range`);
      return a === 0n ? a : a << b;
    },
  })(args);
};

export const shiftRight: Binding = (args) => {
  const bits = bitsOf(args);
  return numeric({ big: (a, b) => (b < 0n || b >= bits ? 0n : a >> b) })(args);
};

export const negate: Binding = (args) => {
  const type = numericType(args);
  if (!type) return overloads([[interval], interval, (span: Interval) => span.times(-1)])(args);
  if (type.kind === 'decimal')
    return strict(type, args, (value: Decimal) => new Decimal(-value.unscaled, value.scale));
  if (!isInteger(type)) return strict(type, args, (value: number) => -value);
  const check = rangeCheck(type.kind);
  return strict(type, args, (value: Int) => check(value === 0 ? 0 : -value));
};

export const keepSign: Binding = (args) => {
  const type = numericType(args);
  if (!type) throw new WrongArguments(args);
  return cast(args[0]!, type);
};

export const bitNot: Binding = (args) => {
  if (bitsOf(args) === 0) throw new WrongArguments(args);
  return strict(numericType(args)!, args, (value: Int) => toInt(~BigInt(value)));
};
