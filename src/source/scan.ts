import { keyAfter, NO_BYTES } from '../common/bytes.js';
import type { RetryOptions } from '../common/waiting.js';
import type { RawRow } from '../hbase/cell.js';
import type { HBaseClient } from '../hbase/client.js';
import { ReadMetrics } from '../hbase/types.js';
import { type Fetched, type FetchOptions, fetchRows } from '../query/fetch-rows.js';
import { intersect, type KeyRanges } from '../query/key-ranges.js';
import type { TableView } from './view.js';

/** What reading a shard's rows takes. */
export interface Reading {
  hbase: HBaseClient;
  view: TableView;
  retry: RetryOptions & { signal: AbortSignal };
}

const GET_BYTES = 1024 * 1024;
const FIRST_GET_ROWS = 16;
const MOST_GET_ROWS = 2_000;

/** What is left of some ranges once they are read up to and including `key`. */
export function after(ranges: KeyRanges, key: Buffer): KeyRanges {
  return intersect(ranges, [{ start: keyAfter(key), stop: NO_BYTES }]);
}

/** Batches in key order, none of them empty. */
export function scanRanges(
  { hbase, view, retry }: Reading,
  ranges: KeyRanges,
  selection: Partial<FetchOptions>,
): AsyncGenerator<Fetched[]> {
  const options = { ...retry, ...selection, concurrency: 1, cacheBlocks: false };
  return fetchRows(hbase, view.mapping, intersect(ranges, view.plan.ranges), options);
}

/** Reads rows as they are now, in portions whose size follows that of the rows. */
export class RowGetter {
  private portion = FIRST_GET_ROWS;

  constructor(private readonly reading: Reading) {}

  /** A row that is gone, or that the servers' filter drops, comes without cells. */
  async *get(keys: readonly Buffer[]): AsyncGenerator<{ rows: RawRow[]; done: boolean }> {
    const { hbase, view, retry } = this.reading;
    const { columns, filter } = view.plan;
    for (let at = 0; at < keys.length;) {
      const some = keys.slice(at, (at += this.portion));
      const metrics = new ReadMetrics();
      const rows = await hbase.getMany(view.mapping.table, some, { ...retry, columns, filter, metrics });
      const fitting = Math.ceil((GET_BYTES * metrics.rowsReturned) / (metrics.bytes + 1)) || Infinity;
      this.portion = Math.min(fitting, 4 * this.portion, MOST_GET_ROWS);
      yield { rows: some.map((key, index) => rows[index] ?? { key, cells: [] }), done: at >= keys.length };
    }
  }
}
