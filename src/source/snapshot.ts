import { keyOf } from '../query/fetch-rows.js';
import type { RowsBatch } from './batches.js';
import type { ShardPosition } from './position.js';
import { RangeProgress } from './progress.js';
import { after, type Reading, scanRanges } from './scan.js';

/** What is left of a shard's snapshot. Returns the position at its end. */
export async function* snapshot(
  reading: Reading,
  from: ShardPosition,
): AsyncGenerator<RowsBatch, ShardPosition> {
  if (from.unread.length === 0) return from;
  const { columns, filter } = reading.view.plan;
  const progress = new RangeProgress(reading, from.ranges);
  let { unread, rangeProgress } = from;
  for await (const rows of scanRanges(reading, from.unread, { columns, filter })) {
    const key = keyOf(rows.at(-1)!);
    const left = after(from.unread, key);
    rangeProgress = progress.at(key) ?? (left.length === unread.length ? rangeProgress : undefined);
    unread = left;
    yield { rows, position: { ...from, unread, rangeProgress }, last: false };
  }
  const position = { ...from, unread: [], rangeProgress: undefined };
  yield { rows: [], position, last: true };
  return position;
}
