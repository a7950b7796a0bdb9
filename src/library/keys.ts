import { ConfigError } from '../common/errors.js';
import type { RowKey } from '../mapping/types.js';
import { getField, isRecord } from '../values/value.js';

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

export function partsOf(key: RowKey, given: unknown): unknown[] {
  const [first] = key.parts;
  const isBare =
    !isRecord(given) || (first!.codec.type.kind === 'json' && !Object.hasOwn(given, first!.field));
  return isBare ? [given] : key.parts.map(({ field }) => getField(given, field));
}
