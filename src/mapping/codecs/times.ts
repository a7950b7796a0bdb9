import { DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import { MS_PER_DAY } from '../../values/time.js';
import type { TimePrecision } from '../../values/types.js';
import { CalendarDate, TimeOfDay, Timestamp, type Value } from '../../values/value.js';
import { through, type Wire } from './wire.js';

const UNIT_NAMES = { 3: 'milliseconds', 6: 'microseconds', 9: 'nanoseconds' } as const;
const BIG_MS_PER_DAY = BigInt(MS_PER_DAY);

/** A count that must fit `bits`. */
export function checkedCount(count: bigint, value: Value, bits = 64): bigint {
  if (BigInt.asIntN(bits, count) === count) return count;
  throw new DataError('value', `${showValue(value)} is too far from 1970 for its column`);
}

/** A time or a timestamp as a count of one unit. */
export function countedWire(
  kind: 'time' | 'timestamp',
  unit: TimePrecision,
  longs: Wire<bigint>,
): Wire<TimeOfDay | Timestamp> {
  const wire = through(
    longs,
    (value: TimeOfDay | Timestamp) => {
      const count = value.toUnits(unit);
      if (unit === 9 && count !== undefined && BigInt.asIntN(64, count) !== count) {
        throw new DataError(
          'value',
          `${showValue(value)} is too far from 1970 for its column, whose nanoseconds reach from 1677 to 2262; ` +
            'give the field `type: timestamp(6)`, or `coder: text` to keep nanoseconds too',
        );
      }
      if (count !== undefined) return checkedCount(count, value);
      throw new DataError(
        'value',
        `${showValue(value)} would be rounded: its column holds ${UNIT_NAMES[unit]}`,
      );
    },
    (count) => (kind === 'time' ? TimeOfDay : Timestamp).fromUnits(count, unit),
  );
  return { ...wire, layout: longs.layout };
}

/** A date as the epoch milliseconds of its midnight in UTC. */
export function midnightWire(longs: Wire<bigint>): Wire<CalendarDate> {
  return through(
    longs,
    (date: CalendarDate) => checkedCount(BigInt(date.epochDays) * BIG_MS_PER_DAY, date),
    (ms) => {
      if (ms % BIG_MS_PER_DAY === 0n) return new CalendarDate(Number(ms / BIG_MS_PER_DAY));
      const instant = Timestamp.fromUnits(ms, 3).toString();
      throw new DataError(
        'value',
        `${instant} is not midnight in UTC, so it is no date; read it as a timestamp`,
      );
    },
  );
}
