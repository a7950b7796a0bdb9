import { messageOf } from '../../common/errors.js';
import { MS_PER_DAY } from '../../values/time.js';
import { TimeZone } from '../../values/time-zone.js';
import type { Timestamp } from '../../values/value.js';
import { badValue } from '../errors.js';
import { NANOS, timestampAt } from './calendar.js';

/** Records can name zones too, so what is kept has a bound. */
const MAX_KEPT = 1024;
const known = new Map<string, TimeZone>();

export function zoneNamed(name: string): TimeZone {
  let zone = known.get(name);
  if (zone) return zone;
  try {
    zone = new TimeZone(name);
  } catch (error) {
    throw badValue(messageOf(error));
  }
  if (known.size >= MAX_KEPT) known.clear();
  known.set(name, zone);
  return zone;
}

/** What the clocks there show at an instant. */
export function toLocal(zone: TimeZone, { epochMs, epochNanos }: Timestamp): Timestamp {
  return timestampAt(epochNanos + BigInt(zone.offsetMs(epochMs)) * NANOS.millisecond);
}

/** As in DuckDB, a time that the clocks show twice is the later one, and one that they skip has the offset from before. */
export function toInstant(zone: TimeZone, { epochMs, epochNanos }: Timestamp): Timestamp {
  const after = zone.offsetMs(epochMs + MS_PER_DAY);
  const offset = zone.offsetMs(epochMs - after) === after ? after : zone.offsetMs(epochMs - MS_PER_DAY);
  return timestampAt(epochNanos - BigInt(offset) * NANOS.millisecond);
}
