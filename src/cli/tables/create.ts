import { parsePrintable } from '../../common/bytes.js';
import { ConfigError, SetupError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import { isRefusal } from '../../hbase/rpc/exceptions.js';
import type { Attributes } from '../../hbase/types.js';
import { rawMapping } from '../../library/raw-mapping.js';
import { MAX_REGIONS } from '../../library/splits.js';
import { Table } from '../../library/table.js';
import { within } from '../../mapping/definition.js';
import type { Context } from '../context.js';
import { connectionOf, isMapping, type OpenTable, parseKeys } from './open.js';

export interface CreateFlags {
  family?: string[];
  splits?: string[];
  regions?: number;
  splitRange?: string[];
  sample?: string;
}

/** Gives HBase's name for the new table. */
export async function createTable(context: Context, flags: CreateFlags, name: string): Promise<string> {
  const raw = !(await isMapping(context, name));
  const mapping = raw ? rawMapping(name, []) : await context.mapping(name);
  const families = Object.fromEntries([
    ...mapping.families.map((family): [string, Attributes] => [family, {}]),
    ...(flags.family ?? []).flatMap(parseFamilies),
  ]);
  if (Object.keys(families).length === 0)
    throw new ConfigError(`${name} is no mapping, so it needs a --family`);
  if (flags.splitRange && flags.splitRange.length !== 2)
    throw new ConfigError('--split-range takes first,last');

  let { regions } = flags;
  let splits = flags.splits?.map(parsePrintable) ?? (regions === undefined ? mapping.splits() : undefined);
  if (flags.sample !== undefined) {
    if (regions === undefined || flags.splits)
      throw new ConfigError('--sample goes with --regions, and without --splits');
    const open: OpenTable = {
      table: new Table({ client: await context.hbase(), mapping, log: context.log }),
      raw,
    };
    const keys = readTextFile(flags.sample)
      .split('\n')
      .flatMap((line, at) =>
        line.trim() === '' ? [] : within(`${flags.sample}, line ${at + 1}`, () => parseKeys(open, [line])),
      );
    if (keys.length === 0) throw new ConfigError(`${flags.sample} holds no keys`);
    splits = await open.table.computeSplits(keys, regions);
    regions = undefined;
  }
  const byHash =
    regions !== undefined &&
    regions <= MAX_REGIONS &&
    !splits &&
    !flags.splitRange &&
    mapping.key.layout?.splits(regions);
  if (byHash) [splits, regions] = [byHash, undefined];
  const splitRange = flags.splitRange?.map(parsePrintable) as [Buffer, Buffer] | undefined;
  const { admin } = await connectionOf(context);
  try {
    await admin.create(mapping.table, { families, splits, regions, splitRange, signal: context.signal });
  } catch (cause) {
    if (!isRefusal(cause, 'TableExistsException')) throw cause;
    throw new SetupError(`the HBase table ${mapping.table} exists already`, { cause });
  }
  return mapping.table;
}

/** `a,b,VERSIONS=3`: an attribute belongs to the family before it. */
function parseFamilies(text: string): [string, Attributes][] {
  const families: [string, Record<string, string>][] = [];
  for (const item of text.split(',')) {
    const [name = '', ...value] = item.trim().split('=');
    if (value.length === 0) families.push([name, {}]);
    else if (families.length > 0) families.at(-1)![1][name] = value.join('=');
    else throw new ConfigError(`--family ${text} must begin with the family's name`);
  }
  return families;
}
