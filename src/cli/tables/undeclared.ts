import { ConfigError, SetupError } from '../../common/errors.js';
import { lookalikeHint } from '../../common/suggest.js';
import type { RawRow } from '../../hbase/cell.js';
import { filters } from '../../hbase/filters.js';
import { columnName } from '../../library/raw-mapping.js';
import { scanStoredKeys, type Target } from '../../library/reading.js';
import { covers } from '../../mapping/places.js';
import type { Field } from '../../mapping/types.js';
import { bind } from '../../query/bind.js';
import { ALWAYS, type Condition } from '../../query/condition.js';
import { parseCondition } from '../../query/parse-condition.js';
import { fieldsOf, nullTestedIn, type Predicate } from '../../query/predicate.js';
import type { OpenTable } from './open.js';

// With a `family`, or without a mapping, any name is a field. A misspelt one is null in every row.

/** Keeps `nte is null` from deleting every row. */
export async function checkNullTests(open: OpenTable, where: string, signal: AbortSignal): Promise<void> {
  const { table } = open;
  // Keys alone, as the delete reads them: another cell of the row may be unreadable.
  const hasRow = async (condition: Condition): Promise<boolean> =>
    (await scanStoredKeys(table.target, { where: condition, limit: 1, signal }).toArray()).length > 0;
  for (const field of undeclared(open, where, nullTestedIn)) {
    if ((await hasRow({ kind: 'not', part: { kind: 'is-null', field } })) || !(await hasRow(ALWAYS)))
      continue;
    throw new ConfigError(
      `no row of ${table.name} has a field "${field}", so it is null in all of them; check the name, or leave that test out`,
    );
  }
}

/** What may be why a condition found no row. */
export function hintAtNoRows(open: OpenTable, where: string): string | undefined {
  const names = open.raw ? [] : undeclared(open, where, fieldsOf);
  if (names.length === 0) return undefined;
  const listed = names.map((name) => `"${name}"`).join(' or ');
  return `no row matches. The mapping does not declare ${listed}, so check the spelling; text goes in 'single quotes'`;
}

function undeclared(
  { table }: OpenTable,
  where: string,
  choose: (predicate: Predicate) => readonly Field[],
): string[] {
  const { mapping } = table.target;
  const names = new Set(choose(bind(mapping, parseCondition(where))).map(({ name }) => name));
  return [...names].filter((name) => !mapping.fields.some((field) => field.name === name));
}

/** Rows whose columns are compared with a name that may be misspelt. */
export const SAMPLED_ROWS = 100;

/**
 * Hints for those of `names` that the mapping does not declare and that no sampled row has. `keys` are the stored
 * keys of the rows to sample, by default the table's first.
 */
export async function hintsAtUnknownFields(
  { table, raw }: OpenTable,
  names: readonly string[],
  { keys, signal }: { keys?: readonly Buffer[] | undefined; signal: AbortSignal },
): Promise<string[]> {
  const { mapping } = table.target;
  const declared = mapping.fields.map(({ name }) => name);
  const suspects = names.filter((name) => !declared.includes(name));
  if (suspects.length === 0) return [];
  const rows = await sampleRows(table.target, keys, signal).catch((error: unknown) => {
    // A delete of one version needs no permission to read.
    if (error instanceof SetupError) return [];
    throw error;
  });
  if (rows.length === 0) return [];

  const cells = rows.flatMap((row) => row.cells);
  const columns = [...new Set(cells.map(columnName))];
  const isStored = (name: string): boolean => {
    const place = mapping.field(name)?.place;
    return columns.includes(name) || (place !== undefined && covers(cells, place));
  };
  const qualifiers = cells.map(({ qualifier }) => qualifier.toString());
  const fields = [...new Set([...declared, ...qualifiers])].filter(
    (name) => declared.includes(name) || isStored(name),
  );
  return suspects
    .filter((name) => !isStored(name))
    .map((name) => {
      const hint = lookalikeHint(name, raw || name.includes(':') ? columns : fields);
      return `"${name}" is in none of the rows that were looked at${hint || ', so check its spelling'}`;
    });
}

async function sampleRows(
  { client, mapping }: Target,
  keys: readonly Buffer[] | undefined,
  signal: AbortSignal,
): Promise<RawRow[]> {
  const options = { signal, filter: filters.keyOnly() };
  if (keys) {
    const found = await client.getMany(mapping.table, keys.slice(0, SAMPLED_ROWS), options);
    return found.filter((row) => row !== undefined);
  }
  const rows: RawRow[] = [];
  for await (const batch of client.scan(mapping.table, { ...options, limit: SAMPLED_ROWS }))
    rows.push(...batch);
  return rows;
}
