import { messageOf } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import { type RetryOptions, waitOut } from '../common/waiting.js';
import { DEFAULT_MAX_CELL_BYTES } from '../hbase/cell.js';
import type { HBaseClient } from '../hbase/client.js';
import type { RowBatch } from '../hbase/row-batch.js';
import { defaultUser } from '../hbase/rpc/transport.js';
import { cellLimits } from './cell-limits.js';
import { type BulkSummary, type FinishOptions, type LoadParts, RegionLoader } from './region-loader.js';
import type { BulkSettings } from './settings.js';
import { EntrySorter } from './sort/entry-sorter.js';
import { Staging } from './staging/staging.js';
import { TableLayout } from './table-layout.js';

export type { BulkSummary, FinishOptions };

export interface OpenOptions extends RetryOptions {
  /** Puts expire this long after their timestamp. */
  ttlMs?: number | undefined;
  /** The servers check the size of a put, but not of a cell in a file. */
  maxCellBytes?: number | undefined;
  log?: Logger | undefined;
}

/** Clearing up goes on after an interruption, but must not hold up the report of a dead cluster. */
const CLEARING_RETRY = { giveUpAfterMs: 2_000 };

/**
 * One load of HFiles into one table: `add` rows in any order, then `finish` or `discard`. Await each call before
 * the next. Nothing reaches HBase before `finish`, and each region then gets its rows all at once.
 */
export class BulkLoad {
  /** Of the cells added. */
  byteLength = 0;
  private discarded: Promise<void> | undefined;

  private constructor(private readonly parts: LoadParts) {}

  /** Fails at once if the table is missing, or if the staging directory cannot be written. */
  static async open(
    hbase: HBaseClient,
    table: string,
    settings: BulkSettings,
    options: OpenOptions = {},
  ): Promise<BulkLoad> {
    const { ttlMs, maxCellBytes = DEFAULT_MAX_CELL_BYTES, log = silentLogger, ...retry } = options;
    // A running sink waits for a disabled table.
    const layout = await waitOut(
      async () => TableLayout.of(await hbase.admin.describe(table, retry), ttlMs),
      retry,
    );
    const spill = { ...retry, spillDir: settings.spillDir };
    const { kerberos } = (await hbase.cluster.site()).security;
    const staging = await Staging.open(
      settings,
      { user: hbase.cluster.settings.user ?? defaultUser(), kerberos },
      spill,
    );
    const sorter = new EntrySorter({
      ...spill,
      memoryBytes: settings.sortMemory,
      templated: true,
      checks: cellLimits(layout, maxCellBytes),
    });
    return new BulkLoad({ hbase, layout, sorter, staging, filesPerRegion: settings.filesPerRegion, log });
  }

  /** How this table's bulk-loaded cells differ from puts, for the caller to pass on. */
  get warnings(): readonly string[] {
    return this.parts.layout.warnings;
  }

  /**
   * Copies the given entries, or all. Of cells with one column, timestamp and type, the last one added wins.
   * If it rejects, it has taken the entries before the one that it names.
   */
  async add(batch: RowBatch, entries?: ArrayLike<number>): Promise<void> {
    if (this.discarded) throw new Error('the bulk load has ended');
    this.byteLength += entries ? sizeOf(batch, entries) : batch.byteLength;
    await this.parts.sorter.add(batch, entries);
  }

  /** Loads what was added. After a failure some regions may have their rows; loading them again does no harm. */
  async finish(options: FinishOptions = {}): Promise<BulkSummary> {
    if (this.discarded) throw new Error('the bulk load has ended');
    try {
      return await new RegionLoader(this.parts, options).run();
    } finally {
      await this.discard();
    }
  }

  /** Frees memory and temporary files, and empties staging. It may be repeated, and never rejects. */
  discard(): Promise<void> {
    const { sorter, staging, log } = this.parts;
    return (this.discarded ??= sorter
      .close()
      .finally(() => waitOut(() => staging.close(), CLEARING_RETRY))
      .catch((error: unknown) =>
        log.warn({ cause: messageOf(error) }, 'could not clear the staging directory'),
      ));
  }
}

function sizeOf(batch: RowBatch, entries: ArrayLike<number>): number {
  let size = 0;
  for (let i = 0; i < entries.length; i++) size += batch.end(entries[i]!) - batch.start(entries[i]!);
  return size;
}
