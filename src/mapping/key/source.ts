import { DataError } from '../../common/errors.js';
import { lookalikeHint } from '../../common/suggest.js';
import { isRecord, type ValueRecord } from '../../values/value.js';
import { asRecord, valueAt } from '../records.js';
import type { KeySource } from '../types.js';
import type { Part } from './parts.js';

/** One value for each part; undefined for one that nothing supplies. */
export function keyValues(parts: readonly Part[], source: KeySource): unknown[] {
  const record = source.value == null ? undefined : asRecord(source.value);
  return parts.map((part) => {
    // A row that was read holds each part under its name, wherever that came from.
    const named = (): unknown => valueAt(record, [part.field]);
    if (part.source === 'key')
      return (source.key == null ? undefined : valueAt(source.key, part.path)) ?? named();
    if (part.source !== 'value') return source[part.source] ?? named();
    let value: unknown = valueAt(record, part.path);
    if (value === undefined) value = named();
    // A column is filled only from the value, and without its column the field could not be read again.
    if (value === undefined && !(part.inColumn && record)) value = fromKafkaKey(part, parts, source.key);
    if (value === undefined && record && !part.nullable) refuseLookalike(part, parts, record);
    return value;
  });
}

function refuseLookalike({ field, path }: Part, parts: readonly Part[], record: ValueRecord): void {
  if (path.length !== 1) return;
  const spare = Object.keys(record).filter((name) => !parts.some((part) => part.path[0] === name));
  const hint = lookalikeHint(path[0]!, spare);
  if (hint) throw new DataError('key', `it is part of the row key, but is missing${hint}`, { field });
}

function fromKafkaKey(part: Part, parts: readonly Part[], key: unknown): unknown {
  if (key == null) return undefined;
  const sole = parts.every((other) => other === part || (other.source !== 'value' && other.source !== 'key'));
  if (isRecord(key)) {
    const found = [part.path, [part.field]]
      .map((path) => valueAt(key, path))
      .find((value) => value !== undefined);
    return found === undefined && sole && part.codec.type.kind === 'json' ? key : found;
  }
  if (sole) return key;
  if (part.nullable) return undefined;
  throw new DataError(
    'key',
    'it is part of the row key, but is missing, and a Kafka key that is one value cannot stand for one of several fields; ' +
      "if the keys are JSON or Avro records, give the sink's `key.format`",
    { field: part.field },
  );
}
