import { showValue } from '../../values/text.js';
import type { Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { divideDown } from '../types/numbers.js';
import { NANOS, timestampAt } from './calendar.js';

const SECONDS_PER_DAY = 86_400;
const MAX_KEPT = 1024;
/** The range of `Date`, less a margin. */
const LAST_SECOND = 8.6e12;
const OFFSET = /GMT(?:([-+−])(\d\d):(\d\d)(?::(\d\d))?)?$/;

/** A zone of the IANA database, as Node has it. */
export class TimeZone {
  private static readonly known = new Map<string, TimeZone>();
  /** Asking `Intl` takes microseconds, so the offset at each midnight in UTC is kept. */
  private readonly atMidnight = new Map<number, number>();

  private constructor(private readonly format: Intl.DateTimeFormat) {}

  static named(this: void, name: string): TimeZone {
    let zone = TimeZone.known.get(name);
    if (zone) return zone;
    try {
      zone = new TimeZone(new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' }));
    } catch {
      throw badValue(`${showValue(name)} is not a time zone such as 'UTC' or 'Europe/Paris'`);
    }
    if (TimeZone.known.size >= MAX_KEPT) TimeZone.known.clear();
    TimeZone.known.set(name, zone);
    return zone;
  }

  /** What the clocks there show at an instant. */
  toLocal({ epochNanos }: Timestamp): Timestamp {
    const offset = this.offsetAt(Number(divideDown(epochNanos, NANOS.second)));
    return timestampAt(epochNanos + BigInt(offset) * NANOS.second);
  }

  /** A time that the clocks show twice is the later one. One that they skip has the offset from before. */
  toInstant({ epochNanos }: Timestamp): Timestamp {
    const local = Number(divideDown(epochNanos, NANOS.second));
    const after = this.offsetAt(local + SECONDS_PER_DAY);
    const offset = this.offsetAt(local - after) === after ? after : this.offsetAt(local - SECONDS_PER_DAY);
    return timestampAt(epochNanos - BigInt(offset) * NANOS.second);
  }

  private offsetAt(second: number): number {
    const day = Math.floor(second / SECONDS_PER_DAY);
    const offset = this.offsetOnDay(day);
    return offset === this.offsetOnDay(day + 1) ? offset : this.lookUp(second);
  }

  private offsetOnDay(day: number): number {
    let offset = this.atMidnight.get(day);
    if (offset === undefined) {
      if (this.atMidnight.size >= MAX_KEPT) this.atMidnight.clear();
      this.atMidnight.set(day, (offset = this.lookUp(day * SECONDS_PER_DAY)));
    }
    return offset;
  }

  private lookUp(second: number): number {
    if (Math.abs(second) > LAST_SECOND) throw badValue('the timestamp is out of range for a time zone');
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(this.format.format(second * 1000))!;
    const size = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
    return sign === '+' ? size : 0 - size;
  }
}
