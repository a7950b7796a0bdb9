import { ConfigError } from '../../common/errors.js';
import { scanStoredKeys } from '../../library/reading.js';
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
