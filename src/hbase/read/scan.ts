import { ConfigError } from '../../common/errors.js';
import { abortable, watched } from '../../common/waiting.js';
import type { Attempts } from '../attempts.js';
import { type Cluster, describeRegions } from '../cluster.js';
import type { PackedRows } from '../rpc/cell-block.js';
import type { CallOptions } from '../rpc/connection.js';
import { type Scan, ScanCall } from '../rpc/data-messages.js';
import { CallError } from '../rpc/exceptions.js';
import { regionSpecifier } from '../rpc/messages.js';
import type { Input } from '../rpc/proto.js';
import { canonicalTableName } from '../table-name.js';
import type { ReadMetrics, Region, ScanOptions } from '../types.js';
import { Remainder } from './remainder.js';
import { RowAssembler } from './row-assembler.js';
import { count, selection } from './selection.js';

const DEFAULT_BATCH_BYTES = 2 ** 20;
const CLOSE_TIMEOUT_MS = 1000;

/**
 * An answer without a row counts as progress, since a filter may search for long. That ends once this many scanners
 * in a row have answered and then failed: they may well be failing at the same place, such as a damaged block.
 */
const FORGIVEN_FALSE_STARTS = 3;

/**
 * Reads a range region by region, asking for a batch only when the last has been taken. After any failure it
 * opens a new scanner just past the last whole row: a scanner that is asked twice could skip rows.
 */
export async function* scanRows(
  cluster: Cluster,
  tableName: string,
  options: ScanOptions,
): AsyncGenerator<PackedRows, void> {
  const table = canonicalTableName(tableName);
  const fields = scanFields(options);
  const batchRows = count('batchRows', options.batchRows ?? Infinity, 1);
  let wanted = options.limit ?? Infinity;
  count('limit', wanted, 0);
  const remainder = new Remainder(options);
  let scanner: RegionScanner | undefined;
  let falseStarts = 0;

  const fetch = async (attempts: Attempts): Promise<PackedRows> => {
    if (!scanner) {
      const region = await attempts.within(remainder.locate(cluster.locator, table));
      scanner = new RegionScanner(cluster, region, { ...fields, ...remainder.bounds() }, options.metrics);
    }
    try {
      for (;;) {
        const rows = await scanner.next(Math.min(wanted, batchRows), attempts.callOptions);
        if (rows.length > 0 || scanner.state !== 'open') falseStarts = 0;
        if (falseStarts < FORGIVEN_FALSE_STARTS) return rows;
      }
    } catch (error) {
      if (scanner.hasAnswered) falseStarts++;
      void scanner.close();
      scanner = undefined;
      throw error;
    }
  };

  try {
    while (wanted > 0 && !remainder.isEmpty) {
      const rows = (await cluster.retrying(options, table, fetch)).first(wanted);
      if (rows.length > 0) remainder.passRow(rows.key(rows.length - 1));
      if (scanner!.state === 'scan done') remainder.finish();
      if (scanner!.state === 'region done') remainder.passRegion(scanner!.region);
      wanted -= rows.length;
      if (scanner!.state !== 'open' || wanted === 0) {
        await scanner!.close();
        scanner = undefined;
      }
      if (options.metrics) options.metrics.rowsReturned += rows.length;
      if (rows.length > 0) yield rows;
    }
  } finally {
    await scanner?.close();
  }
}

function scanFields(options: ScanOptions): Input<typeof Scan> {
  const { raw, columns, batchBytes = DEFAULT_BATCH_BYTES } = options;
  if (raw && columns?.some(({ qualifier }) => qualifier !== undefined)) {
    throw new ConfigError('a raw scan can select families, but not single columns');
  }
  return {
    ...selection(options),
    // Servers default to true, which fails a reverse scan with a column filter and can mix two states of a row.
    loadFamiliesOnDemand: false,
    attributes: raw ? [{ name: '_raw_', value: Buffer.of(0xff) }] : [],
    maxResultSize: BigInt(count('batchBytes', batchBytes, 1)),
  };
}

/** A server's scanner on one region. It is of no more use once a call has failed. */
class RegionScanner {
  state: 'open' | 'region done' | 'scan done' = 'open';
  hasAnswered = false;
  private id: bigint | undefined;
  private sequence = 0n;
  private readonly assembler = new RowAssembler();
  private underWay: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    readonly region: Region,
    private readonly scan: Input<typeof Scan>,
    private readonly metrics: ReadMetrics | undefined,
  ) {}

  /** No rows does not mean the end: a server also answers to show that it is still searching. */
  next(rows: number, { timeoutMs, signal, watcher }: CallOptions): Promise<PackedRows> {
    // The call gets no abort signal, since its answer may bring the id of a scanner that must be closed.
    const answer = this.ask(rows, timeoutMs);
    this.underWay = answer.catch((error: unknown) => {
      if (error instanceof CallError && error.remedy !== 'wait') this.id = undefined;
    });
    const { region } = this;
    const what = (): string =>
      `region server ${region.server.name} to answer a scan of ${describeRegions([region])}`;
    return watched(abortable(answer, signal), watcher, what);
  }

  /** Waits for a call under way, which may bring the id. If closing fails, the lease ends the scanner. */
  async close(): Promise<void> {
    await this.underWay;
    if (this.id === undefined || this.state !== 'open') return;
    const request = { scannerId: this.id, close: true, rows: 0 };
    this.id = undefined;
    await this.cluster
      .callRegion(this.region, ScanCall, request, { timeoutMs: CLOSE_TIMEOUT_MS })
      .catch(() => undefined);
  }

  private async ask(rows: number, timeoutMs: number): Promise<PackedRows> {
    const { region, scan, metrics } = this;
    const opening = this.id === undefined;
    const request = {
      ...(opening ? { region: regionSpecifier(region), scan } : { scannerId: this.id }),
      rows,
      sequence: this.sequence++,
      handlesPartials: true,
      handlesHeartbeats: true,
      trackMetrics: metrics !== undefined,
    };
    const { response, cells } = await this.cluster.callRegion(region, ScanCall, request, { timeoutMs });
    this.id ??= response.scannerId;
    if (response.moreResults === false) this.state = 'scan done';
    else if (response.moreInRegion === false) this.state = 'region done';
    else if (response.moreInRegion === undefined || this.id === undefined) {
      throw new CallError(`HBase at ${region.server.name} has closed our scanner`, { remedy: 'rescan' });
    }
    this.hasAnswered = true;
    if (metrics) {
      const counter = (name: string): number =>
        Number(response.metrics?.counters.find((one) => one.name === name)?.value ?? 0);
      metrics.calls++;
      metrics.regions += Number(opening);
      metrics.bytes += cells.length;
      metrics.rowsScanned += counter('ROWS_SCANNED');
      metrics.rowsFiltered += counter('ROWS_FILTERED');
    }
    return this.assembler.add(cells, response.cellsPerResult, response.partial, this.state !== 'open');
  }
}
