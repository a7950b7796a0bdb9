import type { BulkSummary } from '../../bulk/bulk-load.js';
import type { BulkSettings } from '../../bulk/settings.js';
import { counted, grouped } from '../../common/counts.js';
import { findInput } from '../../files/input.js';
import { DEFAULT_MAX_CELL_BYTES } from '../../hbase/cell.js';
import { clockCaughtUp } from '../../library/clock.js';
import type { Context } from '../context.js';
import { bulkSettingsOf, checkOptions } from './check-options.js';
import { Copier } from './copier.js';
import type { LoadOptions } from './options.js';
import { byHFiles, byPuts, NOWHERE, type Output } from './outputs.js';
import { prepareTable } from './prepare-table.js';
import { Progress } from './progress.js';
import { Rejects } from './rejects.js';
import { Sources } from './sources.js';
import type { Target } from './target.js';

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
  const output = options.dryRun ? NOWHERE : await outputTo(context, target, options, bulk, maxCellBytes);
  const rejects = await Rejects.open(options.rejects, paths, log);
  context.onClose(() => rejects.close());

  const copier = new Copier(target, output, rejects, { nulls: options.nulls, maxCellSize: maxCellBytes });
  const progress = new Progress(log);
  let loaded: Readonly<BulkSummary> | undefined;
  let finished = false;
  try {
    const { size } = sources;
    const share = (): number | undefined => (size ? Math.min(sources.bytesRead / size, 1) : undefined);
    progress.start(output.finish ? 'sorting' : 'loading', () => ({ rows: copier.read, share: share() }));
    await copier.copy(sources.read(target, log));
    progress.start('loading', () => ({
      rows: loaded?.rows ?? 0,
      share: (loaded?.rows ?? 0) / (copier.taken || 1),
    }));
    loaded = await output.finish?.({ signal, onProgress: (totals) => (loaded = totals) });
    finished = true;
  } finally {
    progress.stop();
    await clockCaughtUp();
    const written = output.finish && !finished ? (loaded?.rows ?? 0) : copier.taken;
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

async function outputTo(
  context: Context,
  { table }: Target,
  { nulls }: LoadOptions,
  bulk: BulkSettings | undefined,
  maxCellBytes: number,
): Promise<Output> {
  const { signal, log } = context;
  const hbase = await context.hbase();
  if (!bulk) return byPuts(hbase.writer(table), nulls === 'delete', { signal });
  const { BulkLoad } = await import('../../bulk/bulk-load.js');
  const load = await BulkLoad.open(hbase, table, bulk, { maxCellBytes, log, signal });
  context.onClose(() => load.discard());
  for (const warning of load.warnings) log.warn({}, warning);
  return byHFiles(load);
}
