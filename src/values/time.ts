import { DataError } from '../common/errors.js';
import type { TimePrecision } from './types.js';

export const MS_PER_DAY = 86_400_000;
const NANOS_PER_DAY = 86_400_000_000_000;
const BIG_NANOS_PER_DAY = BigInt(NANOS_PER_DAY);
const NANOS_PER_UNIT = { 3: 1_000_000n, 6: 1_000n, 9: 1n } as const;

/** The Gregorian calendar repeats after 400 years, which lets `Date` serve for years beyond its range. */
const DAYS_PER_400_YEARS = 146_097;

const DATE_TEXT = /^(\d{4}|[+-]\d{4,9})-(\d\d)-(\d\d)$/;
const TIME_TEXT = /^(\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})0*)?)?$/;
const TIMESTAMP_TEXT = /^([+-]?[\d-]+)[Tt ]([\d:.,]+) ?(?:([Zz]|UTC)|([+-])([01]\d)(?::?([0-5]\d))?)?$/;

function notA(what: string, text: string, example: string): DataError {
  return new DataError('value', `${JSON.stringify(text.slice(0, 60))} is not a ${what} such as ${example}`);
}

export function pad(number: number, width: number): string {
  return String(number).padStart(width, '0');
}

function epochDaysOf(text: string): number | undefined {
  const match = DATE_TEXT.exec(text);
  if (!match) return undefined;
  const [year, month, day] = [Number(match[1]), Number(match[2]) - 1, Number(match[3])];
  const cycles = Math.floor((year - 2000) / 400);
  const date = new Date(Date.UTC(year - cycles * 400, month, day));
  if (date.getUTCMonth() !== month) return undefined;
  return date.getTime() / MS_PER_DAY + cycles * DAYS_PER_400_YEARS;
}

function nanosOfDayOf(text: string): number | undefined {
  const match = TIME_TEXT.exec(text);
  if (!match) return undefined;
  const [hours, minutes, seconds] = [Number(match[1]), Number(match[2]), Number(match[3] ?? 0)];
  if (minutes > 59 || seconds > 59) return undefined;
  const nanos = ((hours * 60 + minutes) * 60 + seconds) * 1e9 + Number((match[4] ?? '').padEnd(9, '0'));
  return nanos <= NANOS_PER_DAY ? nanos : undefined;
}

function unitsOf(nanos: bigint, precision: TimePrecision): bigint | undefined {
  const unit = NANOS_PER_UNIT[precision];
  return nanos % unit === 0n ? nanos / unit : undefined;
}

/** A day of the proleptic Gregorian calendar, in no time zone. */
export class CalendarDate {
  constructor(readonly epochDays: number) {
    if (!Number.isSafeInteger(epochDays)) throw new DataError('value', `${epochDays} is not a count of days`);
  }

  static parse(text: string): CalendarDate {
    const days = epochDaysOf(text);
    if (days === undefined) throw notA('date', text, '2025-03-04');
    return new CalendarDate(days);
  }

  /** -1, 0 or 1. */
  compare(other: CalendarDate): number {
    return Math.sign(this.epochDays - other.epochDays);
  }

  toString(): string {
    const cycles = Math.floor(this.epochDays / DAYS_PER_400_YEARS);
    const date = new Date((this.epochDays - cycles * DAYS_PER_400_YEARS) * MS_PER_DAY);
    const year = date.getUTCFullYear() + cycles * 400;
    const yearText =
      year >= 0 && year <= 9999 ? pad(year, 4) : (year < 0 ? '-' : '+') + pad(Math.abs(year), 6);
    return `${yearText}-${pad(date.getUTCMonth() + 1, 2)}-${pad(date.getUTCDate(), 2)}`;
  }

  toJSON(): string {
    return this.toString();
  }
}

/** A time on the clock, from 00:00:00 to 24:00:00, which SQL databases allow. */
export class TimeOfDay {
  constructor(readonly nanosOfDay: number) {
    if (!Number.isInteger(nanosOfDay) || nanosOfDay < 0 || nanosOfDay > NANOS_PER_DAY) {
      throw new DataError('value', `${nanosOfDay / 1e9} seconds after midnight is not a time of day`);
    }
  }

  static parse(text: string): TimeOfDay {
    const nanos = nanosOfDayOf(text);
    if (nanos === undefined) throw notA('time', text, '13:45:00.250');
    return new TimeOfDay(nanos);
  }

