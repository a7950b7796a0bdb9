import { ConfigError } from '../common/errors.js';
import { suggest } from '../common/suggest.js';
import type { Field, Mapping } from './types.js';

export type Fields = Pick<Mapping, 'name' | 'fields' | 'field'>;

/** As in SQL, a declared name may be written in another case, as long as that names only one field. */
export function fieldNamed(mapping: Fields, name: string, advice?: string): Field {
  const declared = mapping.fields.filter((field) => field.name.toLowerCase() === name.toLowerCase());
  return declared.length === 1 ? declared[0]! : exactField(mapping, name, advice);
}

/** For a write or a delete, where `Price` must not reach `price`. */
export function exactField(mapping: Fields, name: string, advice?: string): Field {
  const field = mapping.field(name);
  if (field) return field;
  const names = mapping.fields.map((each) => each.name);
  throw new ConfigError(`${mapping.name} has no field "${name}"; ${advice ?? suggest(name, names)}`);
}
