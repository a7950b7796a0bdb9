import { INTEGER_BITS, isUnsigned, type ValueType } from '../../../values/types.js';
import { CalendarDate, Timestamp, type Value } from '../../../values/value.js';

/** Numbers the values of a type in their order, without gaps. */
export interface Ordinals {
  readonly min: bigint;
  readonly max: bigint;
  of(value: Value): bigint;
  value(ordinal: bigint): Value;
}

/** 0000-01-01 and 10000-01-01. Outside them a year has other digits, and its text another order. */
const [FIRST_DAY, END_DAY] = [-719_528n, 2_932_897n];
const NANOS_PER_DAY = 86_400_000_000_000n;

const DATES: Ordinals = {
  min: FIRST_DAY,
  max: END_DAY - 1n,
  of: (date) => BigInt((date as CalendarDate).epochDays),
  value: (days) => new CalendarDate(Number(days)),
};

const TIMESTAMPS: Ordinals = {
  min: FIRST_DAY * NANOS_PER_DAY,
  max: END_DAY * NANOS_PER_DAY - 1n,
  of: (timestamp) => (timestamp as Timestamp).epochNanos,
  value: (nanos) => new Timestamp(nanos),
};

/** For whole numbers, dates and timestamps. A key expression takes no value outside `min` and `max`. */
export function ordinalsOf(type: ValueType): Ordinals | undefined {
  if (type.kind === 'date') return DATES;
  if (type.kind === 'timestamp') return TIMESTAMPS;
  const bits = INTEGER_BITS[type.kind];
  if (bits === undefined) return undefined;
  const limit = 1n << BigInt(bits - 1);
  return {
    min: isUnsigned(type) ? 0n : -limit,
    max: limit - 1n,
    of: (number) => BigInt(number as number | bigint),
    value: (ordinal) => (bits === 64 ? ordinal : Number(ordinal)),
  };
}
