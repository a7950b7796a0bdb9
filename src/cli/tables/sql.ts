import { createWriteStream } from 'node:fs';
import { extname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { ConfigError, HaltError, messageOf, SetupError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import { SqlQuery, type SqlTable } from '../../query/sql/query.js';
import type { Context } from '../context.js';
import type { OutputFormat } from '../output/formats.js';
import { formatRows, type OutputOptions, printRows } from '../output/print-rows.js';
import { replaceFile } from '../output/replace-file.js';
import { connectionOf, openTable } from './open.js';

export interface SqlFlags extends OutputOptions {
  output?: string;
  explain?: boolean;
  pushdown: boolean;
  memory?: number;
  spillDir?: string;
}

type FileFormat = OutputFormat | 'parquet';

const BY_EXTENSION: Partial<Record<string, FileFormat>> = {
  '.csv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.json': 'jsonl',
  '.parquet': 'parquet',
};

export async function runSql(context: Context, flags: SqlFlags, text: string): Promise<void> {
  const { output, pushdown, memory: memoryBytes, spillDir } = flags;
  const format = output === undefined ? undefined : fileFormat(output, flags.format);
  const { signal } = context;
  const table = (name: string): Promise<SqlTable | undefined> => findTable(context, name);
  const query = new SqlQuery(text, { signal, table, pushdown, memoryBytes, spillDir });
  context.onClose(() => query.close());
  try {
    await query.prepare();
    await deliver(context, query, flags, format);
  } catch (error) {
    throw await reworded(context, error, text);
  }
}

/** DuckDB's advice names its own tables and settings, which are not the user's. */
async function reworded(context: Context, cause: unknown, query: string): Promise<unknown> {
  const [line = ''] = messageOf(cause).split('\n');
  if (line.startsWith('Out of Memory Error')) return new HaltError(`${line}; raise --memory`, { cause });
  const name = /^Catalog Error: Table with name (.*) does not exist/.exec(line)?.[1];
  if (name === undefined) return cause;
  // DuckDB reads a bare `shop:orders` as the table `orders` under the alias `shop`.
  const meant = query.match(/\w+:\w+/g)?.find((pair) => pair.endsWith(`:${name}`));
  const hint = meant
    ? `a name with a namespace goes in double quotes, as "${meant}"`
    : suggest(name, Object.keys((await context.config()).tables));
  return new SetupError(`"${name}" is neither an HBase table nor a mapping; ${hint}`, { cause });
}

async function deliver(
  context: Context,
  query: SqlQuery,
  flags: SqlFlags,
  format: FileFormat | undefined,
): Promise<void> {
  const { output } = flags;
  const { signal } = context;
  if (flags.explain) return context.print(query.explain());
  if (output === undefined) {
    const { columns, batches } = await query.rows();
    return printRows(context, flags, columns, batches);
  }
  await replaceFile(output, async (path) => {
    if (format === 'parquet') return query.writeParquet(path);
    const { columns, batches } = await query.rows();
    await pipeline(formatRows(context, { ...flags, format }, columns, batches), createWriteStream(path), {
      signal,
    });
  });
}

function fileFormat(file: string, given: OutputFormat | undefined): FileFormat {
  const implied = BY_EXTENSION[extname(file).toLowerCase()];
  if (implied === 'parquet' && given)
    throw new ConfigError(`${file} would not be Parquet with --format ${given}`);
  const format = given ?? implied;
  if (format) return format;
  throw new ConfigError(
    `cannot tell a format from the name ${file}: end it in .csv, .jsonl or .parquet, or add --format`,
  );
}

/** SQL ignores the case of names. Other names are left to DuckDB, which reads files too. */
async function findTable(context: Context, name: string): Promise<SqlTable | undefined> {
  const among = (names: string[]): string | undefined =>
    names.includes(name) ? name : names.find((each) => each.toLowerCase() === name.toLowerCase());
  const found =
    among(Object.keys((await context.config()).tables)) ??
    among(await (await connectionOf(context)).admin.list({ signal: context.signal }));
  if (found === undefined) return undefined;
  const { table } = await openTable(context, found);
  return {
    mapping: table.target.mapping,
    scan: (read) => table.scan({ ...read, ordered: read.limit !== undefined }),
    explain: (read) => table.explain(read),
  };
}
