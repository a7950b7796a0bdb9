import { type CalendarDate, TimeOfDay, type Timestamp } from '../../values/value.js';
import type { Binding } from '../binder/dynamic.js';
import { overloads } from '../functions/definition.js';
import { dateAt, midnightOf, modulo, NANOS, timestampAt } from '../time/calendar.js';
import { addInterval, addToInstant, Interval } from '../time/interval.js';
import type { Int } from '../types/numbers.js';
import { isInteger, SQL } from '../types/types.js';

const { long, date, time, timestamp, timestamptz, interval } = SQL;

function shiftDate(day: CalendarDate, by: Interval): Timestamp {
  return addInterval(midnightOf(day.epochDays), by);
}

function shiftTime({ nanosOfDay }: TimeOfDay, { nanos }: Interval): TimeOfDay {
  return new TimeOfDay(modulo(nanosOfDay + Number(nanos % NANOS.day), Number(NANOS.day)));
}

function between(a: Timestamp, b: Timestamp): Interval {
  const nanos = a.epochNanos - b.epochNanos;
  return new Interval(0, Number(nanos / NANOS.day), nanos % NANOS.day);
}

const addInOrder = overloads(
  [[date, long], date, (day: CalendarDate, days: Int) => dateAt(day.epochDays + Number(days))],
  [[date, interval], timestamp, shiftDate],
  [[timestamp, interval], timestamp, addInterval],
  [[timestamptz, interval], timestamptz, addToInstant],
  [[time, interval], time, shiftTime],
  [[interval, interval], interval, (a: Interval, b: Interval) => a.plus(b)],
  [
    [date, time],
    timestamp,
    (day: CalendarDate, clock: TimeOfDay) =>
      timestampAt(BigInt(day.epochDays) * NANOS.day + BigInt(clock.nanosOfDay)),
  ],
);

/** The operands may come in either order. */
export const addTimes: Binding = (args) => {
  const { type } = args[0]!;
  return addInOrder(
    type.kind === 'interval' || isInteger(type) || args[1]!.type.kind === 'date' ? args.toReversed() : args,
  );
};

export const subtractTimes = overloads(
  [[date, date], long, (a: CalendarDate, b: CalendarDate) => a.epochDays - b.epochDays],
  [[date, long], date, (day: CalendarDate, days: Int) => dateAt(day.epochDays - Number(days))],
  [[timestamp, timestamp], interval, between],
  [[timestamptz, timestamptz], interval, between],
  [[date, interval], timestamp, (day: CalendarDate, by: Interval) => shiftDate(day, by.times(-1))],
  [[timestamp, interval], timestamp, (at: Timestamp, by: Interval) => addInterval(at, by.times(-1))],
  [[timestamptz, interval], timestamptz, (at: Timestamp, by: Interval) => addToInstant(at, by.times(-1))],
  [[time, interval], time, (clock: TimeOfDay, by: Interval) => shiftTime(clock, by.times(-1))],
  [[interval, interval], interval, (a: Interval, b: Interval) => a.plus(b.times(-1))],
);
