import type { BulkLoad, BulkSummary } from '../../bulk/bulk-load.js';
import type { BulkSettings } from '../../bulk/settings.js';
import { counted, grouped } from '../../common/counts.js';
import { findInput } from '../../files/input.js';
import { DEFAULT_MAX_CELL_BYTES } from '../../hbase/cell.js';
import { clockCaughtUp } from '../../pipeline/process-clock.js';
import type { Context } from '../context.js';
import { bulkSettingsOf, checkOptions } from './check-options.js';
import { Copier } from '../../tools/load/copier.js';
import type { LoadOptions } from '../../tools/load/options.js';
import { prepareTable } from '../../tools/load/prepare-table.js';
import { Progress } from './progress.js';
import { Rejects } from '../../tools/load/rejects.js';
import { Sources } from '../../tools/load/sources.js';

export async function runLoad(
  context: Context,
  options: LoadOptions,
  table: string,
  paths: string[],
): Promise<void> {
  const { signal, log } = context;
  const startedAt = performance.now();
  const bulk = bulkSettingsOf(options);
  const maxCellBytes = options.maxCellSize ?? DEFAULT_MAX_CELL_BYTES;
  await checkOptions(options, paths);
  const sources = new Sources(await Promise.all(paths.map((path) => findInput(path, signal))), options);
  context.onClose(() => sources.close());
  const target = await prepareTable(context, options, table, sources);
  const load =
    bulk && !options.dryRun ? await openLoad(context, target.table, bulk, maxCellBytes) : undefined;
  const writer = bulk || options.dryRun ? undefined : (await context.hbase()).writer(target.table);
  const rejects = await Rejects.open(options.rejects, paths, log);
  context.onClose(() => rejects.close());

  const copier = new Copier(target.layout, {
    nulls: options.nulls,
    maxCellSize: maxCellBytes,
    writer,
    load,
    rejects,
    signal,
  });
  const progress = new Progress(log);
  let loaded: Readonly<BulkSummary> | undefined;
  let finished = false;
  try {
    const { size } = sources;
    const share = (): number | undefined => (size ? Math.min(sources.bytesRead / size, 1) : undefined);
    progress.start(load ? 'sorting' : 'loading', () => ({ rows: copier.read, share: share() }));
    await copier.copy(sources.read(target, log));
    progress.start('loading', () => ({
      rows: loaded?.rows ?? 0,
      share: (loaded?.rows ?? 0) / (copier.taken || 1),
    }));
    loaded = await load?.finish({ signal, onProgress: (totals) => (loaded = totals) });
    finished = true;
  } finally {
    progress.stop();
    await clockCaughtUp();
    const written = load && !finished ? (loaded?.rows ?? 0) : copier.taken;
    const counts = [
      `${counted(copier.read, 'row')} read`,
      `${grouped(written)} ${options.dryRun ? 'fit to be written' : 'written'}`,
      `${grouped(rejects.count)} rejected${rejects.count > 0 && rejects.path ? ` (see ${rejects.path})` : ''}`,
      ...(copier.empty > 0 ? [`${grouped(copier.empty)} with no value to store`] : []),
    ];
    const files = loaded ? `, as ${counted(loaded.files, 'HFile')}` : '';
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
    if (finished || copier.read > 0) process.stdout.write(`${counts.join(', ')} in ${seconds} s${files}\n`);
  }
}

async function openLoad(
  context: Context,
  table: string,
  bulk: BulkSettings,
  maxCellBytes: number,
): Promise<BulkLoad> {
  const { signal, log } = context;
  const { BulkLoad } = await import('../../bulk/bulk-load.js');
  const load = await BulkLoad.open(await context.hbase(), table, bulk, { maxCellBytes, log, signal });
  context.onClose(() => load.discard());
  for (const warning of load.warnings) log.warn({}, warning);
  return load;
}
