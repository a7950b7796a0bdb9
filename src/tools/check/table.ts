import { printable } from '../../common/bytes.js';
import { counted } from '../../common/counts.js';
import { DataError, SetupError } from '../../common/errors.js';
import { nearest } from '../../common/suggest.js';
import type { RetryOptions } from '../../common/waiting.js';
import { onlyThese } from '../../hbase/admin/schemas.js';
import type { HBaseClient } from '../../hbase/client.js';
import { isDenied, type Permission } from '../../hbase/permissions.js';
import { parseTableName } from '../../hbase/table-name.js';
import type { Region, TableDescription } from '../../hbase/types.js';
import type { Mapping, Salt, StoredRow } from '../../mapping/types.js';
import { covers } from '../../mapping/places.js';
import type { Findings } from './findings.js';

/** Rows that are read to see whether they have the mapping's salt and layout. */
const SAMPLED_ROWS = 20;

/** A mapping that loads, with its table if that exists. */
export interface CheckedTable {
  mapping: Mapping;
  description?: TableDescription;
}

/** Resolves to the table's description, if it exists. `written` says that a sink fills it. */
export async function checkTable(
  hbase: HBaseClient,
  mapping: Mapping,
  { found, written, retry }: { found: Findings; written: boolean; retry: RetryOptions },
): Promise<TableDescription | undefined> {
  const { table, create } = mapping;
  if (!(await hbase.admin.exists(table, retry))) {
    if (create) {
      const regions = mapping.splits().length + 1;
      found.ok(`${table} does not exist yet; the first write creates it with ${counted(regions, 'region')}`);
      if (written && regions === 1) found.warn(singleRegion(table), 'key');
      const { namespace } = parseTableName(table);
      await checkPermission(hbase, { action: 'create', namespace }, found, retry);
    } else {
      const near = nearest(table, await hbase.admin.listTables(retry));
      const hint = near === undefined ? 'create it' : `did you mean "${near}"? If not, create it`;
      found.error(`table ${table} does not exist; ${hint}, or set \`create: true\``, 'name');
    }
    return undefined;
  }

  const description = await hbase.admin.outline(table, mapping.families, retry);
  const present = Object.keys(description.families);
  for (const family of mapping.families.filter((name) => !present.includes(name))) {
    const lack = `table ${table} has no family "${family}"`;
    if (create) found.ok(`${lack} yet; the first write adds it`);
    else found.error(`${lack}${onlyThese(description.families)}; add it, or set \`create: true\``, 'family');
  }
  if (!description.enabled) {
    found.error(`table ${table} is disabled; enable it with "kafka-hbase table enable ${table}"`, 'name');
    return description;
  }

  const regions = await hbase.admin.regions(table, retry);
  const servers = new Set(regions.map(({ server }) => server.name)).size;
  found.ok(`${table} has ${counted(regions.length, 'region')} on ${counted(servers, 'server')}`);
  const { salt, layout } = mapping.key;
  const misfit = layout?.buckets ? undefined : splitsMisfit(regions, salt);
  if (misfit) found.warn(`table ${table} ${misfit}`, 'key', 'salt');
  else if (written && regions.length === 1) found.warn(singleRegion(table), 'key');
  await checkStoredRows(hbase, mapping, found, retry);
  return description;
}

/** A grant may cover the table, a family or single columns. Only the first gap is reported. */
export async function checkPlaces(
  hbase: HBaseClient,
  action: 'read' | 'write',
  { table, clears }: Mapping,
  found: Findings,
  retry: RetryOptions,
): Promise<void> {
  if (!(await isDenied(hbase, { action, table }, retry))) return;
  for (const { family, qualifier } of clears) {
    const wanted = { action, table, family: family.toString(), qualifier: qualifier?.toString() };
    if (!(await checkPermission(hbase, wanted, found, retry))) return;
  }
}

