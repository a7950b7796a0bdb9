import { counted } from '../../common/counts.js';
import { ConfigError } from '../../common/errors.js';
import { storedKeys } from '../../library/keys.js';
import { columnOf } from '../../library/mutating.js';
import { columnName } from '../../library/raw-mapping.js';
import { scanStoredKeys } from '../../library/reading.js';
import type { RowMapping } from '../../query/plan.js';
import type { Context } from '../context.js';
import { confirm } from './confirm.js';
import { connectionOf, openTable, parseKeys } from './open.js';
import { checkNullTests, hintsAtUnknownFields, SAMPLED_ROWS } from './undeclared.js';

export interface DeleteFlags {
  where?: string;
  families?: string[];
  fields?: string[];
  timestamp?: bigint;
  upTo?: bigint;
  yes?: boolean;
}

type Column = `${string}:${string}`;

export async function runDelete(
  context: Context,
  flags: DeleteFlags,
  name: string,
  texts: string[],
): Promise<void> {
  const { where, families, timestamp, upTo } = flags;
  const { signal } = context;
  const isWhole = (families ?? flags.fields ?? timestamp ?? upTo) === undefined;
  if (texts.length > 0 === (where !== undefined)) throw new ConfigError('give either keys or --where');
  const open = await openTable(context, name);
  const { target } = open.table;
  const { mapping } = target;
  const fields = flags.fields?.map((field) => columnFor(mapping, field));
  const given = parseKeys(open, texts);
  const keys =
    where === undefined
      ? given.flatMap((key) => storedKeys(mapping.key, key))
      : scanStoredKeys(target, { where, signal });
  if (flags.fields?.some((name) => !mapping.fields.some((field) => field.name === name))) {
    const sample = Array.isArray(keys)
      ? keys
      : await scanStoredKeys(target, { where, limit: SAMPLED_ROWS, signal }).toArray();
    for (const hint of await hintsAtUnknownFields(open, flags.fields, { keys: sample, signal }))
      context.tell(hint);
  }
  if (where !== undefined) {
    await checkNullTests(open, where, signal);
    await confirm(
      context,
      flags,
      `delete ${isWhole ? '' : 'from '}every row of ${mapping.table} where ${where}`,
    );
  }

  // Through the raw table, since the columns and families need not be the mapping's.
  const connection = await connectionOf(context);
  context.onClose(() => connection.close());
  const stored = await connection.rawTable(mapping.table, { signal });
  const deleted = await stored.delete(keys, {
    families,
    fields,
    timestamp,
    upTo: timestamp === undefined ? (upTo ?? 'newest') : upTo,
    signal,
  });
  const rows = counted(where === undefined ? given.length : deleted, 'row');
  await context.print(isWhole ? `Deleted ${rows}.` : `Deleted from ${rows}.`);
}

function columnFor(mapping: RowMapping, field: string): Column {
  const isColumn = field.includes(':') && !mapping.fields.some(({ name }) => name === field);
  if (!isColumn && mapping.field(field)?.kind === 'map') {
    throw new ConfigError(
      `"${field}" is a map; name each of its cells as family:qualifier, or give --families`,
    );
  }
  return (isColumn ? field : columnName(columnOf(mapping, field))) as Column;
}
