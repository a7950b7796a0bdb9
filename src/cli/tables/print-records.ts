import { printable } from '../../common/bytes.js';
import type { GetOptions } from '../../library/reading.js';
import { Timestamped } from '../../library/timestamped.js';
import type { Shaping } from '../../library/types.js';
import { fieldNamed } from '../../mapping/field-names.js';
import { planQuery } from '../../query/plan.js';
import { getField, type ValueRecord } from '../../values/value.js';
import type { Context } from '../context.js';
import type { OutputRow } from '../output/formats.js';
import { printRows } from '../output/print-rows.js';
import type { OpenTable } from './open.js';
import type { ReadFlags } from './options.js';
import { mapped, type Records, sectionsOf } from './sections.js';
import { hintsAtUnknownFields } from './undeclared.js';

/** The library's options for the flags. A line for each version needs the key, whatever is selected. */
export function readingOf(
  context: Context,
  open: OpenTable,
  flags: ReadFlags,
): GetOptions & Shaping<string, number, string> {
  const { select, families, versions, since, before } = flags;
  const keyFields = versions ? keyFieldsOf(open) : [];
  return {
    select: select && [...keyFields, ...select],
    families,
    versions,
    since,
    before,
    signal: context.signal,
  };
}

/**
 * Prints what `read` gives, and hints at a selected field that none of it has. For a long CSV whose columns are not
 * declared, `read` is called twice. `keys` are the stored keys that it reads, if it reads by key.
 */
export async function printRecords(
  context: Context,
  open: OpenTable,
  flags: ReadFlags,
  read: () => Records,
  keys?: readonly Buffer[],
): Promise<void> {
  const { mapping } = open.table.target;
  let unseen = flags.select?.map((name) => fieldNamed(mapping, name).name) ?? [];
  let isEmpty = true;
  const noted = (rows: object[]): object[] => {
    isEmpty &&= rows.length === 0;
    unseen = unseen.filter((name) => !rows.some((row) => hasValue(getField(row as ValueRecord, name))));
    return rows;
  };
  await print(context, open, flags, () => mapped(read(), noted));
  if (isEmpty) return;
  for (const hint of await hintsAtUnknownFields(open, unseen, { keys, signal: context.signal }))
    context.tell(hint);
}

/** With `--versions`, a field without a cell is an empty list. */
const hasValue = (value: unknown): boolean =>
  Array.isArray(value) ? value.length > 0 : (value ?? null) !== null;

async function print(
  context: Context,
  open: OpenTable,
  flags: ReadFlags,
  read: () => Records,
): Promise<void> {
  const show = (value: unknown): unknown => (open.raw ? shown(value, flags) : value);
  const valuesOf = (row: object, fields: readonly string[]): OutputRow =>
    fields.map((name) => show(getField(row as ValueRecord, name)));

  if (flags.versions) {
    const keyFields = keyFieldsOf(open);
    const linesOf = (row: object): OutputRow[] =>
      versionsIn(row).map(([field, { timestamp, value }]) => [
        ...valuesOf(row, keyFields),
        field,
        timestamp,
        show(value),
      ]);
    const lines = mapped(read(), (rows) => rows.flatMap(linesOf));
    return printRows(context, flags, [...keyFields, 'field', 'timestamp', 'value'], lines);
  }

  const plan = planQuery(open.table.target.mapping, { select: flags.select, families: flags.families });
  const sections = plan.open
    ? sectionsOf(read, plan.fields, { single: flags.format === 'csv' })
    : [{ columns: plan.fields, batches: read() }];
  let isFirst = true;
  for await (const { columns, batches } of sections) {
    if (!isFirst && flags.format !== 'jsonl') await context.print();
    isFirst = false;
    const lines = mapped(batches, (rows) => rows.map((row) => valuesOf(row, columns)));
    await printRows(context, flags, columns, lines);
  }
}

function keyFieldsOf({ table }: OpenTable): string[] {
  return table.target.mapping.key.parts.map(({ field }) => field);
}

function versionsIn(row: object): [field: string, version: Timestamped<unknown>][] {
  return Object.entries(row).flatMap(([field, versions]: [string, unknown]) =>
    (Array.isArray(versions) ? versions : [])
      .filter((version) => version instanceof Timestamped)
      .map((version): [string, Timestamped<unknown>] => [field, version]),
  );
}

/** Bytes as the HBase shell shows them. To a reader, text with a NUL or the like is a number's bytes too. */
function shown(value: unknown, { format = 'table' }: ReadFlags): unknown {
  const isBinary = typeof value === 'string' && format === 'table' && /[^\P{Cc}\t\n\r]/u.test(value);
  return isBinary || Buffer.isBuffer(value) ? printable(Buffer.from(value)) : value;
}
