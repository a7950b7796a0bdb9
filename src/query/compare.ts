import { compareText } from '../sql/text/characters.js';
import { compareNumbers } from '../sql/types/numbers.js';
import { toText } from '../values/text.js';
import type { ValueType } from '../values/types.js';
import type { CalendarDate, Decimal, TimeOfDay, Timestamp, Value } from '../values/value.js';

export type Comparator = (a: Value, b: Value) => number;

/** SQL's order of a type's values, none of them null. JSON has none. */
export function comparatorFor({ kind }: ValueType): Comparator | undefined {
  switch (kind) {
    case 'string':
    case 'uuid':
      return compareAsText;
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

/** A field without a type can read as bytes that are not UTF-8 or, out of a JSON record, as any value. */
function compareAsText(a: Value, b: Value): number {
  return typeof a === 'string' && typeof b === 'string' ? compareText(a, b) : bytesOf(a).compare(bytesOf(b));
}

function bytesOf(value: Value): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(toText(value));
}
