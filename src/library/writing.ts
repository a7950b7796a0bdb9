import type { BulkSummary } from '../bulk/bulk-load.js';
import { type BulkOptions, bulkSettings } from '../bulk/settings.js';
import { ConfigError, DataError } from '../common/errors.js';
import { NULL_POLICIES, type NullPolicy } from '../common/settings.js';
import { lookalikeHint } from '../common/suggest.js';
import type { Cell } from '../hbase/cell.js';
import { CELL_OVERHEAD } from '../hbase/row-batch.js';
import type { Writer } from '../hbase/writer.js';
import type { Durability } from '../hbase/settings.js';
import { exactField } from '../mapping/field-names.js';
import type { RowMapping } from '../query/plan.js';
import { BatchWriter, type WriteOptions as BatchOptions } from '../rows/batch-writer.js';
import { cellChange } from '../rows/rules.js';
import { showValue } from '../values/text.js';
import { type Collector, feed } from './batcher.js';
import { keepAboveRow, nextTimestamp } from '../pipeline/process-clock.js';
import type { IsItem } from './items.js';
import {
  type CallOptions,
  type CellTime,
  cellTime,
  checkCall,
  type Duration,
  durationOf,
  parseOptions,
} from './options.js';
import type { Target } from './reading.js';
import { Timestamped } from './timestamped.js';

export interface CellOptions<Name extends string = string> {
  /** Writes only these of each row's fields. */
  fields?: readonly Name[] | undefined;
  /** What a null does to its cell: nothing (the default), deletes it, or empties it. Undefined always does nothing. */
  nulls?: NullPolicy | undefined;
  /** For cells without one of their own. Default: this process's clock, which only rises. */
  timestamp?: CellTime | undefined;
}

interface WriteOptions<Name extends string> extends CellOptions<Name>, CallOptions {
  /** Cells expire this long after their timestamp. */
  ttl?: Duration | undefined;
}

export interface PutOptions<Name extends string = string> extends WriteOptions<Name> {
  /** How HBase logs the rows before it answers. Default: `sync`, whatever the table says. */
  durability?: Durability | undefined;
}

export type BulkLoadOptions<Name extends string = string> = BulkOptions & WriteOptions<Name>;

/** How a source's items become rows. */
export interface ItemForm {
  toRow(item: unknown): unknown;
  isItem?: IsItem;
}

export const AS_ROWS: ItemForm = { toRow: (row) => row };

/** Stands for the clock's time until the cell is sent. */
const UNSTAMPED = -1n;

const BATCH_BYTES = 2 ** 21;

export async function putRows(
  { client, mapping }: Target,
  source: unknown,
  form: ItemForm,
  options: PutOptions,
): Promise<number> {
  const retry = checkCall('put', options, ['fields', 'nulls', 'timestamp', 'durability', 'ttl']);
  const writer = client.writer(mapping.table, { durability: options.durability, ttlMs: ttlOf(options.ttl) });
  const rows = collectRows(mapping, form, options, writer, retry);
  return feed(source, rows, { signal: options.signal, isItem: form.isItem });
}

export async function bulkLoadRows(
  { client, mapping, log }: Target,
  source: unknown,
  form: ItemForm,
  { fields, nulls, timestamp, ttl, signal, giveUpAfter, ...staging }: BulkLoadOptions,
): Promise<BulkSummary> {
  const retry = checkCall('bulkLoad', { signal, giveUpAfter });
  const settings = parseOptions('bulkLoad', bulkSettings, staging);
  const rows = collectRows(mapping, form, { fields, nulls, timestamp }, undefined, {
    divert: (changes) => load.add(changes.rows, changes.entries).then(() => true),
  });
  const { BulkLoad } = await import('../bulk/bulk-load.js');
  const load = await BulkLoad.open(client, mapping.table, settings, { ...retry, ttlMs: ttlOf(ttl), log });
  try {
    for (const warning of load.warnings) log.warn({}, warning);
    await feed(source, rows, { signal, isItem: form.isItem });
    return await load.finish(retry);
  } finally {
    await load.discard();
  }
}

function ttlOf(ttl: Duration | undefined): number | undefined {
  const ttlMs = durationOf('ttl', ttl);
  if (ttlMs === 0) throw new ConfigError('with a ttl of 0, cells would expire as they are written');
  return ttlMs;
}

