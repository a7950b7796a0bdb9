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
  const parse = (values: readonly unknown[]): ValueRecord => {
    if (values.length !== count) {
      const names = key.parts.map(({ field }) => field).join(',');
      throw new ConfigError(`the key ${JSON.stringify(values)} needs ${count} parts: ${names}`);
    }
    return asUsage(() => {
      const record = recordOf(key, raw, values);
      key.encode(key.parts.map(({ field }) => record[field]));
      return record;
    });
  };
  const asKeys = (): ValueRecord[] => texts.map((text) => firstValid(readingsOf(key, text), parse));
  const asParts = (): ValueRecord[] =>
    Array.from({ length: texts.length / count }, (_, i) => parse(texts.slice(i * count, (i + 1) * count)));
  if (texts.length % count !== 0) return asKeys();
  const holdsParts = (text: string): boolean => readingsOf(key, text)[0]!.length > 1;
  if (!texts.some(holdsParts)) return asParts();
  const greedyAt = key.parts.findIndex(({ greedy }) => greedy);
  const mayBeParts = texts.every((text, at) => at % count === greedyAt || !holdsParts(text));
  return firstValid(mayBeParts ? [asKeys, asParts] : [asKeys], (read) => read());
}

/** The leading parts of a key. */
export function parseBound({ table, raw }: OpenTable, text: string | undefined): ValueRecord | undefined {
  const { key } = table.target.mapping;
  if (!text) return undefined;
  return firstValid(readingsOf(key, text), (values) => asUsage(() => recordOf(key, raw, values)));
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

/** A composite key is JSON, or its parts between the mapping's separator or commas. The likeliest comes first. */
function readingsOf({ parts }: RowKey, text: string): unknown[][] {
  if (parts.length === 1) return [[text]];
  if (/^[[{]/.test(text)) {
    const json = asUsage(() => parseJson(text));
    return [isRecord(json) ? parts.map(({ field }) => json[field]) : (json as unknown[])];
  }
  const separator = parts[0]!.suffix.toString();
  if (separator === '' || !text.includes(separator)) return [text.split(',')];
  const pieces = text.split(separator);
  const at = parts.findIndex(({ greedy }) => greedy);
  if (at < 0) return [pieces];
  const end = at + 1 + pieces.length - parts.length;
  if (end > at + 1) pieces.splice(at, end - at, pieces.slice(at, end).join(separator));
  return [pieces, text.split(',')];
}

/** If all readings are wrong, the first one's error is thrown. */
function firstValid<Reading, T>(readings: readonly Reading[], parse: (reading: Reading) => T): T {
  let failure: ConfigError | undefined;
  for (const reading of readings) {
    try {
      return parse(reading);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      failure ??= error;
    }
  }
  throw failure!;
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
