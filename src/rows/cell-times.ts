import { DataError } from '../common/errors.js';
import { convert } from '../values/convert.js';
import type { Spelling } from '../values/spelling/spelling.js';
import { showValue } from '../values/text.js';
import { TYPES } from '../values/types.js';
import { getField, isRecord, type Timestamp, type Value } from '../values/value.js';
import type { RowRules } from './rules.js';

/** The timestamps of one change's cells. A delete hides a put that has the same one. */
export interface CellTimes {
  put: number;
  /** For a tombstone, or a null that deletes its cell. */
  remove: number;
  /** For what `mode: replace` clears beneath its own puts. At -1 nothing can lie beneath. */
  replace: number;
}

/** A tombstone has no `record`, and so no field to take its time from. */
export function cellTimes(
  source: RowRules['timestamp'],
  tick: number,
  message: { offset: number; timestamp: number },
  record?: Value,
  spelling?: Spelling,
): CellTimes {
  if (source === 'ordered') return { put: tick, remove: tick - 1, replace: tick - 1 };
  let time;
  if (source === 'offset') time = message.offset;
  else if (source === 'record' || record === undefined) time = recordTime(message.timestamp);
  else time = fieldTime(record, source.field, spelling);
  return { put: time, remove: time, replace: time - 1 };
}

function recordTime(timestamp: number): number {
  if (timestamp < 0) throw new DataError('value', 'the message has no Kafka timestamp to give its cells');
  if (timestamp <= Number.MAX_SAFE_INTEGER) return timestamp;
  throw new DataError('value', "the message's Kafka timestamp is too large to be in milliseconds");
}

function fieldTime(record: Value, field: string, spelling: Spelling | undefined): number {
  try {
    return eventTime(isRecord(record) ? getField(record, field) : undefined, spelling);
  } catch (error) {
    throw error instanceof DataError ? error.inField(field) : error;
  }
}

/** In whole milliseconds, which is what HBase's TTLs and time ranges count. */
export function eventTime(value: unknown, spelling?: Spelling): number {
  const read = spelling?.readerOf(TYPES.timestamp);
  const time = convert(read ? read(value as Value) : value, TYPES.timestamp) as Timestamp | null;
  if (time === null) throw new DataError('value', 'it gives the cells their timestamp, and is missing');
  const millis = Number(time.epochNanos / 1_000_000n);
  if (time.epochNanos >= 0n && Number.isSafeInteger(millis)) return millis;
  throw new DataError('value', `${showValue(value)} cannot be a cell's timestamp, which counts from 1970`);
}