  /** @internal From milliseconds (3), microseconds (6) or nanoseconds (9) since midnight. */
  static fromUnits(units: bigint | number, precision: TimePrecision): TimeOfDay {
    return new TimeOfDay(Number(BigInt(units) * NANOS_PER_UNIT[precision]));
  }

  /** @internal Undefined if the time is finer than that unit. */
  toUnits(precision: TimePrecision): bigint | undefined {
    return unitsOf(BigInt(this.nanosOfDay), precision);
  }

  /** -1, 0 or 1. */
  compare(other: TimeOfDay): number {
    return Math.sign(this.nanosOfDay - other.nanosOfDay);
  }

  /** With 0, 3, 6 or 9 digits of a second, as few as hold it. */
  toString(): string {
    const nanos = this.nanosOfDay % 1e9;
    const seconds = (this.nanosOfDay - nanos) / 1e9;
    const clock = `${pad(Math.floor(seconds / 3600), 2)}:${pad(Math.floor(seconds / 60) % 60, 2)}:${pad(seconds % 60, 2)}`;
    return nanos === 0 ? clock : `${clock}.${pad(nanos, 9).replace(/(000)+$/, '')}`;
  }

  toJSON(): string {
    return this.toString();
  }
}

/** An instant, to the nanosecond. */
export class Timestamp {
  constructor(readonly epochNanos: bigint) {
    if (typeof epochNanos !== 'bigint') {
      throw new DataError(
        'value',
        'a Timestamp takes a bigint of nanoseconds; or use Timestamp.fromDate or parse',
      );
    }
  }

  /** ISO 8601. Text without an offset is refused, unless the caller knows that its source means UTC. */
  static parse(text: string, zoneless: 'refuse' | 'utc' = 'refuse'): Timestamp {
    const [, date = '', time = '', utc, sign, hours = 0, minutes = 0] = TIMESTAMP_TEXT.exec(text) ?? [];
    const days = epochDaysOf(date);
    const nanos = nanosOfDayOf(time);
    if (days === undefined || nanos === undefined) throw notA('timestamp', text, '2025-03-04T13:45:00Z');
    if (!utc && !sign && zoneless !== 'utc') {
      throw new DataError('value', `"${text}" has no time zone; end it with Z or an offset such as +01:00`);
    }
    const offsetNanos = (Number(hours) * 60 + Number(minutes)) * (sign === '-' ? -60e9 : 60e9);
    return new Timestamp(BigInt(days) * BIG_NANOS_PER_DAY + BigInt(nanos - offsetNanos));
  }

  /** @internal From milliseconds (3), microseconds (6) or nanoseconds (9) since 1970. */
  static fromUnits(units: bigint | number, precision: TimePrecision): Timestamp {
    return new Timestamp(BigInt(units) * NANOS_PER_UNIT[precision]);
  }

  static fromDate(date: Date): Timestamp {
    if (Number.isNaN(date.getTime())) throw new DataError('value', 'the Date is invalid');
    return Timestamp.fromUnits(date.getTime(), 3);
  }

  /** @internal Undefined if the instant is finer than that unit. */
  toUnits(precision: TimePrecision): bigint | undefined {
    return unitsOf(this.epochNanos, precision);
  }

  /** Rounded down. */
  get epochMs(): number {
    return Number((this.epochNanos - BigInt(this.nanosOfMs)) / 1_000_000n);
  }

  /** @internal */
  get nanosOfMs(): number {
    return (Number(this.epochNanos % 1_000_000n) + 1e6) % 1e6;
  }

  /** Drops what is finer than a millisecond. */
  toDate(): Date {
    return new Date(this.epochMs);
  }

  /** @internal The day and the time on the clock, in UTC. */
  split(): [CalendarDate, TimeOfDay] {
    const nanos = (Number(this.epochNanos % BIG_NANOS_PER_DAY) + NANOS_PER_DAY) % NANOS_PER_DAY;
    const days = (this.epochNanos - BigInt(nanos)) / BIG_NANOS_PER_DAY;
    return [new CalendarDate(Number(days)), new TimeOfDay(nanos)];
  }

  /** -1, 0 or 1. */
  compare(other: Timestamp): number {
    return Math.sign(Number(this.epochNanos - other.epochNanos));
  }

  /** As `Date.toISOString`, with 6 or 9 digits of a second where 3 would not hold it. */
  toString(): string {
    const [date, time] = this.split();
    return `${date.toString()}T${time.toString()}${time.nanosOfDay % 1e9 === 0 ? '.000' : ''}Z`;
  }

  toJSON(): string {
    return this.toString();
  }
}
