import { DataError } from '../common/errors.js';

// A few bytes can promise billions of values. docs/formats.md states these limits, and `MAX_NESTING`.

/** Values in one Avro or Protobuf message, each of which costs memory even where it takes no byte. */
export const MAX_VALUES = 2_000_000;

/** What a record, array, map, map entry, byte string or logical type adds to the count, for being an object. */
export const OBJECT_SURCHARGE = 3;

/** Characters of the Kafka Connect schemas that a decoder keeps. They come with the messages. */
export const MAX_CACHED_SCHEMA_TEXT = 4 * 2 ** 20;

/** A line, or a record that spans lines, is held in memory whole. */
export const MAX_RECORD_CHARACTERS = 32 * 2 ** 20;

/** One answer from a registry. */
export const MAX_SCHEMA_BYTES = 16 * 2 ** 20;

/** Schemas that one schema refers to, directly or not. */
export const MAX_REFERENCES = 500;

/** Compiled schemas that a decoder keeps. */
const MAX_CACHED_SCHEMAS = 1_000;

/** Fields of an Avro schema that grows with a table's columns. Each costs a byte in every message. */
export const MAX_DERIVED_FIELDS = 2_000;

export function tooMany(): DataError {
  return new DataError(
    'too-large',
    `the message holds more than ${MAX_VALUES} values, where a record, array, map, map entry, byte string or logical type counts as ${1 + OBJECT_SURCHARGE}`,
  );
}

/** Adds an entry to a cache, at the cost of its oldest once it is full. */
export function remember<K, V>(cache: Map<K, V>, key: K, value: V): V {
  if (cache.size >= MAX_CACHED_SCHEMAS) cache.delete(cache.keys().next().value!);
  cache.set(key, value);
  return value;
}
