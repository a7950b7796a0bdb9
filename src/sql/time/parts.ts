import { showValue } from '../../values/text.js';
import type { Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { divideDown, type Int, toInt } from '../types/numbers.js';
import {
  civilFromDays,
  type CivilTime,
  dayOfYear,
  daysFromCivil,
  epochDaysOf,
  isoWeek,
  isoWeekday,
  midnightOf,
  NANOS,
  timestampAt,
} from './calendar.js';
import { type Interval, oneOf, TIME_UNITS, type TimeUnit, timeUnit } from './interval.js';

export function unitNamed(word: string): TimeUnit {
  const unit = timeUnit(word);
  if (!unit) throw badValue(`${showValue(word)} is not a unit of time; use one of ${TIME_UNITS.join(', ')}`);
  return unit;
}

/** Centuries and millennia begin with their year 1, and there is no century 0. */
function ordinal(year: number, years: number): number {
  return year > 0 ? Math.floor((year - 1) / years) + 1 : Math.trunc(year / years) - 1;
}

export const PARTS = {
  microsecond: (time) => time.second * 1e6 + Math.floor(time.nanos / 1e3),
  millisecond: (time) => time.second * 1e3 + Math.floor(time.nanos / 1e6),
  second: (time) => time.second,
  minute: (time) => time.minute,
  hour: (time) => time.hour,
  day: (time) => time.day,
  week: (time) => isoWeek(time.epochDays).week,
  month: (time) => time.month,
  quarter: (time) => Math.ceil(time.month / 3),
  year: (time) => time.year,
  decade: (time) => Math.trunc(time.year / 10) + 0,
  century: (time) => ordinal(time.year, 100),
  millennium: (time) => ordinal(time.year, 1000),
  dayofweek: (time) => isoWeekday(time.epochDays) % 7,
  isodow: (time) => isoWeekday(time.epochDays),
  dayofyear: dayOfYear,
  isoyear: (time) => isoWeek(time.epochDays).year,
} satisfies Record<string, (time: CivilTime) => number>;

export type Part = keyof typeof PARTS;

const SHORT_PARTS = new Map([
  ['dow', 'dayofweek'],
  ['weekday', 'dayofweek'],
  ['doy', 'dayofyear'],
]);

export function partNamed(word: string): Part {
  const name = timeUnit(word) ?? SHORT_PARTS.get(word.toLowerCase()) ?? word.toLowerCase();
  if (Object.hasOwn(PARTS, name)) return name as Part;
  throw badValue(
    `${showValue(word)} is not a part of a date; use one of ${Object.keys(PARTS).join(', ')}, epoch`,
  );
}

/** A Monday, so that weeks begin on one. Buckets of months count from the first of its month. */
export const BUCKET_ORIGIN = midnightOf(daysFromCivil(2000, 1, 3));

function monthsOf(timestamp: Timestamp): number {
  const { year, month } = civilFromDays(epochDaysOf(timestamp));
  return year * 12 + month - 1;
}

function startOfMonth(months: number): Timestamp {
  return midnightOf(daysFromCivil(0, months + 1, 1));
}

export function truncator(word: string): (timestamp: Timestamp) => Timestamp {
  const width = oneOf(unitNamed(word));
  const { months, length } = width;
  if (months === 0) return (timestamp) => floorTo(timestamp, length, BUCKET_ORIGIN);
  // Decades and longer units are cut towards the year 0.
  const round =
    months > 12
      ? (count: number) => Math.trunc(Math.floor(count * (months / 12)) / (months / 12))
      : Math.floor;
  return (timestamp) => startOfMonth(round(monthsOf(timestamp) / months) * months);
}

function floorTo({ epochNanos }: Timestamp, width: bigint, origin: Timestamp): Timestamp {
  const excess = (epochNanos - origin.epochNanos) % width;
  return timestampAt(epochNanos - (excess < 0n ? excess + width : excess));
}

export function bucket(
  { months, days, nanos }: Interval,
  timestamp: Timestamp,
  origin = BUCKET_ORIGIN,
): Timestamp {
  if (months !== 0 && (days !== 0 || nanos !== 0n))
    throw badValue("a bucket's width cannot mix months with days or hours");
  const width = days === 0 ? nanos : BigInt(days) * NANOS.day + nanos;
  if (months <= 0 && width <= 0n) throw badValue("a bucket's width must be above zero");
  if (months === 0) return floorTo(timestamp, width, origin);
  const first = monthsOf(origin);
  return startOfMonth(first + Math.floor((monthsOf(timestamp) - first) / months) * months);
}

/** How many of the unit's boundaries lie between two times. Weeks are whole spans of seven days. */
export function boundaries(unit: TimeUnit, from: Timestamp, to: Timestamp): Int {
  const { months, length } = oneOf(unit);
  if (unit === 'week') return Math.trunc((epochDaysOf(to) - epochDaysOf(from)) / 7) + 0;
  if (months === 0) return toInt(divideDown(to.epochNanos, length) - divideDown(from.epochNanos, length));
  return Math.floor(monthsOf(to) / months) - Math.floor(monthsOf(from) / months);
}
