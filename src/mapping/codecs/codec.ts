import type { Shape } from '../../values/shape.js';
import type { ValueType } from '../../values/types.js';
import type { Value } from '../../values/value.js';

/**
 * What unsigned comparison of the bytes says of the values. In all but `none`, equal values have equal bytes,
 * except that a float's -0 lies just below 0 and that NaN lies above Infinity.
 */
export type ByteOrder =
  | 'sorted'
  /** Zero and above in order, then the negative values in order. The top bit is the sign. */
  | 'twos-complement'
  /** 0 to Infinity and NaN, then -0 down to -Infinity. The top bit is the sign. */
  | 'sign-magnitude'
  | 'equality'
  /** One value has several spellings, such as 1.5 and 1.50. */
  | 'none';

/** Bytes simple enough to be written without a call to the codec. They have its `width`, if it has one. */
export type Layout =
  /** Any string as it is. An untyped field has this layout too: other values are then their text. */
  | 'utf8'
  | 'raw'
  /** A big-endian two's complement integer; for a time or timestamp, in the type's unit (3 without one). */
  | 'integer'
  /** The same with the top bit flipped. */
  | 'flipped-integer'
  /** Big-endian IEEE 754, every NaN as Java's: 7fc00000, 7ff8000000000000. */
  | 'ieee'
  /** One byte: 00 for false, and this for true. */
  | 'boolean-ff'
  | 'boolean-01'
  /** A whole number's decimal digits. */
  | 'digits';

/** One type's bytes under one coder. Both directions are exact, or throw a `DataError`. */
export interface Codec {
  readonly coder: string;
  readonly type: ValueType;
  /** Where `type` is `json` and more is known, as of an Avro cell. */
  readonly shape?: Shape;
  /** In bytes, if all values have the same. */
  readonly width?: number;
  readonly order: ByteOrder;
  readonly layout?: Layout;
  /** What `nulls: empty` stores: no bytes, unless the coder spells null, as Flink does for strings. */
  readonly nullBytes: Buffer;
  /** Converts a value, which is not null, to the type first. The result may be shared: do not change it. */
  encode(value: unknown): Buffer;
  /** Null for an empty cell, unless the type has an empty value. Keeps no view of `bytes`. */
  decode(bytes: Buffer, start: number, end: number): Value;
  /** Whether a value is a spelling of null, such as blank text for a number. `encode` refuses those. */
  meansNull?(value: unknown): boolean;
  /** For bytes that show where they end: that place. */
  endOf?(bytes: Buffer, start: number): number;
}

/** What a `coders` module exports, under the name that a field's `coder` gives. */
export interface UserCoder<T = Value> {
  /** The type of the values, unless the field declares one. Without either, values pass as they are. */
  type?: string;
  /** In bytes, if all values have the same. */
  width?: number;
  /** Promises that the bytes sort as the values do, so that ranges can be pushed down. */
  sorted?: boolean;
  encode(value: T): Uint8Array;
  decode(bytes: Buffer): T | null;
}
