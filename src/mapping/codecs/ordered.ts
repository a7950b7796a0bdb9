import { DataError } from '../../common/errors.js';
import { misfit } from '../../values/convert.js';
import { showValue } from '../../values/text.js';
import type { ValueType } from '../../values/types.js';
import { Decimal } from '../../values/value.js';
import {
  fromCentimal,
  INTEGER_WIDTHS,
  integerWire,
  longWire,
  sortedFloatWire,
  toCentimal,
} from './numbers.js';
import { RAW, textWire, UTF8 } from './strings.js';
import { countedWire, midnightWire } from './times.js';
import { malformed, through, unsupported, type Wire } from './wire.js';

// HBase's OrderedBytes, ascending: a header byte, then a payload that shows where it ends.

const NULL = 0x05;
const ZERO = 0x15;
const HEADERS = { byte: 0x29, short: 0x2a, int: 0x2b, long: 0x2c, float: 0x30, double: 0x31 } as const;
const [TEXT, BLOB_VAR, BLOB_COPY] = [0x34, 0x37, 0x38];
const MAX_DIGITS = 31;

/** Where a payload ends, or a place beyond the bytes if it does not. */
type EndOf = (bytes: Buffer, start: number) => number;

function delimited<T>(endOf: EndOf, wire: Pick<Wire<T>, 'write' | 'read'>): Wire<T> {
  return {
    order: 'sorted',
    nullBytes: Buffer.of(NULL),
    endOf: (bytes, start) => (bytes[start] === NULL ? start + 1 : endOf(bytes, start)),
    write: (value) => wire.write(value),
    read(bytes, start, end) {
      if (endOf(bytes.subarray(0, end), start) !== end)
        throw malformed('one OrderedBytes value of this type');
      return wire.read(bytes, start, end);
    },
  };
}

function headed<T>(header: number, payload: Wire<T>): Wire<T> {
  return {
    order: 'sorted',
    nullBytes: Buffer.of(NULL),
    write: (value) => Buffer.concat([Buffer.of(header), payload.write(value)]),
    read(bytes, start, end) {
      if (bytes[start] !== header) throw malformed('an ascending OrderedBytes value of this type');
      return payload.read(bytes, start + 1, end);
    },
  };
}

function fixed<T>(kind: keyof typeof HEADERS, payload: Wire<T>): Wire<T> {
  return delimited((_bytes, start) => start + 1 + payload.width!, headed(HEADERS[kind], payload));
}

/** Past the first byte from `start` on that is the last. */
function after(bytes: Buffer, start: number, isLast: (byte: number) => boolean): number {
  while (start < bytes.length && !isLast(bytes[start]!)) start++;
  return start + 1;
}

const STRING = delimited(
  (bytes, start) => after(bytes, start, (byte) => byte === 0),
  headed(
    TEXT,
    through(
      UTF8,
      (text: string) => {
        if (!text.includes('\0')) return `${text}\0`;
        throw new DataError('value', `${showValue(text)} holds U+0000, which ends an OrderedBytes string`);
      },
      (text) => text.slice(0, -1),
    ),
  ),
);

/** Seven bits to a byte, whose top bit says that more follow. So a value's bytes do not sort as it does. */
const BLOB: Wire<Buffer> = {
  ...delimited(
    (bytes, start) => after(bytes, start + 1, (byte) => byte < 0x80),
    headed(BLOB_VAR, through(RAW, toSeptets, fromSeptets)),
  ),
  order: 'equality',
};

function toSeptets(bytes: Buffer): Buffer {
  const septets = Buffer.alloc(Math.max(1, Math.ceil((bytes.length * 8) / 7)));
  for (let index = 0; index < septets.length; index++) {
    const at = (index * 7) >> 3;
    const pair = ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);
    septets[index] = 0x80 | (pair >> (9 - ((index * 7) & 7)));
  }
  septets[septets.length - 1]! &= 0x7f;
  return septets;
}

function fromSeptets(septets: Buffer): Buffer {
  const bytes = Buffer.alloc((septets.length * 7) >> 3);
  for (let index = 0; index < bytes.length; index++) {
    const at = Math.floor((index * 8) / 7);
    const pair = ((septets[at]! & 0x7f) << 7) | (septets[at + 1]! & 0x7f);
    bytes[index] = pair >> (6 - ((index * 8) % 7));
  }
  return bytes;
}

