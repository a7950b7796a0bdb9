import { parsePrintable } from '../../common/bytes.js';
import { ConfigError, DataError, SetupError } from '../../common/errors.js';
import { nearest } from '../../common/suggest.js';
import { Connection } from '../../library/connection.js';
import { Table } from '../../library/table.js';
import type { RowKey } from '../../mapping/types.js';
import { fromText } from '../../values/convert.js';
import { parseJson } from '../../values/json.js';
import { isRecord, type ValueRecord } from '../../values/value.js';
import type { Context } from '../context.js';

/** The commands learn a table's fields only when they run. */
export interface OpenTable {
  table: Table<ValueRecord, ValueRecord>;
  /** It has no mapping. */
  raw: boolean;
}

export async function connectionOf(context: Context): Promise<Connection> {
  return new Connection(await context.hbase(), context.log);
}

export async function isMapping(context: Context, name: string): Promise<boolean> {
  return Object.hasOwn((await context.config()).tables, name);
}

/** HBase's name for what the command line calls `name`. */
export async function tableNameOf(context: Context, name: string): Promise<string> {
  return (await isMapping(context, name)) ? (await context.mapping(name)).table : name;
}

/** A mapping, or else an HBase table. Nothing is created. */
export async function openTable(context: Context, name: string): Promise<OpenTable> {
  const { log, signal } = context;
  if (await isMapping(context, name)) {
    const mapping = await context.mapping(name);
    return { table: new Table({ client: await context.hbase(), mapping, log }), raw: false };
  }
  try {
    const { target } = await (await connectionOf(context)).rawTable(name, { signal });
    return { table: new Table(target), raw: true };
  } catch (cause) {
    const near = cause instanceof SetupError && nearest(name, Object.keys((await context.config()).tables));
    throw near ? new SetupError(`${cause.message}; did you mean the mapping "${near}"?`, { cause }) : cause;
  }
}

/** Keys as they are typed. The parts of a composite one may also be operands of their own. */
export function parseKeys({ table, raw }: OpenTable, texts: readonly string[]): ValueRecord[] {
  const { key } = table.target.mapping;
  const count = key.parts.length;
  let lists = texts.map((text) => partsOf(key, text));
  if (lists.every(({ length }) => length === 1) && texts.length % count === 0) {
    lists = Array.from({ length: texts.length / count }, (_, i) => texts.slice(i * count, (i + 1) * count));
  }
  return lists.map((values) => {
    if (values.length !== count) {
      const names = key.parts.map(({ field }) => field).join(',');
      throw new ConfigError(`the key ${JSON.stringify(values)} needs ${count} parts: ${names}`);
    }
    return asUsage(() => {
      const record = recordOf(key, raw, values);
      key.encode(key.parts.map(({ field }) => record[field]));
      return record;
    });
  });
}

/** The leading parts of a key. */
export function parseBound({ table, raw }: OpenTable, text: string | undefined): ValueRecord | undefined {
  const { key } = table.target.mapping;
  return text ? asUsage(() => recordOf(key, raw, partsOf(key, text))) : undefined;
}

/** The start of a text, or else leading parts. */
export function parsePrefix(
  open: OpenTable,
  text: string | undefined,
): ValueRecord | Buffer | string | undefined {
  if (text && open.raw) return parsePrintable(text);
  return open.table.target.mapping.key.parts[0]!.codec.type.kind === 'string' ? text : parseBound(open, text);
}

function recordOf({ parts }: RowKey, raw: boolean, values: readonly unknown[]): ValueRecord {
  if (values.length > parts.length) throw new DataError('key', `it has only ${parts.length} parts`);
  const entries = values.map((value, i) => {
    const { field, codec } = parts[i]!;
    if (typeof value !== 'string') return [field, value];
    return [field, raw ? parsePrintable(value) : fromText(value, codec.type)];
  });
  return Object.fromEntries(entries) as ValueRecord;
}

/** A composite key is JSON, or its parts between the mapping's separator or commas. */
function partsOf({ parts }: RowKey, text: string): unknown[] {
  if (parts.length === 1) return [text];
  if (/^[[{]/.test(text)) {
    const json = asUsage(() => parseJson(text));
    return isRecord(json) ? parts.map(({ field }) => json[field]) : (json as unknown[]);
  }
  const separator = parts[0]!.suffix.toString();
  return text.split(separator !== '' && text.includes(separator) ? separator : ',');
}

/** What is wrong with an operand is wrong usage, and not bad data. */
function asUsage<T>(parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw cause instanceof DataError
      ? new ConfigError(`the key is wrong: ${cause.message}`, { cause })
      : cause;
  }
}
