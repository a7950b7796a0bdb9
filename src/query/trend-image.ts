import { type Ordinals, ordinalsOf } from '../mapping/key/expressions/ordinals.js';
import { unlessRefused } from '../mapping/refusals.js';
import type { Trend } from '../mapping/types.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import type { Comparator } from './compare.js';
import { ValueSet } from './value-set.js';

/** What a key expression with a trend gives for some values of its field. */
export interface Image {
  /** Holds them all, and perhaps others. */
  readonly between: ValueSet;
  /** Each of them, if they are few, as the time buckets of one week are. */
  readonly values: readonly Value[] | undefined;
}

/** The first and last ordinal of some values that follow each other. */
type Run = readonly [bigint, bigint];

/** Each time bucket becomes a scan of its own. Past this many, one range over them all is read. */
const MAX_TIME_BUCKETS = 1_024;

/** A list of thousands of users asks for the image of one stretch of time as often. */
const images = new WeakMap<ValueSet, Map<Trend, Image>>();

/** `type` is the field's, and `compare` is for what the expression gives. */
export function imageOf(trend: Trend, values: ValueSet, type: ValueType, compare: Comparator): Image {
  const known = images.get(values) ?? new Map<Trend, Image>();
  if (known.has(trend)) return known.get(trend)!;
  const ordinals = ordinalsOf(type)!;
  const runs = runsOf(values, ordinals);
  const at = (ordinal: bigint): Value | undefined => unlessRefused(() => trend.at(ordinals.value(ordinal)));
  const sets = runs.map((run) => {
    const [low, high] = trend.rises ? run.map(at) : run.map(at).reverse();
    // An end at which the expression fails, as on overflow, sets no bound.
    return ValueSet.intersection(ValueSet.all(compare), [
      ...(low === undefined ? [] : [ValueSet.where(compare, '>=', low)]),
      ...(high === undefined ? [] : [ValueSet.where(compare, '<=', high)]),
    ]);
  });
  const image = {
    between: ValueSet.union(ValueSet.of(compare, []), sets),
    values: distinctValues(runs, at, compare),
  };
  images.set(values, known.set(trend, image));
  return image;
}

function runsOf(values: ValueSet, ordinals: Ordinals): Run[] {
  const { min, max } = ordinals;
  return values.intervals().flatMap(({ low, high }): Run[] => {
    const first = low ? ordinals.of(low.value) + (low.above ? 1n : 0n) : min;
    const last = high ? ordinals.of(high.value) - (high.above ? 0n : 1n) : max;
    const run = [first > min ? first : min, last < max ? last : max] as const;
    return run[0] <= run[1] ? [run] : [];
  });
}

/** What a function with a trend gives over the runs, found by halving. Undefined if that is too much. */
function distinctValues(
  runs: readonly Run[],
  at: (ordinal: bigint) => Value | undefined,
  compare: Comparator,
): Value[] | undefined {
  const values: Value[] = [];
  for (const [first, last] of runs) {
    for (let start = first; start <= last;) {
      const value = at(start);
      if (value === undefined || values.push(value) > MAX_TIME_BUCKETS) return undefined;
      let [same, other] = [start, last + 1n];
      while (other - same > 1n) {
        const middle = (same + other) >> 1n;
        const found = at(middle);
        if (found !== undefined && compare(found, value) === 0) same = middle;
        else other = middle;
      }
      // The first bucket may be cut short, but a later one tells how many there would be.
      if (start > first && (last - first) / (other - start) > BigInt(2 * MAX_TIME_BUCKETS)) return undefined;
      start = other;
    }
  }
  return values;
}