// A positive number is 16 and the inverted varint of -exponent if that is 0 or less; 17 + exponent up to 10;
// or 22 and its varint. Each base-100 digit d follows as 2d + 1, the last as 2d.
// A negative number's header mirrors that around 15, and the rest is inverted.
const [SMALL, MEDIUM, LARGE] = [0x16, 0x17, 0x22];

function varint(number: number): number[] {
  return number <= 240 ? [number] : [241 + ((number - 240) >> 8), (number - 240) & 0xff];
}

function exponentBytes(exponent: number): [header: number, ...rest: number[]] {
  if (exponent > 10) return [LARGE, ...varint(exponent)];
  if (exponent > 0) return [MEDIUM + exponent];
  return [SMALL, ...varint(-exponent).map((byte) => ~byte)];
}

function writeNumeric(value: Decimal): Buffer {
  if (value.unscaled === 0n) return Buffer.of(ZERO);
  const { exponent, digits } = toCentimal(value);
  const [header, ...rest] = exponentBytes(exponent);
  rest.push(...digits.map((digit, index) => 2 * digit + (index < digits.length - 1 ? 1 : 0)));
  if (value.unscaled > 0n) return Buffer.of(header, ...rest);
  return Buffer.of(2 * ZERO - header, ...rest.map((byte) => ~byte));
}

/** `mask` undoes the inversion of a negative number. */
function numericHead(bytes: Buffer, start: number): { exponent: number; digitsAt: number; mask: number } {
  const mask = bytes[start]! < ZERO ? 0xff : 0;
  const header = mask ? 2 * ZERO - bytes[start]! : bytes[start]!;
  if (!(header <= LARGE)) throw malformed('a finite, ascending OrderedBytes decimal');
  if (header !== SMALL && header !== LARGE) return { exponent: header - MEDIUM, digitsAt: start + 1, mask };
  const flip = header === SMALL ? mask ^ 0xff : mask;
  const first = bytes[start + 1]! ^ flip;
  const size = first <= 240 ? first : 240 + ((first - 241) << 8) + (bytes[start + 2]! ^ flip);
  return { exponent: header === SMALL ? -size : size, digitsAt: start + (first <= 240 ? 2 : 3), mask };
}

function numericEnd(bytes: Buffer, start: number): number {
  if (bytes[start] === ZERO) return start + 1;
  const { digitsAt, mask } = numericHead(bytes, start);
  return after(bytes, digitsAt, (byte) => ((byte ^ mask) & 1) === 0);
}

function numericWire(type: ValueType): Wire<Decimal> {
  return delimited(numericEnd, {
    write(value) {
      if (value.normalized().digits.length <= MAX_DIGITS) return writeNumeric(value);
      throw misfit(value, type, `OrderedBytes would round it to ${MAX_DIGITS} digits`);
    },
    read(bytes, start, end) {
      if (bytes[start] === ZERO) return new Decimal(0n, 0);
      const { exponent, digitsAt, mask } = numericHead(bytes, start);
      const digits = Array.from(bytes.subarray(digitsAt, end), (byte) => (byte ^ mask) >> 1);
      return fromCentimal({ exponent, digits }, mask !== 0);
    },
  });
}

export function orderedWire(type: ValueType): Wire {
  const longs = fixed('long', longWire(true));
  switch (type.kind) {
    case 'string':
    case 'uuid':
    case 'json':
      return textWire(type, STRING);
    case 'bytes':
      return BLOB;
    case 'boolean':
      return through<boolean, number>(fixed('byte', integerWire(1, true)), Number, Boolean);
    case 'byte':
    case 'short':
    case 'int':
      return fixed(type.kind, integerWire(INTEGER_WIDTHS[type.kind], true));
    case 'long':
      return longs;
    case 'float':
    case 'double':
      return fixed(type.kind, sortedFloatWire(type.kind, 0));
    case 'decimal':
      return numericWire(type);
    case 'date':
      return midnightWire(longs);
    case 'time':
    case 'timestamp':
      return countedWire(type.kind, type.precision ?? 3, longs);
  }
}

/** `encodeBlobCopy`: the bytes as they are, which nothing ends. */
export function orderedCopyWire(type: ValueType): Wire {
  if (type.kind !== 'bytes') throw unsupported('ordered-copy', type);
  return headed(BLOB_COPY, RAW);
}
