import { sleep } from '../common/waiting.js';
import { filters } from '../hbase/filters.js';
import { keyOf } from '../query/fetch-rows.js';
import type { RowsBatch } from './batches.js';
import type { ShardPosition } from './position.js';
import { after, type Reading, RowGetter, scanRanges } from './scan.js';
import { snapshot } from './snapshot.js';

export interface PollOptions {
  intervalMs: number;
  lagMs: number;
  /** End once the watermark has reached this time. */
  stopAt?: number | undefined;
  onWatermark?(watermark: number): void;
}

/** The table as it is, and then again and again the rows that have cells in the next stretch of time. */
export async function* poll(
  reading: Reading,
  from: ShardPosition,
  options: PollOptions,
): AsyncGenerator<RowsBatch, void> {
  const { intervalMs, lagMs, stopAt } = options;
  const settled = async (time: number): Promise<void> => {
    // A clock can be set back while we sleep.
    while (Date.now() < time + lagMs)
      await sleep(Math.min(time + lagMs - Date.now(), 60_000), reading.retry.signal);
  };
  if (from.ranges.length === 0) return;
  await settled(from.watermark!);
  let position = yield* snapshot(reading, from);
  const getter = new RowGetter(reading);
  for (let watermark; (watermark = position.watermark!) < (stopAt ?? Infinity);) {
    options.onWatermark?.(watermark);
    const due = stopAt ?? Math.max(watermark + intervalMs, Date.now() - lagMs);
    const { until, unread } = position.poll ?? { until: due, unread: position.ranges };
    await settled(until);
    // A scan of a time range shows only the cells in it, so it serves just to find the rows.
    const changed = scanRanges(reading, unread, {
      columns: reading.view.mapping.clears,
      filter: filters.all(filters.firstKeyOnly(), filters.keyOnly()),
      timeRange: { from: BigInt(watermark), to: BigInt(until) },
    });
    for await (const found of changed) {
      for await (const { rows } of getter.get(found.map(keyOf))) {
        position = { ...position, poll: { until, unread: after(unread, rows.at(-1)!.key) } };
        yield { rows, position, last: false };
      }
    }
    position = { ...position, watermark: until, poll: undefined };
    yield { rows: [], position, last: true };
  }
}
