import { messageOf, OutageError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { Backoff, type RetryOptions, sleep } from '../common/waiting.js';
import type { HBaseClient } from '../hbase/client.js';
import { loadHFiles, storeFileCount } from '../hbase/hfile/load-calls.js';
import { RegionFiles } from './region-files.js';
import { type EntrySorter, EVERY_ROW } from './sort/entry-sorter.js';
import type { RowRange } from './sort/merge.js';
import type { Staging } from './staging/staging.js';
import type { TableLayout } from './table-layout.js';

/** What has been loaded. */
export interface BulkSummary {
  /** Distinct keys. */
  rows: number;
  cells: number;
  files: number;
  /** Of the files. */
  bytes: number;
  regions: number;
}

export interface FinishOptions extends RetryOptions {
  /** Called right before each call that loads files. It throws to stop the load. */
  beforeLoad?: () => void;
  /** Called as each region is loaded, with the totals so far. */
  onProgress?: (loaded: Readonly<BulkSummary>) => void;
}

export interface LoadParts {
  hbase: HBaseClient;
  layout: TableLayout;
  sorter: EntrySorter;
  staging: Staging;
  filesPerRegion: number;
  log: Logger;
}

/** Also bounds what lies in staging. */
const REGIONS_AT_ONCE = 4;
/** The defaults of `hbase.hstore.blockingStoreFiles` and `blockingWaitTime`, by which HBase holds back flushes. */
const CROWDED_FILES = 16;
const CROWDED_WAIT_MS = 90_000;
const CROWDED_POLL_MS = 250;

/**
 * Writes and loads sorted rows, region by region. Rows whose files cannot be loaded are written again, for
 * the regions as they are by then: loading the same cells twice changes nothing.
 */
export class RegionLoader {
  private readonly summary: BulkSummary = { rows: 0, cells: 0, files: 0, bytes: 0, regions: 0 };
  private fatal: Error | undefined;
  private crowdedUntil: number | undefined;

  constructor(
    private readonly parts: LoadParts,
    private readonly options: FinishOptions,
  ) {}

  async run(): Promise<BulkSummary> {
    let backoff: Backoff | undefined;
    try {
      for (let ranges = [EVERY_ROW]; ;) {
        const loadedBefore = this.summary.regions;
        const { left, errors } = await this.pass(ranges);
        if (left.length === 0) return this.summary;
        if (this.fatal) throw this.fatal;
        const error = errors.find((each) => !(each instanceof OutageError)) ?? errors[0];
        // The retry limit is for an outage, not for the whole load.
        if (!backoff || this.summary.regions > loadedBefore) {
          backoff?.end();
          backoff = new Backoff(this.options);
        }
        await backoff.pause(error);
        this.parts.log.debug({ cause: messageOf(error) }, 'writing HFiles again');
        ranges = left;
      }
    } finally {
      backoff?.end();
    }
  }

  /** Writes one region's files while those before it load, up to the first failure. */
  private async pass(ranges: RowRange[]): Promise<{ left: RowRange[]; errors: unknown[] }> {
    const { hbase, layout, staging } = this.parts;
    const boundaries = (await hbase.admin.regions(layout.table, this.options)).map(({ start }) => start);
    const pieces = ranges.flatMap((range) => cutAt(boundaries, range));
    const left = new Set(pieces);
    const errors: unknown[] = [];
    const loadAndRemove = async (
      range: RowRange,
      files: RegionFiles,
      written: Promise<void>,
    ): Promise<void> => {
      try {
        await written;
        await this.load(files);
        left.delete(range);
      } catch (error) {
        errors.push(error);
      }
      await files.remove();
    };
    const loading = new Set<Promise<void>>();
    for (const range of pieces) {
      if (loading.size >= REGIONS_AT_ONCE) await Promise.race(loading);
      if (errors.length > 0) break;
      const files = new RegionFiles(layout, staging);
      const written = this.write(range, files);
      const loaded: Promise<void> = loadAndRemove(range, files, written).finally(() =>
        loading.delete(loaded),
      );
      loading.add(loaded);
      await written.catch(() => loaded);
    }
    await Promise.all(loading);
    return { left: [...left], errors };
  }

  private async write(range: RowRange, files: RegionFiles): Promise<void> {
    const rowsPerFile = await this.rowsPerFile(range);
    await files.write(await this.parts.sorter.sorted(range), rowsPerFile, this.options.signal);
  }

  private async rowsPerFile(range: RowRange): Promise<number> {
    const { sorter, filesPerRegion } = this.parts;
    if (filesPerRegion === 1) return Infinity;
    const rows = await sorter.sorted(range);
    let count = 0;
    do while (rows.next()) count++;
    while (await rows.refill());
    return count / filesPerRegion;
  }

  private async load(written: RegionFiles): Promise<void> {
    if (written.rows === 0) return;
    const { hbase, layout, staging } = this.parts;
    const { options, summary } = this;
    await this.withRetries(this.letCompactionsCatchUp(written));
    const { firstRow, lastRow, bytes } = written;
    const files = written.files.map(({ family, staged }) => ({ family, path: staged.serverPath }));
    const { movable } = staging.store;
    const fsToken = await staging.store.token?.();
    const load = { firstRow, lastRow, files, bytes, movable, fsToken, beforeLoad: options.beforeLoad };
    const obstacle = await this.withRetries(loadHFiles(hbase, layout.table, load, options));
    if (obstacle) throw obstacle;
    summary.rows += written.rows;
    summary.cells += written.cells;
    summary.files += files.length;
    summary.bytes += bytes;
    summary.regions++;
    options.onProgress?.(summary);
  }

  /** A call that has borne an outage for as long as it may ends the load. */
  private withRetries<T>(call: Promise<T>): Promise<T> {
    return call.catch((error: Error) => Promise.reject((this.fatal ??= error)));
  }

  /** HBase holds back a flush to a region with many files, but not a load. One load waits only so long in all. */
  private async letCompactionsCatchUp(written: RegionFiles): Promise<void> {
    const { hbase, layout, log } = this.parts;
    if (!layout.compacts) return;
    for (const family of new Set(written.files.map((file) => file.family))) {
      const store = { table: layout.table, row: written.firstRow, family };
      while (performance.now() < (this.crowdedUntil ?? Infinity)) {
        const files = await storeFileCount(hbase, store, this.options);
        if (files < CROWDED_FILES) break;
        if (!this.crowdedUntil)
          log.warn({ family, files }, 'waiting for HBase to compact a region with many files');
        this.crowdedUntil ??= performance.now() + CROWDED_WAIT_MS;
        await sleep(CROWDED_POLL_MS, this.options.signal);
      }
    }
  }
}

function cutAt(boundaries: readonly Buffer[], { start, stop }: RowRange): RowRange[] {
  const inside = boundaries.filter(
    (key) => key.compare(start) > 0 && (stop.length === 0 || key.compare(stop) < 0),
  );
  const starts = [start, ...inside];
  return starts.map((from, at) => ({ start: from, stop: starts[at + 1] ?? stop }));
}
