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
  view: Pick<TableView, 'mapping' | 'plan'>;
  retry: RetryOptions & { signal: AbortSignal };
}

const GET_BYTES = 1024 * 1024;
/** Rows can be far larger than those before them, and a server sends up to 100 MB in answer to one call. */
const MOST_GET_BYTES = 8 * GET_BYTES;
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

class PortionTooLarge extends Error {
  constructor(readonly bytes: number) {
    super(`the rows have ${bytes} bytes or more`);
  }
}

/** Reads rows as they are now, in portions of about a megabyte. */
export class RowGetter {
  private portion = FIRST_GET_ROWS;

  constructor(private readonly reading: Reading) {}

  /** A row that is gone, or that the servers' filter drops, comes without cells. */
  async *get(keys: readonly Buffer[]): AsyncGenerator<{ rows: RawRow[]; done: boolean }> {
    for (let at = 0; at < keys.length;) {
      const rows = await this.tryPortion(keys.slice(at, at + this.portion));
      if (rows) yield { rows, done: (at += rows.length) === keys.length };
    }
  }

  /** Nothing if the rows are too large to be held together. Either way, it sizes the next portion by them. */
  private async tryPortion(keys: readonly Buffer[]): Promise<RawRow[] | undefined> {
    const { hbase, view, retry } = this.reading;
    const { columns, filter } = view.plan;
    const metrics = new ReadMetrics();
    let announced = 0;
    const beforeReceive = (bytes: number): void => {
      announced += bytes;
      if (announced > MOST_GET_BYTES && keys.length > 1) throw new PortionTooLarge(announced);
    };
    try {
      const options = { ...retry, columns, filter, metrics, beforeReceive };
      const rows = await hbase.getMany(view.mapping.table, keys, options);
      const fitting = Math.ceil((GET_BYTES * metrics.rowsReturned) / (metrics.bytes + 1)) || Infinity;
      this.portion = Math.min(fitting, 4 * this.portion, MOST_GET_ROWS);
      return keys.map((key, index) => rows[index] ?? { key, cells: [] });
    } catch (error) {
      if (!(error instanceof PortionTooLarge)) throw error;
      this.portion = Math.ceil((GET_BYTES * keys.length) / error.bytes);
      return undefined;
    }
  }
}
