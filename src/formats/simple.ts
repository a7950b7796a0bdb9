import { isUtf8 } from 'node:buffer';
import { counted } from '../common/counts.js';
import { convert } from '../values/convert.js';
import { shortestFloat } from '../values/float.js';
import { TYPES } from '../values/types.js';
import type { Value } from '../values/value.js';
import { undecodable } from './faults.js';
import { scalar } from './logical.js';
import { NUMBER_FORMATS, type NumberFormat, type Role } from './settings.js';
import type { Decoder } from './types.js';

// Formats in which a message is one value: text, bytes, or a big-endian number as Kafka's Java serializers write it.

interface NumberLayout {
  width: number;
  read(bytes: Buffer): Value;
  write(bytes: Buffer, value: never): unknown;
}

const NUMBERS: Record<NumberFormat, NumberLayout> = {
  long: { width: 8, read: (bytes) => bytes.readBigInt64BE(), write: (bytes, n) => bytes.writeBigInt64BE(n) },
  int: { width: 4, read: (bytes) => bytes.readInt32BE(), write: (bytes, n) => bytes.writeInt32BE(n) },
  short: { width: 2, read: (bytes) => bytes.readInt16BE(), write: (bytes, n) => bytes.writeInt16BE(n) },
  double: { width: 8, read: (bytes) => bytes.readDoubleBE(), write: (bytes, n) => bytes.writeDoubleBE(n) },
  float: {
    width: 4,
    read: (bytes) => shortestFloat(bytes.readFloatBE()),
    write: (bytes, n) => bytes.writeFloatBE(n),
  },
};

export function isNumberFormat(format: string): format is NumberFormat {
  return Object.hasOwn(NUMBERS, format);
}

export function simpleDecoder(format: 'string' | 'bytes' | NumberFormat, role: Role): Decoder {
  const shape = scalar(format);
  if (format === 'bytes') return { shape, decode: (value) => ({ value, shape }) };
  if (format === 'string') return { shape, decode: (bytes) => ({ value: messageText(bytes, role), shape }) };
  const layout = NUMBERS[format];
  return {
    shape,
    decode(bytes) {
      if (bytes.length === layout.width) return { value: layout.read(bytes), shape };
      throw undecodable(
        `the ${role} has ${counted(bytes.length, 'byte')}, but format ${format} has ${layout.width}; ${formatHint(bytes, role)}`,
      );
    },
  };
}

export function encodeNumber(format: NumberFormat, value: Value): Buffer {
  const bytes = Buffer.alloc(NUMBERS[format].width);
  NUMBERS[format].write(bytes, convert(value, TYPES[format]) as never);
  return bytes;
}

export function messageText(bytes: Buffer, role: Role): string {
  if (isUtf8(bytes)) return bytes.toString();
  throw undecodable(`the ${role} is not UTF-8 text; ${formatHint(bytes, role)}`);
}

function formatHint({ length }: Buffer, role: Role): string {
  const fitting = NUMBER_FORMATS.filter((format) => NUMBERS[format].width === length);
  const guess = fitting.length > 0 ? ` (${fitting.join(' or ')} for a number from Java's serializers)` : '';
  return `set ${role}.format to what it is${guess}, or to bytes`;
}
