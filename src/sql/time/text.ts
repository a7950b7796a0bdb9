import { showValue } from '../../values/text.js';
import { pad } from '../../values/time.js';
import { type CalendarDate, TimeOfDay, type Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { civilFromDays, civilTime, dateAt, NANOS, timestampAt, validDays } from './calendar.js';
import { toInstant, zoneNamed } from './zones.js';

// Dates and times as DuckDB's casts read and write them.

export function dateText(epochDays: number): string {
  const { year, month, day } = civilFromDays(epochDays);
  const text = `${pad(year > 0 ? year : 1 - year, 4)}-${pad(month, 2)}-${pad(day, 2)}`;
  return year > 0 ? text : `${text} (BC)`;
}

export function clockText(seconds: number, nanos: number): string {
  const text = `${pad(Math.floor(seconds / 3600), 2)}:${pad(Math.floor(seconds / 60) % 60, 2)}:${pad(seconds % 60, 2)}`;
  return nanos === 0 ? text : `${text}.${pad(nanos, 9).replace(/0+$/, '')}`;
}

export function timeText({ nanosOfDay }: TimeOfDay): string {
  return clockText(Math.floor(nanosOfDay / 1e9), nanosOfDay % 1e9);
}

export function timestampText(timestamp: Timestamp): string {
  const { epochDays, hour, minute, second, nanos } = civilTime(timestamp);
  return `${dateText(epochDays)} ${clockText(hour * 3600 + minute * 60 + second, nanos)}`;
}

const DATE = String.raw`(-?\d{2,7})([-/\\ ])(\d\d?)\2(\d\d?)( \(BC\))?`;
const CLOCK = String.raw`(\d\d?):(\d\d?)(?::(\d\d?)(?:\.(\d*))?)?`;
const ZONE = String.raw`(?:Z|([+-])(\d\d)(?::?(\d\d)(?::(\d\d))?)?| ([A-Za-z][\w/+-]*))?`;
const TIMESTAMP = new RegExp(`^${DATE}(?:(?:T| +)${CLOCK}${ZONE})?$`);
const TIME = new RegExp(`^${CLOCK}${ZONE}$`);

interface Reading {
  epochDays: number;
  nanosOfDay: number;
  offsetSeconds: number;
  zone: string | undefined;
}

const ISO_IN_UTC = /^\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z?$/;

/** The commonest form has its numbers at fixed places, and reading them there is much faster. */
function readIso(text: string): Reading | undefined {
  const pair = (at: number): number => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
  const epochDays = validDays(pair(0) * 100 + pair(2), pair(5), pair(8));
  const ms = text.length > 20 ? pair(20) * 10 + text.charCodeAt(22) - 48 : 0;
  const nanosOfDay = (pair(11) * 3600 + pair(14) * 60 + pair(17)) * 1e9 + ms * 1e6;
  return epochDays === undefined ? undefined : { epochDays, nanosOfDay, offsetSeconds: 0, zone: undefined };
}

function read(text: string, digits: number): Reading | undefined {
  if (ISO_IN_UTC.test(text)) return readIso(text);
  const match = TIMESTAMP.exec(text.trim());
  if (!match) return undefined;
  const year = Number(match[1]);
  const epochDays = validDays(match[5] ? 1 - year : year, Number(match[3]), Number(match[4]));
  const nanosOfDay = clockAt(match, 6, digits);
  if (epochDays === undefined || nanosOfDay === undefined) return undefined;
  const offset = Number(match[11] ?? 0) * 3600 + Number(match[12] ?? 0) * 60 + Number(match[13] ?? 0);
  return { epochDays, nanosOfDay, offsetSeconds: match[10] === '-' ? -offset : offset, zone: match[14] };
}

function clockAt(match: RegExpExecArray, group: number, digits: number): number | undefined {
  const minutes = Number(match[group + 1] ?? 0);
  const seconds = Number(match[group + 2] ?? 0);
  const fraction = Number((match[group + 3] ?? '').slice(0, digits).padEnd(9, '0'));
  const nanos = ((Number(match[group] ?? 0) * 60 + minutes) * 60 + seconds) * 1e9 + fraction;
  return minutes < 60 && seconds < 60 && nanos <= 86_400e9 ? nanos : undefined;
}

export function parseDate(text: string): CalendarDate {
  const reading = read(text, 6);
  if (!reading) throw badValue(`${showValue(text)} is not a date such as 2025-03-04`);
  return dateAt(reading.epochDays);
}

function clockOfTimestamp(text: string): number | undefined {
  const reading = read(text, 6);
  return reading && (reading.zone ?? 'UTC') === 'UTC' ? reading.nanosOfDay % 86_400e9 : undefined;
}

export function parseTime(text: string): TimeOfDay {
  const match = TIME.exec(text.trim());
  const nanos = match ? clockAt(match, 1, 6) : clockOfTimestamp(text);
  if (nanos === undefined) throw badValue(`${showValue(text)} is not a time such as 13:45:00`);
  return new TimeOfDay(nanos);
}

/** Unless it is `zoned`, the result is what the clock in the text shows, whatever its offset. */
export function parseTimestamp(text: string, zoned: boolean, digits = 6): Timestamp {
  const reading = read(text, digits);
  if (!reading) throw badValue(`${showValue(text)} is not a timestamp such as 2025-03-04 13:45:00`);
  const { epochDays, nanosOfDay, offsetSeconds, zone } = reading;
  const nanos = zoned ? nanosOfDay - offsetSeconds * 1e9 : nanosOfDay;
  const timestamp = timestampAt(BigInt(epochDays) * NANOS.day + BigInt(nanos));
  if (zone === undefined || zone.toUpperCase() === 'UTC') return timestamp;
  if (!zoned) throw badValue(`${showValue(text)} names a time zone, so cast it to TIMESTAMPTZ`);
  return toInstant(zoneNamed(zone), timestamp);
}
