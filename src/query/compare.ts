import { toText } from '../values/text.js';
import type { ValueType } from '../values/types.js';
import type { CalendarDate, Decimal, TimeOfDay, Timestamp, Value } from '../values/value.js';

export type Comparator = (a: Value, b: Value) => number;

/** SQL's order of a type's values, none of them null. JSON has none. */
export function comparatorFor({ kind }: ValueType): Comparator | undefined {
  switch (kind) {
    case 'string':
    case 'uuid':
      return compareText;
    case 'bytes':
      return (a, b) => (a as Buffer).compare(b as Buffer);
    case 'decimal':
      return (a, b) => (a as Decimal).compare(b as Decimal);
    case 'date':
      return (a, b) => (a as CalendarDate).compare(b as CalendarDate);
    case 'time':
      return (a, b) => (a as TimeOfDay).compare(b as TimeOfDay);
    case 'timestamp':
      return (a, b) => (a as Timestamp).compare(b as Timestamp);
    case 'json':
      return undefined;
    default:
      return compareNumbers as Comparator;
  }
}

/** As in DuckDB and PostgreSQL, NaN equals itself and is above every other number. */
function compareNumbers(a: number | bigint, b: number | bigint): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(a !== a) - Number(b !== b);
}

/** By code point, which is the order of UTF-8 bytes. JavaScript's own order puts an emoji below U+E000. */
function compareText(a: Value, b: Value): number {
  // A field without a type can read as bytes that are not UTF-8 or, out of a JSON record, as any value.
  if (typeof a !== 'string' || typeof b !== 'string') return bytesOf(a).compare(bytesOf(b));
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

function bytesOf(value: Value): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(toText(value));
}