/** Gives the function that makes a row's cells. Those that take the clock's time are `UNSTAMPED`. */
export function cellMaker(
  mapping: RowMapping,
  { fields, nulls = 'skip', timestamp }: CellOptions,
): (row: object) => Cell[] {
  if (!NULL_POLICIES.includes(nulls))
    throw new ConfigError(`nulls must be one of: ${NULL_POLICIES.join(', ')}`);
  // Without its column, such a key field could not be read again.
  const inColumns = mapping.key.parts.flatMap(({ field, inColumn }) => (inColumn ? [field] : []));
  const names = fields && new Set([...fields, ...inColumns].map((name) => exactField(mapping, name).name));
  const inside = [...(names ?? [])].find((name) => mapping.field(name)!.kind === 'record');
  if (inside !== undefined)
    throw new ConfigError(
      `"${inside}" lies in the whole-record cell, of which \`fields\` cannot write a part`,
    );
  const common = timestamp === undefined ? UNSTAMPED : cellTime(timestamp);
  return (row) => {
    const { record, times } = unwrapped(row, names);
    const cells: Cell[] = [];
    for (const cell of mapping.cells(record)) {
      if (names && !names.has(cell.field) && cell !== mapping.marker) continue;
      const time = times?.get(cell.field) ?? common;
      // A copy, since the caller or its codec may fill the same buffer again for the next row.
      const change = cellChange({ ...cell, value: cell.value && Buffer.from(cell.value) }, nulls, time, time);
      if (change) cells.push(change);
    }
    return cells;
  };
}

export function stamp(cells: readonly Cell[], timestamp: bigint): void {
  for (const cell of cells) if (cell.timestamp === UNSTAMPED) cell.timestamp = timestamp;
}

function bareKey(mapping: RowMapping, row: object): DataError {
  const stray = Object.keys(row).find((name) => !mapping.field(name));
  const names = mapping.fields.map(({ name }) => name);
  const remedy =
    stray === undefined
      ? 'give the mapping `marker: true`'
      : `the mapping has no field ${showValue(stray)}${lookalikeHint(stray, names)}`;
  return new DataError('value', `it has no cell, and HBase cannot store a bare key; ${remedy}`);
}

function unwrapped(
  row: object,
  only: Set<string> | undefined,
): { record: object; times?: Map<string, bigint> } {
  const isPlain = Object.getPrototypeOf(row) === Object.prototype;
  if (isPlain && !only && !Object.values(row).some((value) => value instanceof Timestamped))
    return { record: row };
  const times = new Map<string, bigint>();
  const entries = Object.entries(row as Record<string, unknown>).filter(([name]) => only?.has(name) ?? true);
  for (const entry of entries) {
    if (!(entry[1] instanceof Timestamped)) continue;
    times.set(entry[0], entry[1].timestamp);
    entry[1] = entry[1].value;
  }
  return { record: Object.fromEntries(entries), times };
}

function collectRows(
  mapping: RowMapping,
  form: ItemForm,
  options: CellOptions,
  writer: Writer | undefined,
  sending: BatchOptions,
): Collector {
  const cellsOf = cellMaker(mapping, options);
  const batches = new BatchWriter(writer, 'arrival', 4 * BATCH_BYTES);
  const rows: { key: Buffer; cells: Cell[] }[] = [];
  let bytes = 0;
  let index = 0;
  return {
    add(item) {
      try {
        const row = form.toRow(item);
        if (typeof row !== 'object' || row === null)
          throw new DataError('value', `${showValue(row)} is not an object`);
        const key = mapping.rowKey({
          value: Object.getPrototypeOf(row) === Object.prototype ? row : { ...row },
        });
        const cells = cellsOf(row);
        if (cells.length === 0) throw bareKey(mapping, row);
        for (const cell of cells)
          bytes += CELL_OVERHEAD + key.length + cell.qualifier.length + cell.value.length;
        rows.push({ key: Buffer.from(key), cells });
        index++;
        return bytes >= BATCH_BYTES;
      } catch (error) {
        throw error instanceof DataError ? placed(error, `item ${index}`) : error;
      }
    },
    async send(signal) {
      const taken = rows.splice(0);
      bytes = 0;
      for (const { key } of taken) keepAboveRow(key);
      const now = BigInt(await nextTimestamp());
      const changes = await batches.begin(signal);
      for (const { key, cells } of taken) {
        stamp(cells, now);
        changes.rows.add(key, cells);
      }
      const [refused] = await batches.write(changes, { ...sending, signal }).done;
      if (refused) throw placed(refused.error, `row ${mapping.key.describe(taken[refused.entry]!.key)}`);
    },
  };
}

function placed(error: DataError, place: string): DataError {
  return new DataError(error.fault, `${place}: ${error.reason}`, { field: error.field, cause: error.cause });
}
