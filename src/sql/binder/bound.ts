import { type Conversion, type Datum } from '../types/datum.js';
import type { SqlType } from '../types/types.js';
import type { Value } from '../../values/value.js';

/** One record, as an expression reads it. */
export interface Fields {
  /**
   * The value of the field at that position of the expression's `fields`; undefined if the record has none.
   * A long may be a number while that is exact. It is asked only when needed, and perhaps more than once.
   */
  field(position: number): Value | undefined;
}

export type Evaluate = (record: Fields) => Datum;

/** An expression whose names and types are resolved. */
export interface Bound {
  readonly type: SqlType;
  readonly evaluate: Evaluate;
  /** Undefined unless the value is the same for every record. */
  readonly constant?: Datum;
  /** Text or an integer written in the query. It takes the type that its place asks for. */
  readonly literal?: boolean;
}

export type Implementation = (...args: never[]) => Datum;

export function constant(type: SqlType, datum: Datum, literal = false): Bound {
  return { type, evaluate: () => datum, constant: datum, literal };
}

const NO_RECORD: Fields = { field: () => undefined };

/** Computes at once what depends only on constants. */
export function derived(type: SqlType, args: readonly Bound[], evaluate: Evaluate): Bound {
  return args.every((arg) => arg.constant !== undefined)
    ? constant(type, evaluate(NO_RECORD))
    : { type, evaluate };
}

/** A call that gives null if any argument is null. */
export function strict(type: SqlType, args: readonly Bound[], implementation: Implementation): Bound {
  return derived(type, args, strictCall(args, implementation as (...args: Datum[]) => Datum));
}

/** The common numbers of arguments have closures of their own, which need no array. */
function strictCall(args: readonly Bound[], call: (...args: Datum[]) => Datum): Evaluate {
  const all = args.map((arg) => arg.evaluate);
  const [first, second, third] = all as [Evaluate, Evaluate, Evaluate];
  const [, fixed = null, alsoFixed = null] = args.map((arg) => arg.constant);
  if (args.length === 1) {
    return (record) => {
      const a = first(record);
      return a === null ? null : call(a);
    };
  }
  if (args.length === 2 && fixed !== null) {
    return (record) => {
      const a = first(record);
      return a === null ? null : call(a, fixed);
    };
  }
  if (args.length === 2) {
    return (record) => {
      const a = first(record);
      const b = second(record);
      return a === null || b === null ? null : call(a, b);
    };
  }
  if (args.length === 3 && fixed !== null && alsoFixed !== null) {
    return (record) => {
      const a = first(record);
      return a === null ? null : call(a, fixed, alsoFixed);
    };
  }
  if (args.length === 3) {
    return (record) => {
      const a = first(record);
      const b = second(record);
      const c = third(record);
      return a === null || b === null || c === null ? null : call(a, b, c);
    };
  }
  return (record) => {
    const values = all.map((evaluate) => evaluate(record));
    return values.includes(null) ? null : call(...values);
  };
}

export function converted(bound: Bound, type: SqlType, conversion: Conversion | undefined): Bound {
  return conversion
    ? strict(type, [bound], conversion)
    : { type, evaluate: bound.evaluate, constant: bound.constant };
}

/** A value that is set from outside before each evaluation: a lambda's parameter, or an item of UNNEST. */
export interface Variable extends Bound {
  value: Datum;
}

export function variable(type: SqlType): Variable {
  const self: Variable = { type, value: null, evaluate: () => self.value };
  return self;
}
