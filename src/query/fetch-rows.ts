import { compareRanges, NO_BYTES } from '../common/bytes.js';
import type { RawRow } from '../hbase/cell.js';
import type { HBaseClient, PackedRows } from '../hbase/client.js';
import type { ScanOptions } from '../hbase/types.js';
import type { RowKey } from '../mapping/types.js';
import { intersect, isBefore, isOneKey, type KeyRange, type KeyRanges, prefixRange } from './key-ranges.js';
import type { QueryPlan, RowMapping } from './plan.js';
import { chained, interleaved, limitFetches, merged, type Stream } from './streams.js';

/** A row as it came from a get or a scan. It is decoded only when its consumer is ready for it. */
export type Fetched = RawRow | { packed: PackedRows; index: number; key?: Buffer };

export interface FetchOptions extends Omit<ScanOptions, 'start' | 'stop' | 'prefix'> {
  signal: AbortSignal;
  /** In the byte order of the keys, without their salt or leading bucket. */
  ordered?: boolean | undefined;
  /** Scans and bulk gets under way at once. */
  concurrency?: number | undefined;
}

const DEFAULT_CONCURRENCY = 4;
const KEYS_PER_GET = 500;
/** A merge holds a batch of each salt bucket. They are sized so that their total stays near this. */
const MERGE_BYTES = 8 * 2 ** 20;
/**
 * Calls that a merge has under way. A filtered scan keeps one of a server's 30 handlers for seconds, so with a call
 * for each salt the rest would time out in its queue.
 */
const MERGE_CONCURRENCY = 16;

/** The rows of some ranges, by scans and bulk gets. `limit` holds for each scan, and not for their sum. */
export async function* fetchRows(
  client: HBaseClient,
  { table, key }: RowMapping,
  ranges: KeyRanges,
  { ordered, concurrency = DEFAULT_CONCURRENCY, ...options }: FetchOptions,
): AsyncGenerator<Fetched[], void> {
  const { signal, reversed } = options;
  const regions = ranges.every(isOneKey) ? [] : await client.admin.regions(table, options);
  const starts = regions.map(({ start }) => start);
  const buckets = ordered ? bucketsOf(key) : undefined;
  const bucketRanges = buckets?.ranges
    .map((bucket) => intersect(ranges, [bucket]))
    .filter(({ length }) => length > 0) ?? [ranges];
  const batchBytes = options.batchBytes ?? Math.min(2 ** 20, Math.ceil(MERGE_BYTES / bucketRanges.length));

  const get = (keys: Buffer[]): Stream<Fetched[]> =>
    async function* (signal) {
      const rows = await client.getMany(table, reversed ? keys.toReversed() : keys, { ...options, signal });
      const found = rows.filter((row) => row !== undefined);
      if (found.length > 0) yield found;
    };
  const scan = (range: KeyRange): Stream<Fetched[]> =>
    async function* (signal) {
      for await (const packed of client.scanPacked(table, { ...options, ...range, batchBytes, signal })) {
        if (packed.length > 0) yield Array.from({ length: packed.length }, (_, index) => ({ packed, index }));
      }
    };
  const streamsOf = (bucket: KeyRanges): Stream<Fetched[]>[] => {
    // A get cannot show delete markers.
    const streams = stepsOf(bucket, starts, !options.raw).map((step) =>
      Array.isArray(step) ? get(step) : scan(step),
    );
    return reversed ? streams.reverse() : streams;
  };

  if (!ordered) return yield* interleaved(streamsOf(ranges), concurrency, signal);
  if (!buckets) return yield* chained(streamsOf(ranges), concurrency, signal);
  const compare = (a: Fetched, b: Fetched): number => {
    const [x, y] = [keyOf(a), keyOf(b)];
    return (
      (reversed ? -1 : 1) * compareRanges(x, buckets.lengthIn(x), x.length, y, buckets.lengthIn(y), y.length)
    );
  };
  const limited = limitFetches<Fetched[]>(Math.max(concurrency, MERGE_CONCURRENCY));
  const streams = bucketRanges.map(
    (bucket) => (signal: AbortSignal) => chained(streamsOf(bucket).map(limited), 1, signal),
  );
  yield* merged(streams, compare, signal);
}

/**
 * Asks for just `limit` rows, which are the answer unless the client would drop some of them. Only then does it
 * start again, with `otherwise`.
 */
export async function* fetchFirstRows(
  fetch: (options: Partial<FetchOptions>) => AsyncGenerator<Fetched[], void>,
  limit: number,
  keeps: (row: Fetched) => boolean,
  otherwise: Partial<FetchOptions>,
): AsyncGenerator<Fetched[], void> {
  const first: Fetched[] = [];
  for await (const rows of fetch({ limit })) {
    if (first.push(...rows.slice(0, limit - first.length)) === limit) break;
  }
  if (first.length < limit || first.every(keeps)) yield first;
  else yield* fetch(otherwise);
}

/** The ranges that an ordered read merges, and how many of a key's bytes it passes over in comparing. */
function bucketsOf({
  salt,
  layout,
}: RowKey): { ranges: KeyRange[]; lengthIn(key: Buffer): number } | undefined {
  if (salt) return { ranges: salt.prefixes.map(prefixRange), lengthIn: () => salt.length };
  if (!layout?.buckets) return undefined;
  const { codec, terminator } = layout.stored.parts[0]!;
  // They leave no gaps, so a row with another prefix is read, and reported, and not left out.
  const edges = [NO_BYTES, ...layout.buckets.slice(1), NO_BYTES];
  return {
    ranges: layout.buckets.map((_, at) => ({ start: edges[at]!, stop: edges[at + 1]! })),
    lengthIn: (key) => Math.min(key.length, codec.width ?? Math.max(0, key.indexOf(terminator!))),
  };
}

export function readFetched(plan: QueryPlan, row: Fetched): ReturnType<QueryPlan['read']> {
  if ('cells' in row) return plan.read(row);
  const { packed, index } = row;
  return plan.readPacked(packed.block, packed.start(index), packed.end(index));
}

export function cellsOf(row: Fetched): RawRow {
  return 'cells' in row ? row : row.packed.row(row.index);
}

export function keyOf(row: Fetched): Buffer {
  return 'cells' in row ? row.key : (row.key ??= row.packed.key(row.index));
}

/** In key order: runs of single keys, and ranges cut where regions start. A stale cut does no harm. */
function stepsOf(ranges: KeyRanges, starts: readonly Buffer[], useGets: boolean): (Buffer[] | KeyRange)[] {
  const steps: (Buffer[] | KeyRange)[] = [];
  let next = 0;
  for (const range of ranges) {
    const last = steps.at(-1);
    if (useGets && isOneKey(range)) {
      if (Array.isArray(last) && last.length < KEYS_PER_GET) last.push(range.start);
      else steps.push([range.start]);
      continue;
    }
    let { start } = range;
    while (next < starts.length && isBefore(starts[next]!, range.stop)) {
      const cut = starts[next++]!;
      if (cut.compare(start) <= 0) continue;
      steps.push({ start, stop: cut });
      start = cut;
    }
    steps.push({ start, stop: range.stop });
  }
  return steps;
}
