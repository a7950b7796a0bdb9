import { DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import { type CalendarDate, type TimeOfDay, Timestamp } from '../../values/value.js';
import { type Bound } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { doubleText } from '../casts/to-text.js';
import { badValue, SqlMistake } from '../errors.js';
import { add } from '../operators/arithmetic.js';
import {
  civilTime,
  dateAt,
  daysFromCivil,
  epochDaysOf,
  midnightOf,
  NANOS,
  timestampAt,
  validDays,
} from '../time/calendar.js';
import { timeWriter } from '../time/format.js';
import { addInterval, addToInstant, Interval, oneOf, type TimeUnit } from '../time/interval.js';
import { boundaries, bucket, type Part, partNamed, PARTS, truncator, unitNamed } from '../time/parts.js';
import { timeReader } from '../time/read-format.js';
import { toInstant, toLocal, zoneNamed } from '../time/zones.js';
import { type Int, rangeCheck, roundHalfEven, toInt } from '../types/numbers.js';
import { isInteger, SQL, type SqlType } from '../types/types.js';
import { expectCount, type Overload, overloads, parsed, type SqlFunction } from './definition.js';

const { string, long, double, date, time, timestamp, timestamptz, interval } = SQL;

const checkLong = rangeCheck('long');

/** The same overloads for both kinds of timestamp. A date is taken as its midnight. */
function both(make: (type: SqlType) => Overload): Overload[] {
  return [make(timestamp), make(timestamptz)];
}

const CLOCK_PARTS: Part[] = ['hour', 'minute', 'second', 'millisecond', 'microsecond'];

function partOf(part: Part): Binding {
  const read = (at: Timestamp): number => PARTS[part](civilTime(at));
  const ofTime: Overload = [
    [time],
    long,
    (clock: TimeOfDay) => read(new Timestamp(BigInt(clock.nanosOfDay))),
  ];
  return overloads(...both((type) => [[type], long, read]), ...(CLOCK_PARTS.includes(part) ? [ofTime] : []));
}

function part(name: Part, about: string, aliases?: string[]): SqlFunction {
  return {
    usage: `${name}(timestamp)`,
    aliases,
    about,
    example: `${name}(TIMESTAMP '2025-03-09 13:45:30')`,
    bind: partOf(name),
  };
}

const epoch = overloads(
  [[timestamp], double, (at: Timestamp) => Number(at.epochNanos / NANOS.microsecond) / 1e6],
  [[timestamptz], double, (at: Timestamp) => at.epochMs / 1e3 + Math.floor(at.nanosOfMs / 1e3) / 1e6],
  [
    [interval],
    double,
    ({ months, days, nanos }: Interval) =>
      (Math.trunc(months / 12) * 365.25 + (months % 12) * 30 + days) * 86_400 +
      Number(nanos / NANOS.microsecond) / 1e6,
  ],
);

function epochIn(unit: bigint): Overload[] {
  return [
    ...both((type) => [[type], long, (at: Timestamp) => checkLong(toInt(at.epochNanos / unit))]),
    [[interval], long, (span: Interval) => checkLong(toInt(span.length / unit))],
  ];
}

function nanosOfSeconds(seconds: number, unit = 1e6): bigint {
  if (!Number.isFinite(seconds * unit)) throw badValue(`${doubleText(seconds)} is out of range for a time`);
  return BigInt(roundHalfEven(seconds * unit)) * NANOS.microsecond;
}

function makeDate(year: Int, month: Int, day: Int): CalendarDate {
  const days = validDays(Number(year), Number(month), Number(day));
  if (days === undefined) throw badValue(`${year}-${month}-${day} is not a date`);
  return dateAt(days);
}

function lastDay(at: Timestamp): CalendarDate {
  const { year, month } = civilTime(at);
  return dateAt(daysFromCivil(year, month + 1, 0));
}

function shiftedBucket(type: SqlType): (width: Interval, at: Timestamp, offset: Interval) => Timestamp {
  const shift = type === timestamptz ? addToInstant : addInterval;
  return (width, at, offset) => shift(bucket(width, shift(at, offset.times(-1))), offset);
}

/** The bucket of a date is a date. */
function ofDates(compute: (width: Interval, at: Timestamp, third: never) => Timestamp): Overload[2] {
  return (width: Interval, day: CalendarDate, third?: CalendarDate | Interval) => {
    const last = third && !(third instanceof Interval) ? midnightOf(third.epochDays) : third;
    return dateAt(epochDaysOf(compute(width, midnightOf(day.epochDays), last as never)));
  };
}

const timeBucket = overloads(
  ...both((type) => [[interval, type], type, bucket]),
  ...both((type) => [[interval, type, type], type, bucket]),
  ...both((type) => [[interval, type, interval], type, shiftedBucket(type)]),
  [[interval, date], date, ofDates(bucket)],
  [[interval, date, date], date, ofDates(bucket)],
  [[interval, date, interval], date, ofDates(shiftedBucket(date))],
);

type Write = (at: Timestamp) => string;

const strftime = overloads(
  ...both((type) => [
    [type, parsed((format) => timeWriter(format, type === timestamptz ? 'UTC' : ''))],
    string,
    (at: Timestamp, write: Write) => write(at),
  ]),
);

function strptime(orNull: boolean): Binding {
  return (args) => {
    expectCount(args, 2);
    const formats = [args[1]!.constant].flat();
    if (formats.length === 0 || !formats.every((format) => typeof format === 'string')) {
      throw new SqlMistake('the format must be constant text, or a list of such');
    }
    const readers = formats.map(timeReader);
    const read = (text: string): Timestamp | null => {
      for (const reader of readers) {
        try {
          const result = reader.read(text);
          if (result) return result;
        } catch (error) {
          if (!orNull || !(error instanceof DataError)) throw error;
        }
      }
      if (orNull) return null;
      throw badValue(`${showValue(text)} is not a time in the format ${formats.join(' or ')}`);
    };
    return overloads([[string], readers.some(({ zoned }) => zoned) ? timestamptz : timestamp, read])(
      args.slice(0, 1),
    );
  };
}

export const timezone = overloads(
  [[parsed(zoneNamed), timestamptz], timestamp, toLocal],
  [[parsed(zoneNamed), timestamp], timestamptz, toInstant],
);

/** `INTERVAL count unit`. Only seconds and milliseconds keep a fraction. */
export function intervalOf(count: Bound, unit: TimeUnit): Bound {
  const one = oneOf(unit);
  if (isInteger(count.type))
    return overloads([[SQL.hugeint], interval, (times: Int) => one.times(times)])([count]);
  return overloads([
    [double],
    interval,
    (times: number) => {
      if (unit === 'second' || unit === 'millisecond')
        return new Interval(0, 0, nanosOfSeconds(times, Number(one.nanos) / 1e3));
      return one.times(nanosOfSeconds(Math.trunc(times), 1) / NANOS.microsecond);
    },
  ])([cast(count, double)]);
}

const AT = "TIMESTAMP '2025-03-09 13:45:30'";

export const TIME_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'date_trunc(unit, timestamp)',
    aliases: ['datetrunc'],
    about:
      'The start of its `second`, `minute`, `hour`, `day`, `week`, `month`, `quarter` or `year`. Weeks begin on Monday.',
    example: `date_trunc('hour', ${AT})`,
    bind: overloads(
      ...both((type) => [
        [parsed(truncator), type],
        type,
        (truncate: (at: Timestamp) => Timestamp, at: Timestamp) => truncate(at),
      ]),
    ),
  },
  {
    usage: 'time_bucket(width, timestamp[, origin or offset])',
    about:
      'The start of its bucket. Buckets count from 2000-01-03, a Monday, and those of months from 2000-01-01.',
    example: `time_bucket(INTERVAL 10 MINUTE, ${AT})`,
    bind: timeBucket,
  },
  {
    usage: 'date_part(part, timestamp)',
    aliases: ['datepart'],
    about: 'A unit, or `dow`, `isodow`, `doy`, `isoyear` or `epoch`. Also `extract(part FROM timestamp)`.',
    example: `date_part('hour', ${AT})`,
    bind(args) {
      expectCount(args, 2);
      const name = args[0]!.constant;
      if (typeof name !== 'string') throw new SqlMistake("the part must be constant text, such as 'hour'");
      return (name.toLowerCase() === 'epoch' ? epoch : partOf(partNamed(name)))(args.slice(1));
    },
  },
  part('year', 'The year.'),
  part('quarter', 'From 1 to 4.'),
  part('month', 'From 1 to 12.'),
  part('week', 'The ISO week, from 1 to 53.', ['weekofyear']),
  part('day', 'From 1 to 31.', ['dayofmonth']),
  part('dayofweek', 'From 0 for Sunday to 6. Flink and Spark count from 1.'),
  part('isodow', 'From 1 for Monday to 7.'),
  part('dayofyear', 'From 1 to 366.'),
  part('hour', 'From 0 to 23.'),
  part('minute', 'From 0 to 59.'),
  part('second', 'From 0 to 59.'),
  {
    usage: 'epoch(timestamp or interval)',
    about: 'Seconds since 1970, as a double.',
    example: `epoch(${AT})`,
    bind: epoch,
  },
  {
    usage: 'epoch_ms(timestamp or milliseconds)',
    about: 'Milliseconds since 1970 for a timestamp, and the timestamp for milliseconds.',
    example: 'epoch_ms(1741527930000)',
    bind: overloads(...epochIn(NANOS.millisecond), [
      [long],
      timestamp,
      (ms: Int) => timestampAt(BigInt(ms) * NANOS.millisecond),
    ]),
  },
  {
    usage: 'epoch_us(timestamp)',
    about: 'Microseconds since 1970.',
    example: `epoch_us(${AT})`,
    bind: overloads(...epochIn(NANOS.microsecond)),
  },
  {
    usage: 'epoch_ns(timestamp)',
    about: 'Nanoseconds since 1970.',
    example: `epoch_ns(${AT})`,
    bind: overloads(...epochIn(1n)),
  },
  {
    usage: 'to_timestamp(seconds)',
    about: 'The instant for seconds since 1970. For text, use `strptime` or `CAST`.',
    example: 'to_timestamp(1741527930)',
    bind: overloads([[double], timestamptz, (seconds: number) => timestampAt(nanosOfSeconds(seconds))]),
  },
  {
    usage: 'make_timestamp(microseconds)',
    about: 'The timestamp for microseconds since 1970.',
    example: 'make_timestamp(1741527930000000)',
    bind: overloads([[long], timestamp, (micros: Int) => timestampAt(BigInt(micros) * NANOS.microsecond)]),
  },
  {
    usage: 'make_date(year, month, day)',
    about: 'That date.',
    example: 'make_date(2025, 3, 9)',
    bind: overloads([[long, long, long], date, makeDate]),
  },
  {
    usage: 'last_day(date)',
    about: 'The last day of its month.',
    example: "last_day(DATE '2024-02-09')",
    bind: overloads(...both((type) => [[type], date, lastDay])),
  },
  {
    usage: 'date_add(date or timestamp, interval)',
    about: 'The same as `+`.',
    example: "date_add(DATE '2025-01-31', INTERVAL 1 MONTH)",
    bind: add,
  },
  {
    usage: 'date_diff(unit, start, end)',
    aliases: ['datediff'],
    about: "How many of the unit's boundaries lie between the two.",
    example: "date_diff('month', DATE '2025-01-31', DATE '2025-02-01')",
    bind: overloads(
      ...both((type) => [
        [parsed(unitNamed), type, type],
        long,
        (unit: TimeUnit, from: Timestamp, to: Timestamp) => checkLong(boundaries(unit, from, to)),
      ]),
    ),
  },
  {
    usage: 'strftime(timestamp, format)',
    about: 'As text in a [format](#formats-of-times).',
    example: `strftime(${AT}, '%Y%m%d%H')`,
    bind: strftime,
  },
  {
    usage: 'strptime(text, format)',
    about: 'Reads text in a format, or in the first of a list of formats that fits.',
    example: "strptime('09/Mar/2025 +0100', '%d/%b/%Y %z')",
    bind: strptime(false),
  },
  {
    usage: 'try_strptime(text, format)',
    about: 'The same, with null for text that does not fit.',
    example: "try_strptime('soon', '%Y')",
    bind: strptime(true),
  },
  {
    usage: 'timezone(zone, timestamp)',
    about: 'The same as `timestamp AT TIME ZONE zone`.',
    example: "timezone('Asia/Tokyo', TIMESTAMPTZ '2025-03-09 13:45:30Z')",
    bind: timezone,
  },
];
