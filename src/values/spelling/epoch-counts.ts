import { misfit } from '../convert.js';
import { isDecimalText } from '../decimal.js';
import { toText } from '../text.js';
import type { ValueType } from '../types.js';
import { CalendarDate, Decimal, isNumeric, Timestamp, type Value } from '../value.js';
import type { SpellingContext } from './context.js';

type TimestampType = ValueType & { kind: 'time' | 'timestamp' };

const UNIT_DIGITS = { seconds: 0, milliseconds: 3, microseconds: 6, nanoseconds: 9 } as const;
const YEAR_0 = Timestamp.parse('0000-01-01T00:00:00Z');
const YEAR_10000 = Timestamp.parse('+10000-01-01T00:00:00Z');

/** Counts of seconds from 1973 to 2286. As milliseconds, they all lie in the first months of 1970. */
const LIKELY_SECONDS = { min: 1e8, max: 1e10 };

/** PostgreSQL's infinities, as the microseconds that its JDBC driver and Debezium give them. */
const INFINITY_MICROS = 9_223_372_036_825_200_000n;
const MINUS_INFINITY_MICROS = -9_223_372_036_832_400_000n;
const INFINITY = Timestamp.fromUnits(INFINITY_MICROS, 6);
const MINUS_INFINITY = Timestamp.fromUnits(MINUS_INFINITY_MICROS, 6);

const INFINITE_TIMESTAMPS = new Map([
  ['infinity', INFINITY],
  ['-infinity', MINUS_INFINITY],
  [String(INFINITY_MICROS), INFINITY],
  [String(MINUS_INFINITY_MICROS), MINUS_INFINITY],
]);

/** Debezium's counts for the infinite dates have overflowed, so that both lie millions of years in the past. */
const INFINITE_DATES = new Map<unknown, CalendarDate>([
  ['infinity', INFINITY.split()[0]],
  ['-infinity', MINUS_INFINITY.split()[0]],
  [CalendarDate.parse('-5877611-06-21').epochDays, INFINITY.split()[0]],
  [CalendarDate.parse('-5877611-06-22').epochDays, MINUS_INFINITY.split()[0]],
]);

/** The day of the infinite timestamp, if the value is one of PostgreSQL's infinite dates. */
export function infiniteDate(value: Value): CalendarDate | undefined {
  return INFINITE_DATES.get(value instanceof CalendarDate ? value.epochDays : value);
}

/** Reads timestamps that are counts since 1970. A method gives undefined for a value that it leaves to others. */
export class EpochCounts {
  constructor(private readonly context: SpellingContext) {}

  fromText(text: string, type: TimestampType): Value | undefined {
    const infinite = INFINITE_TIMESTAMPS.get(text);
    if (infinite) return infinite;
    if (this.context.options.timeUnit) return isDecimalText(text) ? this.inUnit(text, text, type) : undefined;
    // Counted in the type's unit, these are the years 1973 to 2286; in any other unit, none of them.
    return [9, 10].includes(text.length - (type.precision ?? 3)) && /^\d+$/.test(text)
      ? BigInt(text)
      : undefined;
  }

  fromNumber(value: Value, type: TimestampType): Value | undefined {
    if (!isNumeric(value) && !(value instanceof Decimal)) return undefined;
    const { context } = this;
    const text = toText(value);
    const infinite = INFINITE_TIMESTAMPS.get(text);
    if (infinite) return infinite;
    if (context.options.timeUnit) return isDecimalText(text) ? this.inUnit(text, value, type) : undefined;
    if (Number(text) >= LIKELY_SECONDS.min && Number(text) < LIKELY_SECONDS.max) {
      context.notice(
        `a timestamp is a number that looks like seconds, and is read as a time in 1970; give ${context.setting('timeUnit', 'seconds')} if it counts seconds`,
      );
    }
    return undefined;
  }

  private inUnit(digits: string, given: Value, type: TimestampType): Timestamp {
    const unit = this.context.options.timeUnit!;
    const nanos = Decimal.parse(digits).withScale(9 - UNIT_DIGITS[unit]);
    if (!nanos) throw misfit(given, type, 'it would be rounded');
    const timestamp = new Timestamp(nanos.unscaled);
    if (timestamp.compare(YEAR_0) >= 0 && timestamp.compare(YEAR_10000) < 0) return timestamp;
    throw misfit(
      given,
      type,
      `its year is not within 0 to 9999 under ${this.context.setting('timeUnit', unit)}`,
    );
  }
}