/** Says whether we have it. */
export async function checkPermission(
  hbase: HBaseClient,
  wanted: Permission,
  found: Findings,
  retry: RetryOptions,
): Promise<boolean> {
  if (!(await isDenied(hbase, wanted, retry))) return true;
  const { action, namespace, table, family, qualifier } = wanted;
  const scope = [table ?? (namespace && `@${namespace}`), family, qualifier].filter(
    (part) => part !== undefined,
  );
  const grant = ['USER', action[0]!.toUpperCase(), ...scope].map((word) => `'${word}'`).join(', ');
  found.error(
    `HBase gives us no ${action.toUpperCase()} permission on ${scope.join(' ') || 'the cluster'}; in its shell: grant ${grant}`,
  );
  return false;
}

function singleRegion(table: string): string {
  return `table ${table} has a single region, so one server takes every write; salt the key, or split the table`;
}

/** How a table's splits disagree with the salt, if they do. */
export function splitsMisfit(
  regions: readonly Pick<Region, 'start'>[],
  salt: Salt | undefined,
): string | undefined {
  const splits = regions.slice(1).map(({ start }) => start);
  const saltLike =
    splits.length > 2 && splits.every((split, at) => split[0] === at + 1 && !split.subarray(1).some(Boolean));
  if (saltLike && regions.length > (salt?.prefixes.length ?? 0) && salt?.length !== 2) {
    const has = salt ? counted(salt.prefixes.length, 'bucket') : 'no salt';
    return `is split as for ${regions.length} salt buckets, but the key has ${has}; if others use it, set \`salt: { buckets: ${regions.length} }\``;
  }
  if (!salt) return undefined;
  const { prefixes } = salt;
  // Phoenix pads its split keys with zeros, so a bucket may start a little after its prefix.
  const starts = new Set(splits.map((split) => split.toString('latin1', 0, salt.length)));
  const unsplit = prefixes.slice(1).filter((prefix) => !starts.has(prefix.toString('latin1')));
  if (unsplit.length === 0) return undefined;
  const some = unsplit.slice(0, 3).map(printable).join(', ') + (unsplit.length > 3 ? ' and so on' : '');
  const has = regions.length === 1 ? 'a single region' : counted(regions.length, 'region');
  return `has ${has}, not split at each of its ${prefixes.length} salt buckets, so buckets share a server; split it at ${some}`;
}

async function checkStoredRows(
  hbase: HBaseClient,
  mapping: Mapping,
  found: Findings,
  retry: RetryOptions,
): Promise<void> {
  const { table, misfits = [] } = mapping;
  const { salt, layout } = mapping.key;
  const salted = salt !== undefined && !salt.tryAll;
  if (!salted && !layout && misfits.length === 0) return;
  try {
    for await (const rows of hbase.scan(table, { ...retry, limit: SAMPLED_ROWS, cacheBlocks: false })) {
      const cells = rows.flatMap((row) => row.cells);
      const misfit = misfits.find((place) => covers(cells, place));
      if (misfit) return found.error(`table ${table}: ${misfit.reason}`, 'qualifiers');
      const unfit = layout && unfitKey(mapping, rows);
      if (unfit)
        return found.error(`table ${table} holds keys that the expressions do not give: ${unfit}`, 'key');
      const stray = salted && rows.find(({ key }) => !hasSalt(key, salt));
      if (!stray) continue;
      const remedy = 'a record for it would make a second row. Give the salt that the table was written with';
      return found.warn(
        `the stored row ${printable(stray.key)} does not have this salt, so ${remedy}`,
        'key',
        'salt',
      );
    }
  } catch (error) {
    // A sink needs no permission to read.
    if (!(error instanceof SetupError)) throw error;
  }
}

/** A sink with another recipe than the table's would write a second row beside each stored one. */
function unfitKey(mapping: Mapping, rows: readonly StoredRow[]): string | undefined {
  const reader = mapping.reader({ select: mapping.key.parts.map(({ field }) => field) });
  try {
    for (const row of rows) reader.read(row);
    return undefined;
  } catch (error) {
    if (error instanceof DataError) return error.message;
    throw error;
  }
}

function hasSalt(key: Buffer, salt: Salt): boolean {
  if (key.length < salt.length) return false;
  const salted = Buffer.from(key);
  salt.write(salted, 0, salted.length);
  return salted.equals(key);
}
