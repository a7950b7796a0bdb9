import fc from 'fast-check';
import { shortestFloat } from '../../../src/values/float.js';
import { CalendarDate, Decimal, TimeOfDay, Timestamp } from '../../../src/values/value.js';
import { buffers } from '../../support/buffers.js';

const integers = (bits) => fc.integer({ min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 });

/** By type, values that every coder holds. */
export const VALUES = {
  string: fc.string({ unit: 'grapheme', minLength: 1, maxLength: 6 }),
  bytes: buffers({ minLength: 1, maxLength: 20 }),
  boolean: fc.boolean(),
  byte: integers(8),
  short: integers(16),
  int: integers(32),
  long: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  float: fc.float().map(shortestFloat),
  double: fc.double(),
  'decimal(20,5)': fc
    .tuple(fc.bigInt(1n - 10n ** 20n, 10n ** 20n - 1n), fc.bigInt(0n, 19n))
    .map(([unscaled, cut]) => new Decimal(unscaled / 10n ** cut, 5)),
  date: fc.integer({ min: -719_528, max: 2_932_896 }).map((days) => new CalendarDate(days)),
  time: fc.nat(86_399_999).map((ms) => TimeOfDay.fromUnits(ms, 3)),
  timestamp: fc.bigInt(-(10n ** 13n), 10n ** 14n).map((ms) => Timestamp.fromUnits(ms, 3)),
  uuid: fc.uuid(),
  json: fc.record({ a: fc.array(fc.string()), b: fc.integer() }, { noNullPrototype: true }),
};

/** The order of values, as Java has it for floats, and by code point for strings. */
export function compareForTest(a, b) {
  if (typeof a === 'string' || Buffer.isBuffer(a)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  if (a instanceof Decimal) return a.compare(b);
  const [x, y] = [a, b].map((value) => value.epochDays ?? value.nanosOfDay ?? value.epochNanos ?? value);
  if (Number.isNaN(x) || Number.isNaN(y)) return Number.isNaN(x) - Number.isNaN(y);
  return x < y ? -1 : x > y ? 1 : Object.is(y, -0) - Object.is(x, -0);
}
