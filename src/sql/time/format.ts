import { showValue } from '../../values/text.js';
import { pad } from '../../values/time.js';
import type { Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { type CivilTime, civilTime, dayOfYear, isoWeek, isoWeekday } from './calendar.js';

export const WEEKDAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');
export const MONTHS =
  'January February March April May June July August September October November December'.split(' ');

const SHORTHANDS: Record<string, string> = {
  c: '%Y-%m-%d %H:%M:%S',
  x: '%Y-%m-%d',
  X: '%H:%M:%S',
  T: '%H:%M:%S',
};

/** Plain text, or a specifier such as `d` or `-d`. */
export type FormatPart = string | { readonly specifier: string };

export function splitFormat(format: string, known: (specifier: string) => boolean): FormatPart[] {
  if (!format.includes('%') && /yy|dd|HH/.test(format)) {
    throw badValue(`${showValue(format)} is Java's kind of pattern; write one such as '%Y-%m-%d %H:%M:%S'`);
  }
  return format.split(/(%-?.?)/s).flatMap((piece, at): FormatPart[] => {
    if (at % 2 === 0) return piece === '' ? [] : [piece];
    const specifier = piece.slice(1);
    if (specifier === '%') return ['%'];
    if (Object.hasOwn(SHORTHANDS, specifier)) return splitFormat(SHORTHANDS[specifier]!, known);
    if (!known(specifier)) throw badValue(`the format ${showValue(format)} cannot have ${piece}`);
    return [{ specifier }];
  });
}

type Writer = (time: CivilTime) => string;

const TWO_DIGITS = Array.from({ length: 100 }, (_, number) => pad(number, 2));

/** These also have a form without padding, such as `%-d`. */
const PADDED: Record<string, (time: CivilTime) => number> = {
  d: (time) => time.day,
  m: (time) => time.month,
  y: (time) => Math.abs(time.year) % 100,
  H: (time) => time.hour,
  I: (time) => time.hour % 12 || 12,
  M: (time) => time.minute,
  S: (time) => time.second,
};

function yearText(year: number): string {
  return year >= 0 ? pad(year, 4) : String(year);
}

/** Weeks that begin on that weekday. The days before the first are week 0. */
function weekFrom(weekday: number): Writer {
  return (time) =>
    TWO_DIGITS[Math.floor((dayOfYear(time) + 6 - ((isoWeekday(time.epochDays) + 7 - weekday) % 7)) / 7)]!;
}

const WRITERS = new Map<string, Writer>([
  ...Object.entries(PADDED).flatMap(([letter, number]): [string, Writer][] => [
    [letter, (time) => TWO_DIGITS[number(time)]!],
    [`-${letter}`, (time) => String(number(time))],
  ]),
  ['Y', (time) => yearText(time.year)],
  ['a', (time) => WEEKDAYS[isoWeekday(time.epochDays) - 1]!.slice(0, 3)],
  ['A', (time) => WEEKDAYS[isoWeekday(time.epochDays) - 1]!],
  ['b', (time) => MONTHS[time.month - 1]!.slice(0, 3)],
  ['h', (time) => MONTHS[time.month - 1]!.slice(0, 3)],
  ['B', (time) => MONTHS[time.month - 1]!],
  ['w', (time) => String(isoWeekday(time.epochDays) % 7)],
  ['u', (time) => String(isoWeekday(time.epochDays))],
  ['p', (time) => (time.hour < 12 ? 'AM' : 'PM')],
  ['g', (time) => pad(Math.floor(time.nanos / 1e6), 3)],
  ['f', (time) => pad(Math.floor(time.nanos / 1e3), 6)],
  ['n', (time) => pad(time.nanos, 9)],
  ['j', (time) => pad(dayOfYear(time), 3)],
  ['-j', (time) => String(dayOfYear(time))],
  ['U', weekFrom(7)],
  ['W', weekFrom(1)],
  ['V', (time) => TWO_DIGITS[isoWeek(time.epochDays).week]!],
  ['G', (time) => yearText(isoWeek(time.epochDays).year)],
  ['z', () => '+00'],
]);

/** `zone` is what `%Z` gives. */
export function timeWriter(format: string, zone: string): (timestamp: Timestamp) => string {
  const parts = splitFormat(format, (specifier) => specifier === 'Z' || WRITERS.has(specifier)).map((part) =>
    typeof part === 'string' ? part : (WRITERS.get(part.specifier) ?? zone),
  );
  return (timestamp) => {
    const time = civilTime(timestamp);
    let text = '';
    for (const part of parts) text += typeof part === 'string' ? part : part(time);
    return text;
  };
}
