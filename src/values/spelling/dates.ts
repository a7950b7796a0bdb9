import { DataError } from '../../common/errors.js';
import { showValue } from '../text.js';
import { Timestamp, type Value } from '../value.js';
import { TimeZone } from '../time-zone.js';
import type { SpellingContext, SpellingOptions } from './context.js';

const ISO_DATE = /^\d{4}-\d\d-\d\d$/;
const ISO_TIMESTAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:[\d.]+(?:Z|[+-]\d\d:\d\d)$/;
/** A year, a month of a year, or a day of any year, as `google.type.Date` allows. */
const PARTIAL_DATE = /^(?:\d{4}(?:-\d\d)?|--\d\d-\d\d)$/;
/** Java's `ZonedDateTime` adds the zone's name after the offset. */
const ZONE_NAME = /(?<=Z|[+-]\d\d:\d\d)\[[\w/+:-]{1,40}\]$/;
const YEAR_FIRST = /^(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d)|年(\d\d?)月(\d\d?)日)$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const DAY_THEN_NAME =
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[ -]?(?<name>[a-z]{3,9})\.?,?[ -]?(?<year>\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^(?<name>[a-z]{3,9})\.?[ -](?<day>\d\d?)(?:st|nd|rd|th)?,?[ -](?<year>\d{4}|\d\d)$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const TIME = /^(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)(?:\s?([ap])\.?m\.?)?$/i;
const DATE_AND_TIME =
  /^(.{6,40}?)(?:T|,? +)(\d\d?:[\d:.,]+(?:\s?[ap]\.?m\.?)?) ?(?:(z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?)$/i;
export const MONTHS =
  'january february march april may june july august september october november december'.split(' ');

type Order = NonNullable<SpellingOptions['dateOrder']>;

/**
 * Rewrites dates and times as ISO 8601 text, which `convert` then checks. A parser that yields a `Date` would lose
 * what is finer than a millisecond, and could not say that a date is ambiguous.
 */
export class DateSpelling {
  /** The orders that some date in the sample must have. */
  private readonly orders = new Set<Order>();
  private readonly zone: TimeZone | undefined;

  constructor(
    sample: readonly string[],
    private readonly context: SpellingContext,
  ) {
    const { timeZone } = context.options;
    if (timeZone !== undefined) this.zone = new TimeZone(timeZone);
    for (const text of sample) {
      const [, first, , second] = YEAR_LAST.exec(DATE_AND_TIME.exec(text)?.[1] ?? text) ?? [];
      const order = evidentOrder(Number(first), Number(second));
      if (order) this.orders.add(order);
    }
  }

  date(text: string): string {
    if (ISO_DATE.test(text)) return text;
    // Debezium's `isostring` mode ends a date with Z.
    if (text.endsWith('Z') && ISO_DATE.test(text.slice(0, -1))) return text.slice(0, -1);
    if (PARTIAL_DATE.test(text))
      throw refusal(text, 'is only part of a date; to keep it, give the field the type string');
    // A spreadsheet gives a date the time of midnight.
    const [, day, time, , offset] = DATE_AND_TIME.exec(text) ?? [];
    const isMidnight = time !== undefined && /^[0:.,]+$/.test(this.time(time)) && !/[1-9]/.test(offset ?? '');
    return this.isoDate(isMidnight ? day! : text);
  }

  time(text: string): string {
    const [, hours, rest, half] = TIME.exec(text.replace(/Z$/, '')) ?? [];
    if (hours === undefined || (half && (Number(hours) < 1 || Number(hours) > 12))) return text;
    return pad(half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hours) + rest;
  }

  timestamp(text: string): Value {
    if (ISO_TIMESTAMP.test(text)) return text;
    const { context } = this;
    if (/^\d{9,}(?:\.\d+)?$/.test(text)) {
      throw refusal(
        text,
        `is a number of unknown unit; give ${context.setting('timeUnit')}, such as seconds`,
      );
    }
    const [, day = text, time = '00:00', utc, offset] = DATE_AND_TIME.exec(text.replace(ZONE_NAME, '')) ?? [];
    const date = this.isoDate(day);
    if (!ISO_DATE.test(date)) return text;
    const local = `${date}T${this.time(time)}`;
    if (offset ?? utc) return local + (offset ?? 'Z');
    if (this.zone) return this.zone.instantOf(Timestamp.parse(local, 'utc'), text);
    throw refusal(
      text,
      `names no time zone; give ${context.setting('timeZone')}, such as UTC, +01:00 or Europe/Berlin`,
    );
  }

  private isoDate(text: string): string {
    const yearFirst = YEAR_FIRST.exec(text);
    if (yearFirst) {
      const [month, day] = yearFirst.slice(3).filter(Boolean);
      return `${yearFirst[1]}-${pad(month!)}-${pad(day!)}`;
    }
    const [, first, , second, year] = YEAR_LAST.exec(text) ?? [];
    if (year !== undefined) {
      const fourDigits = fullYear(year, text);
      const dayFirst = this.orderOf(Number(first), Number(second), text) === 'dmy';
      return `${fourDigits}-${pad(dayFirst ? second! : first!)}-${pad(dayFirst ? first! : second!)}`;
    }
    const bare = text.replace(WEEKDAY, '');
    const named = (DAY_THEN_NAME.exec(bare) ?? NAME_THEN_DAY.exec(bare))?.groups;
    const month = named ? 1 + MONTHS.findIndex((name) => name.startsWith(named.name!.toLowerCase())) : 0;
    if (month > 0) return `${fullYear(named!.year!, text)}-${pad(month)}-${pad(named!.day!)}`;
    if (/^[\d.]+$/.test(text) && !Number.isNaN(Number(text))) {
      throw refusal(
        text,
        "is a number, perhaps a spreadsheet's serial number or seconds; save it as a date such as 2025-03-04",
      );
    }
    return text;
  }

  private orderOf(first: number, second: number, text: string): Order {
    const { context } = this;
    const { options } = context;
    const [seen] = this.orders;
    const evident = evidentOrder(first, second);
    // The file mixes the two, so its ambiguous dates may have been misread.
    if (!options.dateOrder && evident && this.orders.size === 1 && evident !== seen) {
      throw refusal(
        text,
        `has day and month in another order than the file's first rows, which are ${seen!}`,
      );
    }
    const order = options.dateOrder ?? evident ?? (first === second ? 'dmy' : undefined);
    if (order) return order;
    if (this.orders.size !== 1) {
      throw refusal(
        text,
        `is ambiguous: the day or the month may come first; give ${context.setting('dateOrder', 'dmy')} or ${context.setting('dateOrder', 'mdy')}`,
      );
    }
    context.notice(
      `its first rows have the ${seen === 'dmy' ? 'day' : 'month'} first, so all dates are read so; see ${context.setting('dateOrder')}`,
    );
    return seen!;
  }
}

function evidentOrder(first: number, second: number): Order | undefined {
  if (first > 12) return 'dmy';
  return second > 12 ? 'mdy' : undefined;
}

function fullYear(year: string, text: string): string {
  if (year.length === 4) return year;
  throw refusal(text, 'leaves its century open; save years with four digits');
}

function pad(number: string | number): string {
  return String(number).padStart(2, '0');
}

function refusal(text: string, why: string): DataError {
  return new DataError('value', `${showValue(text)} ${why}`);
}
