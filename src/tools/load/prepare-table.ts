import { ConfigError, DataError, SetupError } from '../../common/errors.js';
import { silentLogger } from '../../common/logger.js';
import { nearest } from '../../common/suggest.js';
import { checkRowKey } from '../../hbase/row-batch.js';
import { MAX_REGIONS, quantiles } from '../../library/splits.js';
import type { Mapping } from '../../mapping/types.js';
import type { ToolContext } from '../context.js';
import type { LoadOptions } from './options.js';
import type { Sources } from './sources.js';
import { mappedTarget, RawTarget, type Target } from './target.js';

/** Cells take several times the room of the text that they come from. */
const INPUT_BYTES_PER_REGION = 256 * 2 ** 20;
const SAMPLED_KEYS_PER_REGION = 100;
const LEAST_SAMPLED_KEYS = 10_000;
/** Rows that agree this far can share a region, and long keys cannot fill the memory. */
const SPLIT_KEY_BYTES = 256;

/** Finds the table that `name` stands for and checks it, or creates it if that is wanted. */
export async function prepareTable(
  context: ToolContext,
  options: LoadOptions,
  name: string,
  sources: Sources,
): Promise<Target> {
  const { signal, log } = context;
  const { tables } = await context.config();
  const mapping = Object.hasOwn(tables, name) ? await context.mapping(name) : undefined;
  if (mapping && (options.key ?? options.family) !== undefined) {
    throw new ConfigError(`--key and --family are for a table without a mapping, and "${name}" has one`);
  }
  if (!mapping && !options.header && !options.columns) {
    throw new ConfigError(`"${name}" has no mapping to tell the columns by; name them with --columns`);
  }
  if (mapping && options.dryRun) return mappedTarget(mapping);

  const table = mapping?.table ?? name;
  const mayCreate = Boolean(options.create || options.regions || mapping?.create);
  let families = await familiesOf(context, table, mapping);
  if (families) {
    const wanted = mapping?.families ?? (options.family === undefined ? [] : [options.family]);
    const missing = wanted.filter((family) => !families!.includes(family));
    if (missing.length > 0) {
      if (!mayCreate)
        throw new SetupError(`table ${table} has no family "${missing[0]}"; give --create to add it`);
      if (!options.dryRun)
        await (await context.hbase()).admin.ensure(table, { families: wanted }, { signal });
      families = [...families, ...missing];
    }
    if (options.regions) log.warn({}, `table ${table} exists, so --regions changes nothing`);
  } else if (!mayCreate) {
    const near = mapping ? undefined : nearest(name, Object.keys(tables));
    const remedy = near ? `did you mean the mapping "${near}"?` : 'give --create to make it';
    throw new SetupError(`there is no table ${table}; ${remedy}`);
  }
  const target = mapping
    ? mappedTarget(mapping)
    : new RawTarget(table, options.key, options.family, families);
  if (!families && !options.dryRun) await createTable(context, options, target, sources);
  return target;
}

/** `undefined` if the table is missing. */
async function familiesOf(
  context: ToolContext,
  table: string,
  mapping: Mapping | undefined,
): Promise<string[] | undefined> {
  const { admin } = await context.hbase();
  const retry = { signal: context.signal };
  if (!(await admin.exists(table, retry))) return undefined;
  const described = mapping ? admin.outline(table, mapping.families, retry) : admin.describe(table, retry);
  return Object.keys((await described).families);
}

/** Splits the table as its mapping says, unless `--regions` are asked for; otherwise by a sample of the keys. */
async function createTable(
  context: ToolContext,
  options: LoadOptions,
  target: Target,
  sources: Sources,
): Promise<void> {
  const { signal, log } = context;
  const { table } = target;
  const regions = options.regions ?? Math.ceil((sources.size ?? 0) / INPUT_BYTES_PER_REGION);
  const bySample = options.regions !== undefined || target.splits.length === 0;
  let sample: string[] = [];
  // Without a mapping, only the files tell the families.
  if ((bySample && regions > 1) || target instanceof RawTarget) {
    await sources.makeRepeatable({ spillDir: options.spillDir, signal });
    log.info({}, 'reading the files once, for a sample of their keys');
    sample = await sampleKeys(
      target,
      sources,
      Math.max(regions * SAMPLED_KEYS_PER_REGION, LEAST_SAMPLED_KEYS),
    );
  }
  const splits = bySample ? quantiles(sample, Math.min(regions, MAX_REGIONS)) : target.splits;
  if (target.families.length === 0) {
    throw new ConfigError(`cannot create ${table}: the files have no cell to tell its families by`);
  }
  const { admin } = await context.hbase();
  await admin.ensure(table, { families: target.families, splits }, { signal });
  log.info({ table, regions: splits.length + 1 }, 'created the table');
}

/** Every key has the same chance, so a sorted file gives as good a sample as a shuffled one. */
async function sampleKeys(target: Target, sources: Sources, size: number): Promise<string[]> {
  const sample: string[] = [];
  let seen = 0;
  for await (const { records } of sources.read(target, silentLogger)) {
    for (const { value, error } of records) {
      const place = seen < size ? seen : Math.floor(Math.random() * (seen + 1));
      if (error) continue;
      try {
        if (place < size) {
          const key = target.layout.rowKey({ value });
          checkRowKey(key);
          sample[place] = key.toString('latin1', 0, SPLIT_KEY_BYTES);
        }
        seen++;
        if (target instanceof RawTarget) target.cells(value);
      } catch (failure) {
        // The load itself reports bad records.
        if (!(failure instanceof DataError)) throw failure;
      }
    }
  }
  return sample;
}
