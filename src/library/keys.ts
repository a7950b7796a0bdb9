import { NO_BYTES } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import type { RowKey } from '../mapping/types.js';
import { ALWAYS, type Condition, startsWith } from '../query/condition.js';
import { rangesUnder } from '../query/key-pushdown.js';
import { ALL_KEYS, intersect, type KeyRanges, prefixRange, union } from '../query/key-ranges.js';
import { showValue } from '../values/text.js';
import { getField, isRecord } from '../values/value.js';

export interface KeyBounds {
  start?: unknown;
  stop?: unknown;
  prefix?: unknown;
}

/** Where the row may be stored: one key, unless the table was salted at random. */
export function storedKeys(key: RowKey, given: unknown): Buffer[] {
  // A copy, since the caller may fill its buffer again for the next key.
  return key.candidates(Buffer.from(key.plain(partsOf(key, given))));
}

/** For `get`. Only a key of one JSON field can itself be a list. */
export function oneKey<Key>({ parts }: RowKey, given: Key): [Key] {
  if (!Array.isArray(given) || (parts.length === 1 && parts[0]!.codec.type.kind === 'json')) return [given];
  const shape = parts.map(({ field }) => field).join(', ');
  throw new ConfigError(`get takes one key, as { ${shape} }; for a list of keys, use getMany`);
}

/** For a change that reads the row first, and so must find it. */
export function soleKey(key: RowKey, given: unknown): Buffer {
  const [stored, ...others] = storedKeys(key, given);
  if (others.length === 0) return stored!;
  throw new ConfigError(
    'an atomic change needs one place for its row, but with `tryAll` it may lie under any salt',
  );
}

export function storedKey(key: RowKey, given: unknown): Buffer {
  return key.encode(partsOf(key, given));
}

/** Unsalted ranges, and what only a condition can say. */
export function boundsOf(
  key: RowKey,
  { start, stop, prefix }: KeyBounds,
): { within: KeyRanges; where: Condition } {
  const [from, to] = [start, stop].map((bound) =>
    bound === undefined || bound === ''
      ? NO_BYTES
      : Buffer.isBuffer(bound)
        ? bound
        : union(under(key, bound))[0]!.start,
  ) as [Buffer, Buffer];
  if (to.length > 0 && from.compare(to) > 0) {
    throw new ConfigError(
      `start ${showValue(start)} lies after stop ${showValue(stop)}. They follow the order of the key's bytes, ` +
        'also in reverse; for the order of the values, use `where`',
    );
  }
  const within = union([{ start: from, stop: to }]);
  const { field, suffix } = key.parts[0]!;
  // Text that reaches past the separator can only mean the key as it is stored.
  if (typeof prefix === 'string' && suffix.length > 0 && Buffer.from(prefix).includes(suffix))
    prefix = Buffer.from(prefix);
  if (typeof prefix === 'string') return { within, where: startsWith(field, prefix) };
  let prefixed = ALL_KEYS;
  if (prefix !== undefined)
    prefixed = Buffer.isBuffer(prefix) ? [prefixRange(prefix)] : union(under(key, prefix));
  return { within: intersect(within, prefixed), where: ALWAYS };
}

function partsOf(key: RowKey, given: unknown): unknown[] {
  const [first] = key.parts;
  const isBare =
    !isRecord(given) || (first!.codec.type.kind === 'json' && !Object.hasOwn(given, first!.field));
  return isBare ? [given] : key.parts.map(({ field }) => getField(given, field));
}

function under(key: RowKey, given: unknown): KeyRanges {
  const values = partsOf(key, given);
  const leading = values.slice(0, values.findLastIndex((value) => value !== undefined) + 1);
  const names = key.parts.map(({ field }) => field);
  if (leading.length > 0 && !leading.includes(undefined)) return rangesUnder(key, leading);
  throw new ConfigError(`${showValue(given)} must give the first of the key's fields: ${names.join(', ')}`);
}
