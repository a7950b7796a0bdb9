import { shortestFloat } from '../../values/float.js';
import { MAX_DECIMAL_DIGITS } from '../../values/types.js';
import { Decimal } from '../../values/value.js';
import { AS_WRITTEN, inverted, malformed, through, type Wire } from './wire.js';

export const INTEGER_WIDTHS = { byte: 1, short: 2, int: 4 } as const;

const LONG_SIGN = -(2n ** 63n);

/** Big-endian two's complement. With the top bit `flipped`, the bytes sort as the numbers do. */
export function integerWire(width: 1 | 2 | 4, flipped = false): Wire<number> {
  const sign = flipped ? -1 << (width * 8 - 1) : 0;
  return {
    width,
    order: flipped ? 'sorted' : 'twos-complement',
    layout: flipped ? 'flipped-integer' : 'integer',
    write(value) {
      const bytes = Buffer.allocUnsafe(width);
      bytes.writeIntBE(value ^ sign, 0, width);
      return bytes;
    },
    read: (bytes, start) => bytes.readIntBE(start, width) ^ sign,
  };
}

export function longWire(flipped = false): Wire<bigint> {
  return {
    ...integerWire(4, flipped),
    width: 8,
    write(value) {
      const bytes = Buffer.allocUnsafe(8);
      bytes.writeBigInt64BE(flipped ? value ^ LONG_SIGN : value);
      return bytes;
    },
    read: (bytes, start) => (flipped ? bytes.readBigInt64BE(start) ^ LONG_SIGN : bytes.readBigInt64BE(start)),
  };
}

export function ieeeWire(kind: 'float' | 'double'): Wire<number> {
  const single = kind === 'float';
  const javaNaN = Buffer.from(single ? '7fc00000' : '7ff8000000000000', 'hex');
  return {
    width: javaNaN.length,
    order: 'sign-magnitude',
    layout: 'ieee',
    write(value) {
      if (Number.isNaN(value)) return Buffer.from(javaNaN);
      const bytes = Buffer.allocUnsafe(javaNaN.length);
      if (single) bytes.writeFloatBE(value);
      else bytes.writeDoubleBE(value);
      return bytes;
    },
    read: (bytes, start) => (single ? shortestFloat(bytes.readFloatBE(start)) : bytes.readDoubleBE(start)),
  };
}

/** IEEE bits that sort: a positive number's top bit is flipped, and all of a negative one's. Phoenix adds 1. */
export function sortedFloatWire(kind: 'float' | 'double', addend: 0 | 1): Wire<number> {
  const ieee = ieeeWire(kind);
  return {
    width: ieee.width,
    order: 'sorted',
    write(value) {
      const bits = ieee.write(value);
      if (bits[0]! >= 0x80) return add(inverted(bits), addend);
      bits[0]! ^= 0x80;
      return add(bits, addend);
    },
    read(bytes, start, end) {
      const bits = add(Buffer.from(bytes.subarray(start, end)), -addend);
      if (bits[0]! < 0x80) return ieee.read(inverted(bits), 0, bits.length);
      bits[0]! ^= 0x80;
      return ieee.read(bits, 0, bits.length);
    },
  };
}

function add(bytes: Buffer, addend: number): Buffer {
  for (let at = bytes.length - 1, carry = addend; at >= 0 && carry !== 0; at--) {
    const sum = bytes[at]! + carry;
    bytes[at] = sum;
    carry = sum >> 8;
  }
  return bytes;
}

/** Any byte but 00 reads as true, as in Java, so a filter on the bytes could miss rows. */
export function booleanWire(truth: 0xff | 0x01): Wire<boolean> {
  const wire = through(integerWire(1), (value: boolean) => (value ? (truth << 24) >> 24 : 0), Boolean);
  return { ...wire, order: 'none', layout: truth === 1 ? 'boolean-01' : 'boolean-ff' };
}

/** i32 scale, then the unscaled integer in its shortest two's complement. */
export const JAVA_DECIMAL: Wire<Decimal> = {
  order: 'none',
  write: (value) => Buffer.concat([integerWire(4).write(value.scale), value.unscaledBytes()]),
  read(bytes, start, end) {
    const isDecimal = end - start >= 5 && Math.abs(bytes.readInt32BE(start)) <= MAX_DECIMAL_DIGITS;
    if (!isDecimal) throw malformed(`a decimal${AS_WRITTEN}`);
    return Decimal.fromUnscaledBytes(bytes.subarray(start + 4, end), bytes.readInt32BE(start));
  },
};

/** A magnitude that is not zero, as 0.d₁d₂… × 100^exponent, in which neither the first nor the last digit is 0. */
export interface Centimal {
  exponent: number;
  digits: number[];
}

export function toCentimal(value: Decimal): Centimal {
  const { digits, scale } = value.normalized();
  const odd = Math.abs(scale % 2);
  const aligned = odd ? `${digits}0` : digits;
  const pairs = (aligned.length % 2 ? `0${aligned}` : aligned).match(/../g)!.map(Number);
  return { exponent: pairs.length - (scale + odd) / 2, digits: pairs };
}

/** A whole number gets the scale 0, and any other no trailing zeros. */
export function fromCentimal({ exponent, digits }: Centimal, negative: boolean): Decimal {
  if (digits.length === 0 || digits.some((digit) => digit < 0 || digit > 99)) throw malformed('a decimal');
  const text = digits.map((digit) => String(digit).padStart(2, '0')).join('');
  return trimmed(Decimal.parse(`${negative ? '-' : ''}0.${text}e${2 * exponent}`));
}

/** Without trailing zeros after the point. */
export function trimmed(value: Decimal): Decimal {
  const normal = value.normalized();
  return normal.scale < 0 ? normal.withScale(0)! : normal;
}
