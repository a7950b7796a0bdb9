import { ConfigError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { FormatOptions } from '../../formats/settings.js';
import type { Shape } from '../../values/shape.js';
import { typeName } from '../../values/types.js';

/** Field names, each with the type that a schema gives it. */
export type Fields = Map<string, string | undefined>;

export interface DraftKey {
  fields: { field: string; type?: string; from?: string }[];
  /** Why these, for the comment beside them. */
  reason: string;
}

/** What `init` has learnt of a topic. */
export interface Draft {
  topic: string;
  value: FormatOptions;
  keyFormat?: FormatOptions['format'];
  /** An Avro schema that gives the table its types, instead of `columns`. */
  schemaFile?: string;
  fields: Fields;
  /** Whether some of the types are guesses from the sampled values. */
  inferred?: boolean;
  key: DraftKey;
}

export function fieldsOf(shape: Shape): Fields {
  if (shape.kind !== 'record') return new Map();
  const typeOf = (field: Shape): string | undefined =>
    field.kind === 'scalar' ? typeName(field.type) : field.kind === 'unknown' ? undefined : 'json';
  return new Map([...shape.fields].map(([name, field]) => [name, typeOf(field)]));
}

export function keyOf(names: readonly string[], fields: Fields, reason: string): DraftKey {
  return { fields: names.map((field) => ({ field, type: fields.get(field) })), reason };
}

/** The key that `--key` names. */
export function chosenKey(names: readonly string[], fields: Fields): DraftKey {
  const stray = names.find((name) => !fields.has(name));
  if (stray === undefined) return keyOf([...new Set(names)], fields, 'records that share these share a row');
  throw new ConfigError(`--key: there is no field "${stray}"; ${suggest(stray, [...fields.keys()])}`);
}

/** With nothing to go by but names. Any other field could merge records that are not the same row. */
export function guessKey(fields: Fields): DraftKey {
  const id = [...fields.keys()].find((name) => /^(_?id|uuid|key)$/i.test(name));
  if (id !== undefined)
    return keyOf([id], fields, 'a guess from its name: records that share it share a row');
  return {
    fields: [
      { field: unusedName('kafka_partition', fields), type: 'int', from: '$partition' },
      { field: unusedName('kafka_offset', fields), type: 'long', from: '$offset' },
    ],
    reason: 'a row for every message; name the fields that identify a record instead, if there are any',
  };
}

/** A part of the key would take the place of a field with its name, which would then not be stored. */
export function unusedName(wanted: string, fields: Fields): string {
  return fields.has(wanted) ? unusedName(`kafka_${wanted}`, fields) : wanted;
}
