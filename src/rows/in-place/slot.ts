import { viewOf } from '../../common/byte-views.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { Place } from '../../mapping/types.js';
import { INTEGER_BITS, type ValueType } from '../../values/types.js';

export const ABSENT = -2;
export const NULL = -1;

/** The end of the year 9999. The codec decides about counts beyond it. */
const LAST_MILLISECOND = 253_402_300_799_999;

/** What a slot needs of a codec. */
export type SlotCodec = Pick<Codec, 'type' | 'width' | 'layout' | 'nullBytes' | 'encode'>;

/**
 * One use of a field: a cell, a part of the key, or the timestamp. While a record is mapped it says where in
 * `Scratch` the encoded value lies. The rest says which values can be encoded without a call to the codec.
 */
export class Slot {
  start = 0;
  length = ABSENT;

  /** A cell's family length, family and qualifier. */
  readonly column: DataView | undefined;
  /** What `nulls: empty` stores. */
  readonly empty: DataView;
  readonly takesText: boolean;
  readonly takesBytes: boolean;
  /** 4 or 8 for a float or double stored as IEEE 754, else 0. */
  readonly floatWidth: number;
  /** Whole numbers from `min` to `max` are written in this many bytes, or with 0 as digits. */
  readonly integerWidth: number;
  readonly flipsSign: boolean;
  readonly min: number;
  readonly max: number;
  private readonly booleans: (DataView | undefined)[] = [undefined, undefined];

  constructor(
    readonly path: readonly string[],
    readonly codec: SlotCodec,
    place?: Place,
  ) {
    const { layout, width = 0, type } = codec;
    this.column = place && columnOf(place);
    this.empty = viewOf(codec.nullBytes);
    this.takesText = layout === 'utf8' && width === 0;
    this.takesBytes = layout === 'raw' && width === 0;
    this.floatWidth = layout === 'ieee' ? width : 0;
    this.flipsSign = layout === 'flipped-integer';
    this.integerWidth = layout === 'integer' || this.flipsSign ? width : 0;
    const takesIntegers = this.integerWidth > 0 || (layout === 'digits' && width === 0);
    [this.min, this.max] = takesIntegers ? rangeOf(type) : [1, 0];
  }

  /** Encodes a value to be kept, and copied for each record that has it. The codec may throw. */
  constant(value: unknown): DataView {
    return viewOf(Buffer.from(this.codec.encode(value)));
  }

  boolean(value: boolean): DataView {
    return (this.booleans[value ? 1 : 0] ??= this.constant(value));
  }

  /** Whether a whole number of this type, a count if it is a time, can go to `Scratch.integer`. */
  takesCountOf(type: ValueType): boolean {
    const own = this.codec.type;
    if (this.min > this.max) return false;
    if (type.kind !== 'timestamp') return type.kind in INTEGER_BITS;
    return own.kind === 'timestamp' && (own.precision ?? 3) === (type.precision ?? 3);
  }
}

export function columnOf({ family, qualifier }: Place): DataView {
  return viewOf(Buffer.concat([Buffer.of(family.length), family, ...(qualifier ? [qualifier] : [])]));
}

function rangeOf(type: ValueType): [number, number] {
  if (type.kind === 'timestamp') return [0, LAST_MILLISECOND * 10 ** ((type.precision ?? 3) - 3)];
  const bits = INTEGER_BITS[type.kind];
  if (bits === undefined) return [1, 0];
  return [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
}
