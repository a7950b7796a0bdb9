import { unlessRefused } from '../mapping/refusals.js';
import type { KeyExpression, KeyLayout, RowKey } from '../mapping/types.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import { comparatorFor } from './compare.js';
import { imageOf } from './trend-image.js';
import { ValueSet } from './value-set.js';

export interface Wanted {
  readonly values: ValueSet;
  readonly orNull: boolean;
}

/** What the parts of a key must be, by position. */
export type Box = readonly (Wanted | undefined)[];

/**
 * Turns what the key's fields must be into what its stored parts must be. Reads refuse a row whose stored parts are
 * not what its fields give, so the result holds every row that the box holds.
 */
export function storedBoxes(key: RowKey, box: Box, budget: number): Box[] {
  // Only the column of such a field can be missing, and then the key can be anything.
  const known = box.map((wanted, at) => (wanted?.orNull && key.parts[at]!.inColumn ? undefined : wanted));
  return boxesFrom(key, known, [], budget);
}

/** `computed` is what the expressions among the first stored parts must give. */
function boxesFrom(key: RowKey, box: Box, computed: Box, budget: number): Box[] {
  const { sources, stored } = key.layout!;
  const index = computed.length;
  const source = sources[index];
  const ending = (last?: ValueSet): Box[] => [
    [
      ...computed.map((wanted, at) => wanted ?? box[sources[at] as number]),
      last && { values: last, orNull: false },
    ],
  ];
  if (typeof source === 'number' && box[source]) return boxesFrom(key, box, [...computed, undefined], budget);
  const compare = typeof source === 'object' && comparatorFor(stored.parts[index]!.codec.type);
  if (!compare) return ending();
  const behind = (values: readonly Value[], narrowed: Box, share: number): Box[] =>
    boxesFrom(key, narrowed, [...computed, { values: ValueSet.of(compare, values), orNull: false }], share);

  const combinations = combinationsOf(key, box, source.inputs, budget);
  if (combinations) {
    return combinations.flatMap((narrowed) => {
      const value = unlessRefused(() => evaluateAt(key.layout!, source, narrowed));
      return value === undefined ? [] : behind([value], narrowed, budget / combinations.length);
    });
  }

  const input = source.inputs[0]!;
  const wanted = box[input];
  const image =
    source.trend && wanted && imageOf(source.trend, wanted.values, key.parts[input]!.codec.type, compare);
  const values = image?.values ?? source.values;
  if (values && values.length <= budget) {
    const boxes = behind(values, box, budget / values.length);
    // Naming each value is of use only if that lets the next part narrow the scan.
    if (boxes.every((each) => each[index + 1])) return boxes;
  }
  return ending(image?.between);
}

/** The box cut into those that allow one value for each of the fields. Undefined if there are too many. */
function combinationsOf(key: RowKey, box: Box, fields: readonly number[], budget: number): Box[] | undefined {
  let boxes = [box];
  for (const field of fields) {
    const { nullable, codec } = key.parts[field]!;
    const wanted = box[field];
    if (!wanted || (wanted.orNull && nullable) || hasTwins(codec.type)) return undefined;
    const { values } = wanted;
    const points = values.intervals().map((interval) => values.pointOf(interval));
    if (points.includes(undefined) || boxes.length * points.length > Math.max(1, budget)) return undefined;
    const singles = points.map((point) => ({ values: ValueSet.of(values.compare, [point!]), orNull: false }));
    boxes = boxes.flatMap((each) => singles.map((single) => each.with(field, single)));
  }
  return boxes;
}

/** Equal values of these types can differ to an expression: 0 and -0, or 1.5 and 1.50. */
function hasTwins(type: ValueType): boolean {
  return type.kind === 'decimal' ? type.scale === undefined : type.kind === 'float' || type.kind === 'double';
}

function evaluateAt(layout: KeyLayout, expression: KeyExpression, box: Box): Value {
  const fields: Value[] = [];
  for (const input of expression.inputs) {
    fields[input] = layout.normalize(input, box[input]!.values.intervals()[0]!.low!.value);
  }
  return expression.evaluate(fields);
}
