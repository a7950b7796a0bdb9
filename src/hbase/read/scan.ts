import { ConfigError } from '../../common/errors.js';
import type { Attempts } from '../attempts.js';
import type { Cluster } from '../cluster.js';
import type { PackedRows } from '../rpc/cell-block.js';
import type { Scan } from '../rpc/data-messages.js';
import { CallError } from '../rpc/exceptions.js';
import type { Input } from '../rpc/proto.js';
import { canonicalTableName } from '../table-name.js';
import type { ScanOptions } from '../types.js';
import type { ReadPermissionCheck } from './permission-check.js';
import { RegionScanner } from './region-scanner.js';
import { Remainder } from './remainder.js';
import { count, selection } from './selection.js';

const DEFAULT_BATCH_BYTES = 2 ** 20;

/**
 * A server that is still searching sends a heartbeat after half of the timeout that it is told. With this one, a
 * pipeline hears of it before its health would call it waiting.
 */
const WATCHED_SERVER_TIMEOUT_MS = 5000;

/**
 * An answer without a row counts as progress, since a filter may search for long. But once this many scanners have
 * failed without finding a row, it no longer does: they may all be failing at one place, such as a damaged block.
 */
const MAX_FAILED_SCANNERS = 3;

/**
 * Reads a range region by region, asking for a batch only when the last has been taken. After any failure it
 * opens a new scanner just past the last whole row: a scanner that is asked twice could skip rows.
 */
export async function* scanRows(
  cluster: Cluster,
  permissions: ReadPermissionCheck,
  tableName: string,
  options: ScanOptions,
): AsyncGenerator<PackedRows, void> {
  const table = canonicalTableName(tableName);
  const fields = scanFields(options);
  const batchRows = count('batchRows', options.batchRows ?? Infinity, 1);
  let wanted = options.limit ?? Infinity;
  count('limit', wanted, 0);
  const remainder = new Remainder(options);
  const { columns = [], requiredColumns = columns } = options;
  const requiresAll = requiredColumns.length >= columns.length;
  let scanner: RegionScanner | undefined;
  let failedScanners = 0;
  let serverTimeoutMs = options.watcher?.waitingFor && WATCHED_SERVER_TIMEOUT_MS;

  const next = (open: RegionScanner, attempts: Attempts): Promise<PackedRows> => {
    const call = (): Promise<PackedRows> =>
      open.next(Math.min(wanted, batchRows), { ...attempts.callOptions, serverTimeoutMs });
    // If all columns were permitted when a scanner opened, its server does not look again. Otherwise it asks for each cell.
    return open.hasAnswered && requiresAll
      ? call()
      : permissions.around(open.region, options, attempts, call);
  };

  const fetch = async (attempts: Attempts): Promise<PackedRows> => {
    if (!scanner) {
      const region = await attempts.within(remainder.locate(cluster.locator, table));
      scanner = new RegionScanner(cluster, region, { ...fields, ...remainder.bounds() }, options.metrics);
    }
    try {
      for (;;) {
        const rows = await next(scanner, attempts);
        if (rows.length > 0 || scanner.state !== 'open') failedScanners = 0;
        if (failedScanners < MAX_FAILED_SCANNERS) return rows;
      }
    } catch (error) {
      if (scanner.hasAnswered) failedScanners++;
      // A server drops a call, or resets its scanner, when it needs longer than the call allowed.
      if (error instanceof CallError && ['timeout', 'scanner'].includes(error.retryCause))
        serverTimeoutMs = undefined;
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
