import { Decimal } from '../../values/value.js';
import { type Bound, constant, derived, strict, variable } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { unify } from '../casts/common-type.js';
import { doubleText } from '../casts/to-text.js';
import { badValue, SqlMistake } from '../errors.js';
import { bitXor, power, remainder } from '../operators/arithmetic.js';
import { compare, orderOf } from '../operators/comparison.js';
import { choose, coalesce } from '../operators/logic.js';
import type { Datum } from '../types/datum.js';
import {
  divideDown,
  divideRounding,
  doubleTenTo,
  type Int,
  precisionCheck,
  rangeCheck,
  roundHalfAway,
  tenTo,
  toInt,
} from '../types/numbers.js';
import { decimalOf, type DecimalType, isInteger, isNumeric, SQL, type SqlType } from '../types/types.js';
import { expectCount, overloads, type SqlFunction, WrongArguments } from './definition.js';

const { double, long, boolean } = SQL;

/** Rounding this far to the left leaves nothing of any decimal. */
const LEAST_PLACES = -1000;

function numberOf(args: readonly Bound[], most: number): SqlType {
  expectCount(args, 1, most);
  const { type } = args[0]!;
  if (type.kind === 'null') return long;
  if (!isNumeric(type) || args.slice(1).some((arg) => !isInteger(arg.type) && arg.type.kind !== 'null'))
    throw new WrongArguments(args);
  return type;
}

const abs: Binding = (args) => {
  const type = numberOf(args, 1);
  if (type.kind === 'decimal')
    return strict(type, args, (value: Decimal) =>
      value.unscaled < 0n ? new Decimal(-value.unscaled, value.scale) : value,
    );
  if (!isInteger(type)) return strict(type, args, Math.abs);
  const check = rangeCheck(type.kind);
  return strict(type, args, (value: Int) => (value < 0 ? check(-value) : value));
};

const sign: Binding = (args) => {
  numberOf(args, 1);
  return strict(SQL.byte, args, (value: Int | Decimal) => {
    const number = value instanceof Decimal ? value.unscaled : value;
    return number > 0 ? 1 : number < 0 ? -1 : 0;
  });
};

type Divide = (value: bigint, divisor: bigint) => bigint;

/** `round` and `trunc` take a number of places, and keep integers as they are. `floor` and `ceil` do neither. */
function rounding(divide: Divide, whole: (value: number) => number, takesPlaces: boolean): Binding {
  return (args) => {
    const given = numberOf(args, takesPlaces ? 2 : 1);
    const type = isInteger(given) && !takesPlaces ? double : given;
    const [value, places] = [cast(args[0]!, type), args[1] ?? constant(long, 0)];
    if (type.kind === 'decimal') return roundDecimal(value, places, type, divide);
    if (isInteger(type)) {
      const check = rangeCheck(type.kind);
      return strict(type, [value, places], (number: Int, count: Int) => {
        if (count >= 0) return number;
        const unit = tenTo(-Math.max(Number(count), LEAST_PLACES));
        return check(toInt(divide(BigInt(number), unit) * unit));
      });
    }
    const narrow = type.kind === 'float' ? Math.fround : Number;
    return strict(type, [value, places], (number: number, count: Int) => {
      const unit = doubleTenTo(Math.abs(Number(count)));
      const result = count < 0 ? whole(number / unit) * unit : whole(number * unit) / unit;
      return Number.isFinite(result) ? narrow(result) : count < 0 && whole === roundHalfAway ? 0 : number;
    });
  };
}

function roundDecimal(value: Bound, places: Bound, from: DecimalType, divide: Divide): Bound {
  let type = from;
  if (from.precision !== undefined) {
    if (places.constant === undefined)
      throw new SqlMistake('the number of places of a DECIMAL must be a constant');
    type = decimalOf(from.precision, Math.max(0, Math.min(Number(places.constant), from.scale!)));
  }
  const check = precisionCheck(type);
  return strict(type, [value, places], (number: Decimal, count: Int) => {
    if (count >= number.scale) return number;
    const scale = Math.max(Number(count), LEAST_PLACES);
    const unscaled = divide(number.unscaled, tenTo(number.scale - scale));
    return check(scale < 0 ? new Decimal(unscaled * tenTo(-scale), 0) : new Decimal(unscaled, scale));
  });
}

function real(
  name: string,
  compute: (value: number) => number,
  isOutside: (value: number) => boolean,
): Binding {
  return overloads([
    [double],
    double,
    (value: number) => {
      if (isOutside(value)) throw badValue(`${doubleText(value)} has no ${name}`);
      return compute(value);
    },
  ]);
}

