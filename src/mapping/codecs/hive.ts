import { convert, misfit } from '../../values/convert.js';
import { decodeBase64 } from '../../values/text.js';
import type { ValueType } from '../../values/types.js';
import { Decimal, Timestamp } from '../../values/value.js';
import { booleanWire, trimmed } from './numbers.js';
import { bytesWire } from './plain.js';
import { RAW, spacePadded, textWire, UTF8 } from './strings.js';
import { malformed, through, unsupported, type Wire } from './wire.js';

export const HIVE_NULL = '\\N';
const MAX_DIGITS = 38;

/** Hive's default storage, `#s`. */
export function hiveTextWire(
  type: ValueType,
  nullText = HIVE_NULL,
  parseTimestamp?: (text: string) => Timestamp | undefined,
): Wire {
  const strings: Wire<string> = { ...UTF8, nullBytes: Buffer.from(nullText) };
  const spelled = { order: 'none', mayBeEmpty: false } as const;
  switch (type.kind) {
    case 'string':
      return type.padded ? spacePadded(strings, type.maxLength!) : strings;
    case 'bytes':
      return { ...through(RAW, toBase64, fromBase64), order: 'none', nullBytes: strings.nullBytes };
    case 'float':
    case 'double': {
      const toText = (value: number): string => javaText(value, type.kind === 'float');
      return { ...through(strings, toText, (text) => convert(text, type) as number), ...spelled };
    }
    case 'timestamp':
      return {
        ...through(strings, sqlText, (text) => parseTimestamp?.(text) ?? Timestamp.parse(text, 'utc')),
        ...spelled,
      };
    default:
      return textWire(type, strings);
  }
}

/** `#b`, which Hive ignores for strings. */
export function hiveBinaryWire(type: ValueType, nullText = HIVE_NULL): Wire {
  switch (type.kind) {
    case 'string':
    case 'uuid':
    case 'json':
      if ('maxLength' in type) throw unsupported('hive-binary', type);
      return hiveTextWire(type, nullText);
    case 'boolean':
      return booleanWire(0x01);
    case 'decimal':
      return decimalWire(type);
    case 'date':
    case 'time':
    case 'timestamp':
      throw unsupported('hive-binary', type);
    default:
      return bytesWire(type);
  }
}

function toBase64(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString('base64').replace(/==?$/, ''));
}

/** Hive takes bytes that are not Base64 as they are. */
function fromBase64(bytes: Buffer): Buffer {
  return decodeBase64(bytes.toString('latin1')) ?? bytes;
}

/** As `Double.toString` prints it from Java 19 on: the shortest digits, but at least two. */
function javaText(value: number, single: boolean): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  const shortest = value.toExponential();
  const text = shortest.includes('.') ? shortest : (single ? Math.fround(value) : value).toExponential(1);
  return text.replace(/e\+?/, 'E');
}

function sqlText(value: Timestamp): string {
  const [date, time] = value.split();
  return `${date.toString()} ${time.toString().replace(/(\.\d*?)0+$/, '$1')}`;
}

/** u8 scale, u8 length, then the unscaled integer in its shortest two's complement. */
function decimalWire(type: ValueType): Wire<Decimal> {
  return {
    order: 'equality',
    write(value) {
      const short = trimmed(value);
      if (Math.max(short.digits.length, short.scale) > MAX_DIGITS) {
        throw misfit(value, type, `Hive holds ${MAX_DIGITS} digits`);
      }
      const unscaled = short.unscaledBytes();
      return Buffer.concat([Buffer.of(short.scale, unscaled.length), unscaled]);
    },
    read(bytes, start, end) {
      if (bytes[start]! > MAX_DIGITS || bytes[start + 1] !== end - start - 2)
        throw malformed('a Hive decimal');
      return Decimal.fromUnscaledBytes(bytes.subarray(start + 2, end), bytes[start]!);
    },
  };
}
