import { CalendarDate, Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { divideDown } from '../types/numbers.js';

export const NANOS = {
  microsecond: 1_000n,
  millisecond: 1_000_000n,
  second: 1_000_000_000n,
  minute: 60_000_000_000n,
  hour: 3_600_000_000_000n,
  day: 86_400_000_000_000n,
} as const;

/** The year before 1 is 0. Months and days count from 1. */
export interface Civil {
  year: number;
  month: number;
  day: number;
}

export interface CivilTime extends Civil {
  epochDays: number;
  hour: number;
  minute: number;
  second: number;
  nanos: number;
}

const DAYS_PER_400_YEARS = 146_097;
/** From 0000-03-01 to 1970-01-01. Years that begin in March end with their leap day, which keeps the sums simple. */
const EPOCH_FROM_MARCH = 719_468;

export function modulo(value: number, divisor: number): number {
  return ((value % divisor) + divisor) % divisor;
}

/** A month beyond 1 to 12 moves the year. */
export function daysFromCivil(year: number, month: number, day: number): number {
  const months = year * 12 + month - 3;
  const years = Math.floor(months / 12);
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return (
    years * 365 + leapDays + Math.floor((153 * (months - years * 12) + 2) / 5) + day - 1 - EPOCH_FROM_MARCH
  );
}

export function civilFromDays(epochDays: number): Civil {
  const days = epochDays + EPOCH_FROM_MARCH;
  const cycle = Math.floor(days / DAYS_PER_400_YEARS);
  const inCycle = days - cycle * DAYS_PER_400_YEARS;
  const years =
    ((inCycle - ((inCycle / 1460) | 0) + ((inCycle / 36_524) | 0) - ((inCycle / 146_096) | 0)) / 365) | 0;
  const inYear = inCycle - (365 * years + (years >> 2) - ((years / 100) | 0));
  const fromMarch = ((5 * inYear + 2) / 153) | 0;
  return {
    year: cycle * 400 + years + (fromMarch >= 10 ? 1 : 0),
    month: ((fromMarch + 2) % 12) + 1,
    day: inYear - (((153 * fromMarch + 2) / 5) | 0) + 1,
  };
}

export function daysInMonth(year: number, month: number): number {
  return daysFromCivil(year, month + 1, 1) - daysFromCivil(year, month, 1);
}

/** Monday is 1 and Sunday 7. */
export function isoWeekday(epochDays: number): number {
  return modulo(epochDays + 3, 7) + 1;
}

export function dayOfYear({ epochDays, year }: CivilTime): number {
  return epochDays - daysFromCivil(year, 1, 1) + 1;
}

/** A week belongs to the year of its Thursday. */
export function isoWeek(epochDays: number): { year: number; week: number } {
  const thursday = epochDays - isoWeekday(epochDays) + 4;
  const { year } = civilFromDays(thursday);
  return { year, week: Math.floor((thursday - daysFromCivil(year, 1, 1)) / 7) + 1 };
}

export function epochDaysOf(timestamp: Timestamp): number {
  return Number(divideDown(timestamp.epochNanos, NANOS.day));
}

export function civilTime({ epochNanos }: Timestamp): CivilTime {
  const days = divideDown(epochNanos, NANOS.day);
  const nanosOfDay = Number(epochNanos - days * NANOS.day);
  const seconds = Math.floor(nanosOfDay / 1e9);
  const epochDays = Number(days);
  const { year, month, day } = civilFromDays(epochDays);
  return {
    year,
    month,
    day,
    epochDays,
    hour: (seconds / 3600) | 0,
    minute: ((seconds / 60) | 0) % 60,
    second: seconds % 60,
    nanos: nanosOfDay - seconds * 1e9,
  };
}

/** DuckDB's range: microseconds in 64 bits. */
const LAST_NANOS = (2n ** 63n - 1n) * 1000n;
const FIRST_NANOS = -106_751_991n * NANOS.day;

export function timestampAt(epochNanos: bigint): Timestamp {
  if (epochNanos >= LAST_NANOS || epochNanos < FIRST_NANOS) throw badValue('the timestamp is out of range');
  return new Timestamp(epochNanos);
}

export function midnightOf(epochDays: number): Timestamp {
  return timestampAt(BigInt(epochDays) * NANOS.day);
}

export function dateAt(epochDays: number): CalendarDate {
  if (!(Math.abs(epochDays) < 2 ** 31 - 1)) throw badValue('the date is out of range');
  return new CalendarDate(epochDays);
}

/** Undefined for a day that the calendar does not have. */
export function validDays(year: number, month: number, day: number): number | undefined {
  const valid = month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
  return valid ? daysFromCivil(year, month, day) : undefined;
}