function extreme(name: string, direction: number): Binding {
  return (given) => {
    expectCount(given, 1, Infinity);
    const { type, args } = unify(given, name);
    const order = orderOf(type);
    return derived(type, args, (record) => {
      let best: Datum = null;
      for (const arg of args) {
        const value = arg.evaluate(record);
        if (best === null || (value !== null && direction * order(value as never, best as never) > 0))
          best = value;
      }
      // DuckDB drops the sign of a zero here, though only for a FLOAT.
      return best === 0 && type.kind === 'float' && args.length > 1 ? 0 : best;
    });
  };
}

const notPositive = (value: number): boolean => value <= 0;

export const NUMBER_FUNCTIONS: SqlFunction[] = [
  { usage: 'abs(number)', about: 'Without its sign.', example: 'abs(-7)', bind: abs },
  { usage: 'sign(number)', about: '-1, 0 or 1.', example: 'sign(-7)', bind: sign },
  {
    usage: 'round(number[, places])',
    about: 'Rounded, with halves away from zero.',
    example: 'round(2.345, 2)',
    bind: rounding(divideRounding, roundHalfAway, true),
  },
  {
    usage: 'trunc(number[, places])',
    about: 'Rounded towards zero.',
    example: 'trunc(-2.7)',
    bind: rounding((value, divisor) => value / divisor, Math.trunc, true),
  },
  {
    usage: 'floor(number)',
    about: 'Rounded down.',
    example: 'floor(-2.3)',
    bind: rounding(divideDown, Math.floor, false),
  },
  {
    usage: 'ceil(number)',
    aliases: ['ceiling'],
    about: 'Rounded up.',
    example: 'ceil(2.3)',
    bind: rounding((value, divisor) => -divideDown(-value, divisor), Math.ceil, false),
  },
  {
    usage: 'mod(a, b)',
    about: 'The remainder, with the sign of `a` as in Java. Also `a % b`.',
    example: 'mod(-7, 4)',
    bind: remainder,
  },
  { usage: 'xor(a, b)', about: 'The bits that differ.', example: 'xor(5, 3)', bind: bitXor },
  {
    usage: 'pow(base, exponent)',
    aliases: ['power'],
    about: 'A power. Also `base ^ exponent`.',
    example: 'pow(2, 10)',
    bind: power,
  },
  {
    usage: 'sqrt(number)',
    about: 'The square root.',
    example: 'sqrt(9)',
    bind: real('square root', Math.sqrt, (value) => value < 0),
  },
  {
    usage: 'exp(number)',
    about: 'e to that power.',
    example: 'exp(0)',
    bind: overloads([[double], double, Math.exp]),
  },
  {
    usage: 'ln(number)',
    about: 'The natural logarithm.',
    example: 'ln(1)',
    bind: real('logarithm', Math.log, notPositive),
  },
  {
    usage: 'log10(number)',
    about: 'The logarithm to base 10.',
    example: 'log10(1000)',
    bind: real('logarithm', Math.log10, notPositive),
  },
  {
    usage: 'log2(number)',
    about: 'The logarithm to base 2.',
    example: 'log2(8)',
    bind: real('logarithm', Math.log2, notPositive),
  },
  {
    usage: 'isnan(number)',
    about: 'Whether it is NaN.',
    example: 'isnan(0 / 0)',
    bind: overloads([[double], boolean, Number.isNaN]),
  },
  {
    usage: 'isfinite(number)',
    about: 'Whether it is neither NaN nor infinite.',
    example: 'isfinite(1 / 0)',
    bind: overloads([[double], boolean, Number.isFinite]),
  },
];

export const CHOICE_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'coalesce(value, ...)',
    aliases: ['ifnull'],
    about: 'The first value that is not null.',
    example: "coalesce(NULL, 'none')",
    takesAny: true,
    bind(args) {
      expectCount(args, 1, Infinity);
      return coalesce(args);
    },
  },
  {
    usage: 'nullif(value, other)',
    about: 'Null if the two are equal, and otherwise the first.',
    example: "nullif('-', '-')",
    takesAny: true,
    bind(args) {
      expectCount(args, 2);
      const [first, other] = args as [Bound, Bound];
      const value = variable(first.type);
      const equals = compare('=', first.constant === undefined ? value : first, other).evaluate;
      return derived(first.type, args, (record) => {
        value.value = first.evaluate(record);
        return equals(record) === true ? null : value.value;
      });
    },
  },
  {
    usage: 'if(condition, value, otherwise)',
    about: 'A short `CASE`.',
    example: "if(1 > 2, 'a', 'b')",
    takesAny: true,
    bind(args) {
      expectCount(args, 3);
      return choose(args.slice(0, 1), args.slice(1), 'if');
    },
  },
  {
    usage: 'greatest(value, ...)',
    about: 'The greatest that is not null.',
    example: 'greatest(1, NULL, 3)',
    takesAny: true,
    bind: extreme('greatest', 1),
  },
  {
    usage: 'least(value, ...)',
    about: 'The least that is not null.',
    example: 'least(1, NULL, 3)',
    takesAny: true,
    bind: extreme('least', -1),
  },
];
