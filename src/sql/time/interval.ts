import { showValue } from '../../values/text.js';
import type { Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { divideRounding, tenTo } from '../types/numbers.js';
import { civilFromDays, daysFromCivil, daysInMonth, epochDaysOf, NANOS, timestampAt } from './calendar.js';
import { clockText } from './text.js';

const MAX_NANOS = 2n ** 63n * 1000n;

/** Three separate amounts, since months differ in their days. */
export class Interval {
  constructor(
    readonly months: number,
    readonly days: number,
    readonly nanos: bigint,
  ) {
    if ((months | 0) !== months || (days | 0) !== days || nanos >= MAX_NANOS || nanos < -MAX_NANOS) {
      throw badValue('the interval is out of range');
    }
  }

  plus(other: Interval): Interval {
    return new Interval(this.months + other.months, this.days + other.days, this.nanos + other.nanos);
  }

  times(count: number | bigint): Interval {
    const factor = Number(count);
    return new Interval(this.months * factor + 0, this.days * factor + 0, this.nanos * BigInt(count));
  }

  /** With 30 days to a month, which is how intervals are compared. */
  get length(): bigint {
    return BigInt(this.months * 30 + this.days) * NANOS.day + this.nanos;
  }
}

const SPELLINGS = {
  microsecond: 'microseconds us usec usecs usecond useconds',
  millisecond: 'milliseconds ms msec msecs msecond mseconds',
  second: 'seconds s sec secs',
  minute: 'minutes m min mins',
  hour: 'hours h hr hrs',
  day: 'days d dayofmonth',
  week: 'weeks w weekofyear',
  month: 'months mon mons',
  quarter: 'quarters',
  year: 'years y yr yrs',
  decade: 'decades dec decs',
  century: 'centuries cent',
  millennium: 'millennia millenniums mil mils',
};

export type TimeUnit = keyof typeof SPELLINGS;

export const TIME_UNITS = Object.keys(SPELLINGS) as TimeUnit[];

const UNITS = new Map(
  TIME_UNITS.flatMap((unit) => [unit, ...SPELLINGS[unit].split(' ')].map((word) => [word, unit])),
);
const MONTHS = { month: 1, quarter: 3, year: 12, decade: 120, century: 1200, millennium: 12_000 };

export function timeUnit(word: string): TimeUnit | undefined {
  return UNITS.get(word.toLowerCase());
}

export function oneOf(unit: TimeUnit): Interval {
  if (unit === 'day' || unit === 'week') return new Interval(0, unit === 'day' ? 1 : 7, 0n);
  if (unit in MONTHS) return new Interval(MONTHS[unit as keyof typeof MONTHS], 0, 0n);
  return new Interval(0, 0, NANOS[unit as keyof typeof NANOS]);
}

/** The unit after `INTERVAL 5`. Short spellings are not taken there, since they could be an alias. */
export function intervalUnit(word: string): TimeUnit | undefined {
  const unit = timeUnit(word);
  return unit && word.length >= unit.length && word !== 'dayofmonth' ? unit : undefined;
}

const PART = /\s*(-?)(\d{1,18})(?::(\d\d?)(?::(\d\d?)(?:\.(\d+))?)?|(?:\.(\d{0,18}))?\s*([a-z]*))\s*/iy;

/** `1 day 2 hours`, `1.5 hours`, `01:30:00`, `2 days ago`. */
export function parseInterval(given: string): Interval {
  const text = given.replace(/\sago\s*$/i, '');
  let total = new Interval(0, 0, 0n);
  PART.lastIndex = 0;
  do {
    const first = PART.lastIndex === 0;
    const [, sign, whole, minutes, seconds = '0', subsecond = '', fraction = '', word] =
      PART.exec(text) ?? [];
    const unit = word === '' && first && PART.lastIndex === text.length ? 'second' : timeUnit(word ?? '');
    let part;
    if (minutes !== undefined && Number(minutes) < 60 && Number(seconds) < 60) {
      const clock = (BigInt(whole!) * 60n + BigInt(minutes)) * 60n + BigInt(seconds);
      part = new Interval(0, 0, clock * NANOS.second + BigInt(subsecond.slice(0, 9).padEnd(9, '0')));
    } else if (unit) {
      part = oneOf(unit).times(BigInt(whole!)).plus(fractionOf(unit, fraction));
    } else {
      throw badValue(`${showValue(given)} is not an interval such as '1 day 2 hours'`);
    }
    total = total.plus(sign ? part.times(-1) : part);
  } while (PART.lastIndex < text.length);
  return text === given ? total : total.times(-1);
}

/** A fraction goes into the next smaller amount, and what is left of it there is dropped. */
function fractionOf(unit: TimeUnit, digits: string): Interval {
  const { months, length } = oneOf(unit);
  const [numerator, denominator] = [BigInt(digits), tenTo(digits.length)];
  if (months >= 12) return new Interval(Number((BigInt(months) * numerator) / denominator), 0, 0n);
  const nanos = unit === 'microsecond' ? 0n : divideRounding(length * numerator, denominator * 1000n) * 1000n;
  if (length < NANOS.day) return new Interval(0, 0, nanos);
  const days = Number(nanos / NANOS.day);
  return months > 0
    ? new Interval(Math.floor(days / 30), days % 30, 0n)
    : new Interval(0, days, nanos % NANOS.day);
}

export function intervalText({ months, days, nanos }: Interval): string {
  const counts = { year: Math.trunc(months / 12), month: months % 12, day: days };
  const parts = Object.entries(counts)
    .filter(([, count]) => count !== 0)
    .map(([unit, count]) => `${count} ${unit}${Math.abs(count) === 1 ? '' : 's'}`);
  if (nanos !== 0n || parts.length === 0) {
    const size = nanos < 0n ? -nanos : nanos;
    parts.push((nanos < 0n ? '-' : '') + clockText(Number(size / NANOS.second), Number(size % NANOS.second)));
  }
  return parts.join(' ');
}

/** A day that the new month lacks becomes its last. */
export function addInterval(timestamp: Timestamp, { months, days, nanos }: Interval): Timestamp {
  let shift = days;
  if (months !== 0) {
    const from = epochDaysOf(timestamp);
    const { year, month, day } = civilFromDays(from);
    shift += daysFromCivil(year, month + months, Math.min(day, daysInMonth(year, month + months))) - from;
  }
  return timestampAt(timestamp.epochNanos + BigInt(shift) * NANOS.day + nanos);
}

/** For an instant, DuckDB takes the hours away before the months. That matters near the end of a month. */
export function addToInstant(instant: Timestamp, interval: Interval): Timestamp {
  const { months, days, nanos } = interval;
  if (months >= 0) return addInterval(instant, interval);
  return addInterval(addInterval(instant, new Interval(0, 0, nanos)), new Interval(months, days, 0n));
}
