import { ConfigError, DataError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import type { ValueOf } from '../mapping/row-type.js';
import type { MappingOptions } from '../mapping/settings.js';
import { showValue } from '../values/text.js';
import { getField, type Value, type ValueRecord } from '../values/value.js';
import { type CallOptions, checkCall } from './options.js';
import type { Target } from './reading.js';
import { Timestamped } from './timestamped.js';
import type { Input } from './types.js';
import { View, type ViewForm } from './view.js';

/** A tuple as it can be written. */
export type TupleInput<Tuple> = {
  readonly [At in keyof Tuple]:
    Input<Tuple[At]> | Timestamped<Input<Tuple[At]>> | (null extends Tuple[At] ? undefined : never);
};

/** @internal Tuples of these fields, of which `required` may not be null. */
export function tupleForm<Tuple>(
  fields: readonly string[],
  required: readonly string[] = [],
): ViewForm<Tuple> {
  const checked = (row: ValueRecord): ValueRecord => {
    const field = required.find((name) => unwrap(getField(row, name)) == null);
    if (field === undefined) return row;
    throw new DataError('value', `it is not optional, but row ${showValue(row[fields[0]!])} lacks it`, {
      field,
    });
  };
  return {
    select: fields,
    isItem: (array) => array.length > 0 && !Array.isArray(array[0]),
    toRow(tuple) {
      if (!Array.isArray(tuple) || tuple.length !== fields.length) {
        throw new DataError('value', `${showValue(tuple)} is not a tuple of ${fields.join(', ')}`);
      }
      return checked(Object.fromEntries(fields.map((name, i) => [name, tuple[i] as Value])));
    },
    fromRow(row: ValueRecord) {
      checked(row);
      return fields.map((name) => row[name]) as Tuple;
    },
  };
}

function unwrap(value: unknown): unknown {
  return value instanceof Timestamped ? value.value : value;
}

type Load = (mapping: MappingOptions, retry: RetryOptions) => Promise<Target>;

interface Draft {
  keyType: string;
  family?: string;
  prefixes?: readonly string[];
  columns: readonly { column: string; type: string; optional: boolean }[];
}

/** Describes a table of tuples step by step: the key, then each column in turn. Every step gives a new builder. */
export class TupleBuilder<Key, Columns extends unknown[]> {
  readonly #load: Load;
  readonly #draft: Draft;

  /** @internal */
  constructor(load: Load, draft: Draft = { keyType: 'string', columns: [] }) {
    this.#load = load;
    this.#draft = draft;
  }

  /** Default: `string`. */
  key<const Type extends string>(type: Type): TupleBuilder<ValueOf<Type>, Columns> {
    return this.#with({ keyType: type });
  }

  /** The family of every column that does not name its own. */
  inFamily(family: string): TupleBuilder<Key, Columns> {
    return this.#with({ family });
  }

  /** Nerdammer's salts. */
  salted(prefixes: readonly string[]): TupleBuilder<Key, Columns> {
    return this.#with({ prefixes });
  }

  /** `qualifier` or `family:qualifier`. A row without it is an error. */
  column<const Type extends string>(
    column: string,
    type: Type,
  ): TupleBuilder<Key, [...Columns, ValueOf<Type>]> {
    return this.#with({ columns: [...this.#draft.columns, { column, type, optional: false }] });
  }

  /** Null writes no cell, and no cell reads as null. */
  optional<const Type extends string>(
    column: string,
    type: Type,
  ): TupleBuilder<Key, [...Columns, ValueOf<Type> | null]> {
    return this.#with({ columns: [...this.#draft.columns, { column, type, optional: true }] });
  }

  /** In a `where`, the fields are `key` and `family:qualifier`. */
  async open(
    options: CallOptions & { create?: boolean | undefined } = {},
  ): Promise<View<[Key, ...Columns], { key: Key }, TupleInput<[Key, ...Columns]>>> {
    const retry = checkCall('open', options, ['create']);
    const { keyType, family, prefixes, columns } = this.#draft;
    const names = columns.map(({ column }) => {
      if (column.includes(':')) return column;
      if (family !== undefined) return `${family}:${column}`;
      throw new ConfigError(`the column "${column}" has no family: write family:${column}, or call inFamily`);
    });
    const twice = names.find((name, i) => names.indexOf(name) < i);
    if (twice !== undefined) throw new ConfigError(`the column "${twice}" is named twice`);
    const mapping = {
      create: options.create,
      key: { fields: [{ field: 'key', type: keyType }], salt: prefixes && { prefixes } },
      columns: Object.fromEntries(names.map((column, i) => [column, { column, type: columns[i]!.type }])),
    };
    const target = await this.#load(mapping, retry);
    const required = names.filter((_, i) => !columns[i]!.optional);
    return new View(target, tupleForm(['key', ...names], required));
  }

  #with<NewKey, NewColumns extends unknown[]>(changes: Partial<Draft>): TupleBuilder<NewKey, NewColumns> {
    return new TupleBuilder(this.#load, { ...this.#draft, ...changes });
  }
}
