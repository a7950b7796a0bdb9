import { createHash } from 'node:crypto';
import { convert } from '../values/convert.js';
import { decodeBase64 } from '../values/text.js';
import { TYPES } from '../values/types.js';
import {
  CalendarDate,
  Decimal,
  getField,
  isRecord,
  TimeOfDay,
  Timestamp,
  type Value,
} from '../values/value.js';

/** The placeholder takes the column's type: text, bytes, an array of those or of its bytes, a UUID, a map. */
export function markerTest(placeholder: string): (value: Value) => boolean {
  const bytes = placeholder.startsWith('hex:')
    ? Buffer.from(placeholder.slice(4), 'hex')
    : Buffer.from(placeholder);
  const text = bytes.toString();
  const base64 = bytes.toString('base64');
  const texts = new Set([
    text,
    base64,
    base64.replaceAll('+', '-').replaceAll('/', '_'),
    bytes.toString('hex'),
    JSON.stringify({ [text]: text }),
  ]);
  const uuid = nameUuid(bytes);
  const test = (value: Value): boolean => {
    if (typeof value === 'string') return texts.has(value);
    if (typeof value !== 'object' || value === null) return false;
    if (Buffer.isBuffer(value)) return value.equals(bytes);
    if (!Array.isArray(value)) return isRecord(value) && getField(value, text) === text;
    if (value.length === 1 && (value[0] === uuid || test(value[0]!))) return true;
    return value.length === bytes.length && value.every((item, at) => counts(item, bytes.readInt8(at)));
  };
  return test;
}

/** Whether an item of an array is this number, in whatever unit its type has. */
function counts(item: Value, count: number): boolean {
  if (item instanceof CalendarDate) return item.epochDays === count;
  if (item instanceof Timestamp || item instanceof TimeOfDay)
    return ([3, 6, 9] as const).some((unit) => item.toUnits(unit) === BigInt(count));
  const number = isRecord(item) ? variableScale(item) : item;
  return number != null && !Array.isArray(number) && Number(number) === count;
}

/** A `VariableScaleDecimal` that came without its schema. */
export function variableScale(value: Value): Decimal | undefined {
  if (!isRecord(value) || Object.keys(value).join() !== 'scale,value' || !Number.isInteger(value.scale))
    return undefined;
  const bytes = typeof value.value === 'string' ? decodeBase64(value.value) : undefined;
  return bytes?.length ? Decimal.fromUnscaledBytes(bytes, value.scale as number) : undefined;
}

/** Java's `UUID.nameUUIDFromBytes`. */
function nameUuid(name: Buffer): Value {
  const hash = createHash('md5').update(name).digest();
  hash[6] = (hash[6]! & 0x0f) | 0x30;
  hash[8] = (hash[8]! & 0x3f) | 0x80;
  return convert(hash, TYPES.uuid);
}
