import { NO_BYTES } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import { decodeKey } from '../mapping/codecs/wire.js';
import type { KeyExpression, RowKey } from '../mapping/types.js';
import { ALWAYS, type Condition, literalOf, startsWith } from '../query/condition.js';
import { rangesUnder } from '../query/key-pushdown.js';
import { ALL_KEYS, behind, intersect, type KeyRanges, prefixRange, union } from '../query/key-ranges.js';
import { showValue } from '../values/text.js';
import { partsOf } from './keys.js';

export interface KeyBounds {
  start?: unknown;
  stop?: unknown;
  prefix?: unknown;
}

/** Unsalted ranges, and what only a condition can say. */
export function boundsOf(key: RowKey, bounds: KeyBounds): { within: KeyRanges; where: Condition } {
  const within = between(key, bounds);
  let { prefix } = bounds;
  if (prefix === undefined) return { within, where: ALWAYS };
  const { field, suffix } = key.parts[0]!;
  // Text that reaches past the separator can only mean the key as it is stored.
  if (typeof prefix === 'string' && !key.layout && suffix.length > 0 && Buffer.from(prefix).includes(suffix))
    prefix = Buffer.from(prefix);
  if (typeof prefix === 'string') return { within, where: startsWith(field, prefix) };
  if (Buffer.isBuffer(prefix)) return { within: intersect(within, [prefixRange(prefix)]), where: ALWAYS };

  const values = leadingValues(key, prefix);
  const stored = storedValues(key, values);
  const ranges = stored.length > 0 ? union(rangesUnder(key.layout?.stored ?? key, stored)) : ALL_KEYS;
  // The bytes of guest_ also begin the keys of guest_7, and a hash of further fields may come before them.
  const isExact =
    values.length === key.parts.length ||
    (values.every((_, at) => !key.parts[at]!.greedy) && fieldsIn(key, stored.length) === values.length);
  return { within: intersect(within, ranges), where: isExact ? ALWAYS : havingValues(key, values) };
}

/** As a salt is, a leading bucket is left out of `start` and `stop`, unless they are bytes. */
function between(key: RowKey, { start, stop }: KeyBounds): KeyRanges {
  const given = [start, stop].filter((bound) => bound !== undefined && bound !== '');
  const inFields = given.filter((bound) => !Buffer.isBuffer(bound));
  const buckets = inFields.length > 0 ? key.layout?.buckets : undefined;
  if (buckets && inFields.length < given.length)
    throw new ConfigError("give start and stop both as bytes, or both as the key's fields");
  const [from, to] = [start, stop].map((bound) =>
    !given.includes(bound) ? NO_BYTES : Buffer.isBuffer(bound) ? bound : firstKeyUnder(key, bound),
  ) as [Buffer, Buffer];
  if (inFields.length === 2 && !buckets) checkSameHash(key, start, stop);
  if (to.length > 0 && from.compare(to) > 0) {
    throw new ConfigError(
      `start ${showValue(start)} lies after stop ${showValue(stop)}. They follow the order of the key's bytes, ` +
        'also in reverse; for the order of the values, use `where`',
    );
  }
  const range = { start: from, stop: to };
  return union(buckets ? buckets.map((bucket) => behind(bucket, range)) : [range]);
}

/** The least unsalted key with these leading fields, without a leading bucket. */
function firstKeyUnder(key: RowKey, bound: unknown): Buffer {
  const { layout } = key;
  const values = leadingValues(key, bound);
  if (!layout) return union(rangesUnder(key, values))[0]!.start;
  const stored = storedValues(key, values, layout.buckets ? 1 : 0);
  if (fieldsIn(key, stored.length) < values.length) {
    const { sql } = layout.sources[stored.length] as KeyExpression;
    throw new ConfigError(
      `${showValue(bound)} has no place in the key's order, which depends on ${sql}; use \`where\``,
    );
  }
  const pieces = stored.flatMap((value, at) => {
    const part = layout.stored.parts[at]!;
    return value === undefined ? [] : [part.encode(value), part.suffix];
  });
  return layout.buckets ? Buffer.concat(pieces) : union(rangesUnder(layout.stored, stored))[0]!.start;
}

/** Between two hashes lie rows that have nothing to do with either bound. */
function checkSameHash(key: RowKey, start: unknown, stop: unknown): void {
  const first = key.layout?.sources[0];
  if (typeof first !== 'object' || !key.layout!.splits()) return;
  const [from, to] = [start, stop].map((bound) =>
    key.layout!.stored.parts[0]!.encode(storedValues(key, leadingValues(key, bound))[0]),
  );
  if (from!.equals(to!)) return;
  throw new ConfigError(
    `start ${showValue(start)} and stop ${showValue(stop)} differ in ${first.sql}, by which the rows are sorted; ` +
      'for a range of values, use `where`',
  );
}

/** The first stored parts, as far as these leading fields decide them. Those before `from` are undefined. */
function storedValues({ layout }: RowKey, values: readonly unknown[], from = 0): unknown[] {
  if (!layout) return [...values];
  const stored: unknown[] = Array.from({ length: from });
  for (const source of layout.sources.slice(from)) {
    const inputs = typeof source === 'number' ? [source] : source.inputs;
    if (inputs.some((field) => field >= values.length)) break;
    const fields = values.map((value, at) => (inputs.includes(at) ? layout.normalize(at, value) : null));
    stored.push(typeof source === 'number' ? values[source] : source.evaluate(fields));
  }
  return stored;
}

/** How many fields the first stored parts hold. */
function fieldsIn({ layout }: RowKey, count: number): number {
  const held = layout?.sources
    .slice(0, count)
    .filter((source) => typeof source === 'number' || source.field !== undefined);
  return held?.length ?? count;
}

/** A field that is read from a column counts only by the key that it gives, as in a get. */
function havingValues({ parts }: RowKey, values: readonly unknown[]): Condition {
  const tests = values.flatMap((value, at): Condition[] => {
    const { field, codec, inColumn } = parts[at]!;
    if (inColumn || codec.type.kind === 'json') return [];
    if (value === null) return [{ kind: 'is-null', field }];
    const bytes = codec.encode(value);
    return [
      { kind: 'compare', field, operator: '=', to: literalOf(decodeKey(codec, bytes, 0, bytes.length)) },
    ];
  });
  return { kind: 'and', parts: tests };
}

function leadingValues(key: RowKey, given: unknown): unknown[] {
  const values = partsOf(key, given);
  const leading = values.slice(0, values.findLastIndex((value) => value !== undefined) + 1);
  const names = key.parts.map(({ field }) => field);
  if (leading.length > 0 && !leading.includes(undefined)) return leading;
  throw new ConfigError(`${showValue(given)} must give the first of the key's fields: ${names.join(', ')}`);
}
