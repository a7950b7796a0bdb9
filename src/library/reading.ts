import { ConfigError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { onAbort } from '../common/waiting.js';
import type { RawRow } from '../hbase/cell.js';
import type { HBaseClient } from '../hbase/client.js';
import type { Filter } from '../hbase/filters.js';
import type { ReadMetrics, ReadOptions as ClientReadOptions } from '../hbase/types.js';
import type { Place } from '../mapping/types.js';
import { fieldNamed } from '../mapping/field-names.js';
import { ALWAYS, type Condition } from '../query/condition.js';
import {
  cellsOf,
  type Fetched,
  type FetchOptions,
  fetchFirstRows,
  fetchRows,
  keyOf,
  readFetched,
} from '../query/fetch-rows.js';
import { parseCondition } from '../query/parse-condition.js';
import { mergePlaces } from '../mapping/places.js';
import { familyNamed, planQuery, type QueryPlan, type RowMapping } from '../query/plan.js';
import type { ValueRecord } from '../values/value.js';
import { Batches } from './batches.js';
import { boundsOf } from './key-bounds.js';
import { storedKeys } from './keys.js';
import { type CallOptions, type CellTime, cellTime, checkCall, checkCount } from './options.js';
import { withVersions } from './timestamped.js';
import type { KeyBound, Shaping } from './types.js';

export interface Target {
  readonly client: HBaseClient;
  readonly mapping: RowMapping;
  readonly log: Logger;
}

export interface GetOptions extends CallOptions {
  /** Only cells with this timestamp or a later one. */
  since?: CellTime | undefined;
  /** Only cells with an earlier timestamp. */
  before?: CellTime | undefined;
  /** One of HBase's own `filters`. It sees stored bytes, the salt included. */
  filter?: Filter | undefined;
  /** Counts what the servers read. */
  metrics?: ReadMetrics | undefined;
}

export interface RangeOptions<Key> extends GetOptions {
  /** The lowest key, in the order of the unsalted bytes. */
  start?: KeyBound<Key> | undefined;
  /** The key above the highest. */
  stop?: KeyBound<Key> | undefined;
  /** The start of the first key field's text, or whole leading key fields. */
  prefix?: KeyBound<Key> | undefined;
  /** In the order of the unsalted keys' bytes. `limit` and `reverse` imply it. Otherwise rows come as they are read. */
  ordered?: boolean | undefined;
  reverse?: boolean | undefined;
  limit?: number | undefined;
  /** The most rows in a batch. Default: as many as fit 1 MiB. */
  batchRows?: number | undefined;
  /** Regions read at once. Default: 4. */
  concurrency?: number | undefined;
  /** False keeps a large scan from displacing the servers' cache. */
  cacheBlocks?: boolean | undefined;
}

export interface ScanOptions<Key> extends RangeOptions<Key> {
  /** A SQL condition. Put values from outside into it with the `where` tag. */
  where?: string | Condition | undefined;
  /** False leaves `select` and `where` wholly to the client. */
  pushdown?: boolean | undefined;
}

export interface CellScanOptions<Key> extends RangeOptions<Key> {
  /** The fields whose cells to read, besides those of `families`. Default: every cell of the row. */
  select?: readonly string[] | undefined;
  families?: readonly string[] | undefined;
  /** Of each cell, newest first. Default: 1. */
  versions?: number | undefined;
  /** Delete markers too, and the cells that they hide. */
  deleted?: boolean | undefined;
}

type Shape = Shaping<string, number, string>;

const GET = ['select', 'families', 'versions', 'since', 'before', 'filter', 'metrics'] as const;
const RANGE = ['start', 'stop', 'prefix', 'ordered', 'reverse', 'limit'] as const;
const TUNING = ['batchRows', 'concurrency', 'cacheBlocks'] as const;
const SCAN = [...GET, ...RANGE, ...TUNING, 'where', 'pushdown'] as const;
const SCAN_CELLS = [...GET, ...RANGE, ...TUNING, 'deleted'] as const;

/** With a condition that the client checks, a small limit must not mean a call for every few rows. */
const LEAST_CHECKED_ROWS = 500;

export async function getRows(
  { client, mapping }: Target,
  keys: Iterable<unknown>,
  options: GetOptions & Shape,
): Promise<unknown[]> {
  const retry = checkCall('get', options, GET);
  if (typeof keys !== 'object') throw new ConfigError('getMany takes a list of keys');
  const plan = planQuery(mapping, options);
  const read = readerOf(mapping, plan, options);
  const candidates = Array.from(keys, (key) => storedKeys(mapping.key, key));
  const { columns, requiredColumns, filter } = plan;
  const rows = await client.getMany(mapping.table, candidates.flat(), {
    ...retry,
    ...clientOptions(options),
    columns,
    requiredColumns,
    filter,
  });
  let at = 0;
  return candidates.map(({ length }) => {
    const [row] = rows
      .slice(at, (at += length))
      .filter((found) => found !== undefined)
      .sort((a, b) => Number(newestIn(b) - newestIn(a)));
    return row && read(row);
  });
}

export function planScan(mapping: RowMapping, options: ScanOptions<unknown> & Shape): QueryPlan {
  checkCall('scan', options, SCAN);
  const { within, where: prefixed } = boundsOf(mapping.key, options);
  const { where = ALWAYS } = options;
  const condition = typeof where === 'string' ? parseCondition(where) : where;
  if (typeof condition?.kind !== 'string')
    throw new ConfigError('`where` takes SQL text, such as "price > 10"');
  return planQuery(mapping, { ...options, within, where: { kind: 'and', parts: [prefixed, condition] } });
}

export function scanRows<Row>(target: Target, options: ScanOptions<unknown> & Shape): Batches<Row> {
  const plan = planScan(target.mapping, options);
  return plannedBatches(target, plan, options, readerOf(target.mapping, plan, options)) as Batches<Row>;
}

/** The keys of the rows found, as they are stored. Encoding a row's fields again would miss one that another tool gave a different salt. */
export function scanStoredKeys(target: Target, options: ScanOptions<unknown>): Batches<Buffer> {
  const select = target.mapping.key.parts.map(({ field }) => field);
  const plan = planScan(target.mapping, { ...options, select });
  return plannedBatches(target, plan, options, (row) => readFetched(plan, row) && keyOf(row));
}

function plannedBatches<Row>(
  target: Target,
  plan: QueryPlan,
  options: ScanOptions<unknown> & Shape,
  read: (row: Fetched) => Row | undefined,
): Batches<Row> {
  const { columns, requiredColumns, filter } = plan;
  const fetch = { ...checkCall('scan', options, SCAN), columns, requiredColumns, filter };
  return batchesOf(target, plan, options, fetch, read);
}

export function scanCells<Key>(target: Target, options: CellScanOptions<Key>): Batches<RawRow> {
  const retry = checkCall('scanCells', options, SCAN_CELLS);
  const { mapping } = target;
  const { select = [], families = [], prefix, filter, deleted: raw } = options;
  if (raw && select.length > 0)
    throw new ConfigError('with `deleted`, HBase takes `families` but no `select`');
  const { within, where } = boundsOf(mapping.key, {
    ...options,
    prefix: typeof prefix === 'string' ? Buffer.from(prefix) : prefix,
  });
  const places = placesOf(mapping, select, families);
  const columns = places.length > 0 ? places : undefined;
  const plan = planQuery(mapping, { within, where, select: [] });
  const read = (row: Fetched): RawRow | undefined =>
    plan.keepsAll || plan.read({ key: keyOf(row), cells: [] }) ? cellsOf(row) : undefined;
  return batchesOf(target, plan, options, { ...retry, columns, filter, raw }, read);
}

function placesOf(mapping: RowMapping, fields: readonly string[], families: readonly string[]): Place[] {
  const columns = fields.flatMap((name) => fieldNamed(mapping, name).place ?? []);
  return mergePlaces([...columns, ...families.map((name) => familyNamed(mapping, name))]);
}

export function newestIn(row: RawRow | undefined): bigint {
  return (row?.cells ?? []).reduce((newest, { timestamp }) => (timestamp > newest ? timestamp : newest), -1n);
}

function readerOf(
  mapping: RowMapping,
  plan: QueryPlan,
  { versions }: Shape,
): (row: Fetched) => ValueRecord | undefined {
  if (versions === undefined) return (row) => readFetched(plan, row);
  const reader = mapping.reader({ select: plan.open ? undefined : plan.fields });
  return (fetched) => {
    const row = cellsOf(fetched);
    const latest = plan.read(row);
    return latest && (withVersions(mapping, reader, row, latest) as ValueRecord);
  };
}

function clientOptions({ metrics, versions, since, before }: GetOptions & Shape): ClientReadOptions {
  checkCount('versions', versions, 1);
  if (since === undefined && before === undefined) return { metrics, versions };
  const [from, to] = [since, before].map((time) => (time === undefined ? time : cellTime(time)));
  if (from !== undefined && to !== undefined && from > to) {
    throw new ConfigError(`since (${from}) lies after before (${to})`);
  }
  return { metrics, versions, timeRange: { from, to } };
}

function batchesOf<Row>(
  { client, mapping }: Target,
  { ranges, keepsAll, testsOnlyKey }: QueryPlan,
  options: RangeOptions<unknown> & Shape,
  overrides: Partial<FetchOptions>,
  read: (row: Fetched) => Row | undefined,
): Batches<Row> {
  const { limit, reverse: reversed, batchRows, concurrency, cacheBlocks } = options;
  checkCount('limit', limit, 0);
  checkCount('batchRows', batchRows, 1);
  checkCount('concurrency', concurrency, 1);
  const ordered = options.ordered ?? (reversed || limit !== undefined);
  const fetch = {
    ...clientOptions(options),
    limit,
    reversed,
    ordered,
    batchRows,
    concurrency,
    cacheBlocks,
    ...overrides,
  };
  const fetchAll = (signal: AbortSignal): AsyncGenerator<Fetched[], void> => {
    const fetchWith = (more: Partial<FetchOptions>): AsyncGenerator<Fetched[], void> =>
      fetchRows(client, mapping, ranges, { ...fetch, ...more, signal });
    if (keepsAll || limit === undefined) return fetchWith({});
    const checked = { limit: undefined, batchRows: batchRows ?? Math.max(limit, LEAST_CHECKED_ROWS) };
    if (!testsOnlyKey || limit >= LEAST_CHECKED_ROWS) return fetchWith(checked);
    return fetchFirstRows(fetchWith, limit, (row) => read(row) !== undefined, checked);
  };
  return new Batches(async function* (left) {
    const stop = new AbortController();
    const listeners = [left, options.signal].map(
      (signal) => signal && onAbort(signal, () => stop.abort(signal.reason)),
    );
    let room = limit ?? Infinity;
    try {
      if (room === 0) return;
      for await (const fetched of fetchAll(stop.signal)) {
        const rows: Row[] = [];
        for (const each of fetched) {
          const row = read(each);
          if (row === undefined) continue;
          const length = rows.push(row);
          if (--room === 0) break;
          if (length === batchRows) yield rows.splice(0);
        }
        stop.signal.throwIfAborted();
        if (rows.length > 0) yield rows;
        if (room === 0) return;
      }
    } finally {
      for (const unlisten of listeners) unlisten?.();
    }
  });
}
