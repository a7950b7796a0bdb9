import { NO_BYTES } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { typeName, type ValueType } from '../../values/types.js';
import type { Value } from '../../values/value.js';
import type { ByteOrder, Codec, Layout } from './codec.js';

/** The bytes of a value that already has its type. Coders are put together from these. */
export interface Wire<T = Value> {
  readonly order: ByteOrder;
  readonly width?: number | undefined;
  readonly layout?: Layout | undefined;
  /** No bytes are a value, such as the empty string, and not null. */
  readonly mayBeEmpty?: boolean | undefined;
  /** How null is spelled, if it is. */
  readonly nullBytes?: Buffer | undefined;
  readonly endOf?: Codec['endOf'];
  write(value: T): Buffer;
  /** The range has `width` bytes, if there is one. */
  read(bytes: Buffer, start: number, end: number): T;
}

/** Stores one kind of value as another. */
export function through<Outer, Inner>(
  wire: Wire<Inner>,
  toInner: (value: Outer) => Inner,
  toOuter: (value: Inner) => Outer,
): Wire<Outer> {
  return {
    ...wire,
    layout: undefined,
    write: (value) => wire.write(toInner(value)),
    read: (bytes, start, end) => toOuter(wire.read(bytes, start, end)),
  };
}

export function codecOf(coder: string, type: ValueType, wire: Wire): Codec {
  const { width, order, layout, mayBeEmpty, nullBytes, endOf } = wire;
  // What is read is held to the type's limits too, and a limit is more than a layout can say.
  const limited = 'maxLength' in type || 'unsigned' in type || type.kind === 'decimal';
  return {
    coder,
    type,
    width,
    order,
    layout: limited ? undefined : layout,
    nullBytes: nullBytes ?? NO_BYTES,
    endOf,
    encode: (value) => wire.write(convert(value, type)),
    decode(bytes, start, end) {
      const length = end - start;
      if (length === 0 && !mayBeEmpty) return null;
      if (length === nullBytes?.length && nullBytes.compare(bytes, start, end) === 0) return null;
      if (width !== undefined && length !== width) throw wrongWidth(length, width, type, coder, AS_WRITTEN);
      const value = wire.read(bytes, start, end);
      return limited ? convert(value, type) : value;
    },
  };
}

/** For the key of a row or of a map, in which Flink's and Hive's words for null are text like any other. */
export function decodeKey(codec: Codec, bytes: Buffer, start: number, end: number): Value {
  const value = codec.decode(bytes, start, end);
  const isWord = value === null && codec.type.kind === 'string' && end > start && !codec.endOf;
  return isWord ? bytes.toString('utf8', start, end) : value;
}

export const AS_WRITTEN =
  '; give the field the `type` and `coder` that it was written with, or write it again, as `verify --repair` does';

export function wrongWidth(
  length: number,
  width: number,
  type: ValueType,
  coder: string,
  remedy = '',
): DataError {
  const found = length === 1 ? '1 byte' : `${length} bytes`;
  return new DataError(
    'value',
    `found ${found} where ${typeName(type)} has ${width} under the ${coder} coder${remedy}`,
  );
}

export function malformed(what: string): DataError {
  return new DataError('value', `the bytes are not ${what}`);
}

export function unsupported(coder: string, type: ValueType): ConfigError {
  return new ConfigError(`the ${coder} coder cannot store ${typeName(type)}`);
}

/** A copy with every bit flipped. */
export function inverted(bytes: Buffer, start = 0, end = bytes.length): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  for (let at = start; at < end; at++) copy[at - start] = ~bytes[at]!;
  return copy;
}
