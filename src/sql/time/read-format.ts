import type { Timestamp } from '../../values/value.js';
import { daysFromCivil, NANOS, timestampAt, validDays } from './calendar.js';
import { MONTHS, splitFormat, WEEKDAYS } from './format.js';
import { toInstant, zoneNamed } from './zones.js';

/** What has been read so far. */
interface Reading {
  year: number;
  month: number;
  day: number;
  dayOfYear: number | undefined;
  hour: number;
  afternoon: boolean | undefined;
  minute: number;
  second: number;
  nanos: number;
  offsetSeconds: number;
  zone: string | undefined;
}

/** A sticky pattern, and what to do with its match. That gives false for a value out of range. */
type Step = readonly [pattern: RegExp, take: (reading: Reading, match: RegExpExecArray) => unknown];

function number(
  digits: number,
  field: keyof Reading,
  least: number,
  most: number,
  change = (value: number) => value,
): Step {
  return [
    new RegExp(`\\d{1,${digits}}`, 'y'),
    (reading, [text]) => {
      const value = Number(text);
      (reading[field] as number) = change(value);
      return value >= least && value <= most;
    },
  ];
}

function fraction(digits: number): Step {
  return [
    new RegExp(`\\d{1,${digits}}`, 'y'),
    (reading, [text]) => (reading.nanos = Number(text.padEnd(9, '0'))),
  ];
}

function oneOf(
  names: readonly string[],
  length: number | undefined,
  take: (reading: Reading, at: number) => unknown,
): Step {
  const words = names.map((name) => name.slice(0, length).toLowerCase());
  return [
    new RegExp(words.join('|'), 'iy'),
    (reading, [text]) => void take(reading, words.indexOf(text.toLowerCase())),
  ];
}

const takeMonth = (reading: Reading, at: number): number => (reading.month = at + 1);

const STEPS = new Map<string, Step>([
  ['Y', number(4, 'year', 0, 9999)],
  ['y', number(2, 'year', 0, 99, (year) => year + (year >= 69 ? 1900 : 2000))],
  ['m', number(2, 'month', 1, 12)],
  ['d', number(2, 'day', 1, 31)],
  ['j', number(3, 'dayOfYear', 1, 366)],
  ['H', number(2, 'hour', 0, 23)],
  ['I', number(2, 'hour', 1, 12)],
  ['M', number(2, 'minute', 0, 59)],
  ['S', number(2, 'second', 0, 59)],
  ['g', fraction(3)],
  ['f', fraction(6)],
  ['n', fraction(9)],
  ['b', oneOf(MONTHS, 3, takeMonth)],
  ['h', oneOf(MONTHS, 3, takeMonth)],
  ['B', oneOf(MONTHS, undefined, takeMonth)],
  ['a', oneOf(WEEKDAYS, 3, () => undefined)],
  ['A', oneOf(WEEKDAYS, undefined, () => undefined)],
  ['p', oneOf(['am', 'pm'], undefined, (reading, at) => (reading.afternoon = at === 1))],
  ['Z', [/\s*([\w/+:-]+)/y, (reading, [, name]) => (reading.zone = name)]],
  [
    'z',
    [
      /([+-])(\d\d)(?::?(\d\d)(?::(\d\d))?)?|Z/y,
      (reading, [, sign, hours = 0, minutes = 0, seconds = 0]) =>
        (reading.offsetSeconds =
          (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))),
    ],
  ],
]);

/** Any run of spaces in the format matches any run in the text. */
function literal(text: string): Step {
  const source = text.replace(/[^\w\s]/g, '\\$&').replace(/\s+/g, '\\s+');
  return [new RegExp(source, 'y'), () => true];
}

export interface TimeReader {
  readonly format: string;
  /** The text names an offset or a zone, so the result is an instant. */
  readonly zoned: boolean;
  /** Undefined if the text does not match. */
  read(text: string): Timestamp | undefined;
}

export function timeReader(format: string): TimeReader {
  const stepOf = (specifier: string): Step | undefined =>
    STEPS.get(specifier.replace(/^-(?=[dmyjHIMS])/, ''));
  const parts = splitFormat(format.trimStart(), (specifier) => !!stepOf(specifier));
  const steps = parts.map((part) => (typeof part === 'string' ? literal(part) : stepOf(part.specifier)!));
  return {
    format,
    zoned: parts.some((part) => typeof part !== 'string' && part.specifier.toLowerCase() === 'z'),
    read(given) {
      const text = given.trimStart();
      const reading: Reading = {
        year: 1900,
        month: 1,
        day: 1,
        dayOfYear: undefined,
        hour: 0,
        afternoon: undefined,
        minute: 0,
        second: 0,
        nanos: 0,
        offsetSeconds: 0,
        zone: undefined,
      };
      let at = 0;
      for (const [pattern, take] of steps) {
        pattern.lastIndex = at;
        const match = pattern.exec(text);
        if (!match || take(reading, match) === false) return undefined;
        at = pattern.lastIndex;
      }
      return text.slice(at).trim() === '' ? timestampOf(reading) : undefined;
    },
  };
}

function timestampOf(reading: Reading): Timestamp | undefined {
  const { year, month, day, dayOfYear, afternoon, minute, second, nanos, offsetSeconds, zone } = reading;
  const days = dayOfYear === undefined ? validDays(year, month, day) : daysFromCivil(year, 1, dayOfYear);
  if (days === undefined || (afternoon !== undefined && reading.hour > 12)) return undefined;
  const hour = afternoon === undefined ? reading.hour : (reading.hour % 12) + (afternoon ? 12 : 0);
  const seconds = days * 86_400 + hour * 3600 + minute * 60 + second - offsetSeconds;
  const timestamp = timestampAt(BigInt(seconds) * NANOS.second + BigInt(nanos));
  return zone === undefined ? timestamp : toInstant(zoneNamed(zone), timestamp);
}
