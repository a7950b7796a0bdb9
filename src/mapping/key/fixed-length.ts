import { ConfigError, DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { showValue } from '../../values/text.js';
import { typeName, type ValueType } from '../../values/types.js';
import type { ByteOrder, Codec } from '../codecs/codec.js';
import type { KeyFieldSettings } from '../settings.js';

const DIGIT_ZERO = 0x30;
const MINUS = 0x2d;

/** Holds a codec to a key part's `length`. Padding never makes two values into one key. */
export function fixedLength(
  codec: Codec,
  { length, padStart, padEnd }: Omit<KeyFieldSettings, 'field'>,
  signed = false,
): Codec {
  const padding = padStart ?? padEnd;
  if (padStart !== undefined && padEnd !== undefined) throw new ConfigError('give `padStart` or `padEnd`');
  if (length === undefined) {
    if (padding !== undefined) throw new ConfigError('padding needs a `length`');
    return codec;
  }
  if (codec.width === length) return codec;
  if (codec.width !== undefined) {
    const hint = 'for padded digits, use `coder: text`';
    throw new ConfigError(`${typeName(codec.type)} has ${codec.width} bytes, not ${length}; ${hint}`);
  }
  const pad = padding?.charCodeAt(0);
  const atStart = padStart !== undefined;
  const zeroFilled = atStart && pad === DIGIT_ZERO;
  const counter = zeroFilled && !signed && codec.layout === 'digits';
  const type = counter ? ({ ...codec.type, unsigned: true } as ValueType) : codec.type;
  // Zero bytes on the right are the only padding that leaves the order of all values as it was.
  const keepsOrder = pad === undefined || (pad === 0 && !atStart) || codec.order === 'none';
  const order: ByteOrder = counter ? 'sorted' : keepsOrder ? codec.order : 'equality';

  /** What is left of a padded part. A run of zeros is the number 0. */
  const unpadded = (bytes: Buffer, start: number, end: number): [number, number] => {
    if (atStart) while (start < end - (zeroFilled ? 1 : 0) && bytes[start] === pad) start++;
    else while (end > start && bytes[end - 1] === pad) end--;
    return [start, end];
  };

  return {
    ...codec,
    type,
    order,
    width: length,
    layout: undefined,
    endOf: undefined,
    encode(value) {
      const bytes = codec.encode(value);
      // Converting to the unsigned type refuses a number below zero.
      if (counter && bytes[0] === MINUS) convert(bytes.toString(), type);
      if (bytes.length > length || (bytes.length < length && pad === undefined)) {
        throw new DataError(
          'key',
          `${showValue(value)} has ${bytes.length} bytes, but its \`length\` is ${length}`,
        );
      }
      if (pad === undefined) return bytes;
      if (signed && zeroFilled && bytes[0] === MINUS) {
        return Buffer.from(`-${bytes.toString('latin1', 1).padStart(length - 1, '0')}`);
      }
      const padded = Buffer.alloc(length, pad);
      padded.set(bytes, atStart ? length - bytes.length : 0);
      const [start, end] = unpadded(padded, 0, length);
      if (end - start === bytes.length) return padded;
      throw new DataError('key', `${showValue(value)} could not be told from its padding`);
    },
    decode: (bytes, start, end) => codec.decode(bytes, ...unpadded(bytes, start, end)),
  };
}
