import { NO_BYTES } from '../../common/bytes.js';
import { readLong } from '../records/batch.js';
import type { Input, Output } from './bytes.js';

// The types of Kafka's protocol. A message is declared once from these, and can then be read and written in
// each of its versions.

export interface Type<Read, Written = Read> {
  read(input: Input): Read;
  write(output: Output, value: Written): void;
}

export type ReadAs<T> = T extends { read(input: Input): infer Read } ? Read : never;
export type WrittenAs<T> = T extends { write(output: Output, value: infer Written): void } ? Written : never;

type Fields = Record<string, Type<unknown, never>>;
type OptionalKeys<F> = { [K in keyof F]: undefined extends WrittenAs<F[K]> ? K : never }[keyof F];
export type Struct<F> = Type<
  { [K in keyof F]: ReadAs<F[K]> },
  { [K in Exclude<keyof F, OptionalKeys<F>>]: WrittenAs<F[K]> } & {
    [K in OptionalKeys<F>]?: WrittenAs<F[K]>;
  }
>;

function integer(bytes: 1 | 2 | 4): Type<number> {
  return {
    read: (input) => input.bytes.readIntBE(input.advance(bytes), bytes),
    write: (output, value) => output.int(value, bytes),
  };
}

export const int8 = integer(1);
export const int16 = integer(2);
export const int32 = integer(4);

/** Exact up to 2^53, which no offset or time reaches. */
export const int64: Type<number> = {
  read: (input) => readLong(input.bytes, input.advance(8)),
  write(output, value) {
    output.int(Math.floor(value / 2 ** 32), 4);
    output.int(value | 0, 4);
  },
};

export const boolean: Type<boolean> = {
  read: (input) => int8.read(input) !== 0,
  write: (output, value) => output.int(value ? 1 : 0, 1),
};

const NO_UUID = Buffer.alloc(16);

/** In Base64 for URLs, as Kafka's tools print it. All zeros stand for none. */
export const uuid: Type<string | undefined> = {
  read(input) {
    const id = input.take(NO_UUID.length);
    return id.equals(NO_UUID) ? undefined : id.toString('base64url');
  },
  write: (output, value) => output.put(value === undefined ? NO_UUID : Buffer.from(value, 'base64url')),
};

function sized(lengthBytes: 2 | 4): Type<Buffer, Buffer | null> {
  return {
    read(input) {
      const length = input.length(lengthBytes);
      return length < 0 ? NO_BYTES : input.take(length);
    },
    write(output, value) {
      output.length(value?.length ?? -1, lengthBytes);
      if (value) output.put(value);
    },
  };
}

/** A view of the message, not a copy. Null is read as empty, as for strings and arrays. */
export const bytes = sized(4);
const stringBytes = sized(2);

export const string: Type<string, string | null> = {
  read: (input) => stringBytes.read(input).toString(),
  write: (output, value) => stringBytes.write(output, value === null ? null : Buffer.from(value)),
};

export function array<Read, Written>(element: Type<Read, Written>): Type<Read[], readonly Written[] | null> {
  return {
    read(input) {
      const count = Math.max(0, input.length(4));
      input.countElements(count);
      const values: Read[] = [];
      while (values.length < count) values.push(element.read(input));
      return values;
    },
    write(output, values) {
      output.length(values?.length ?? -1, 4);
      for (const value of values ?? []) element.write(output, value);
    },
  };
}

/** For a string whose absence Kafka tells from an empty one. */
export const nullableString: Type<string | null> = {
  read(input) {
    const length = input.length(2);
    return length < 0 ? null : input.take(length).toString();
  },
  write: (output, value) => string.write(output, value),
};

/** An array of int32 that nobody reads, such as a partition's replicas. */
export const skippedInt32s: Type<undefined> = {
  read: (input) => void input.advance(4 * Math.max(0, input.length(4))),
  write: (output) => output.length(0, 4),
};

export function struct<F extends Fields>(fields: F): Struct<F> {
  const entries = Object.entries(fields);
  return {
    read(input) {
      const value: Record<string, unknown> = {};
      for (const [name, type] of entries) value[name] = type.read(input);
      input.skipTaggedFields();
      return value as ReadAs<Struct<F>>;
    },
    write(output, value) {
      for (const [name, type] of entries) type.write(output, (value as Record<string, never>)[name]!);
      output.noTaggedFields();
    },
  };
}

/** An array of structs. */
export function list<F extends Fields>(
  fields: F,
): Type<ReadAs<Struct<F>>[], readonly WrittenAs<Struct<F>>[] | null> {
  return array(struct(fields) as Type<ReadAs<Struct<F>>, WrittenAs<Struct<F>>>);
}

/** A field that a writer may leave out, and that may exist only in the versions from `since` to `until`. */
export function optional<Read, Written>(
  type: Type<Read, Written>,
  fallback: NoInfer<Read & Written>,
  { since = 0, until = Infinity } = {},
): Type<Read, Written | undefined> {
  const isIn = ({ version }: Input | Output): boolean => version >= since && version <= until;
  return {
    read: (input) => (isIn(input) ? type.read(input) : fallback),
    write(output, value) {
      if (isIn(output)) type.write(output, value === undefined ? fallback : value);
    },
  };
}
