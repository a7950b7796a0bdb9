import { NO_BYTES } from '../common/bytes.js';
import { ConfigError, DataError } from '../common/errors.js';
import { type Cell, CellType } from '../hbase/cell.js';
import { filters } from '../hbase/filters.js';
import type { Durability } from '../hbase/settings.js';
import type { MutateOptions as ClientMutateOptions } from '../hbase/types.js';
import type { Codec } from '../mapping/codecs/codec.js';
import { exactField } from '../mapping/field-names.js';
import { familyNamed, type RowMapping } from '../query/plan.js';
import { typeName } from '../values/types.js';
import type { ValueRecord } from '../values/value.js';
import { feed } from './batcher.js';
import {
  clockCaughtUp,
  keepAbove,
  keepAboveRow,
  nextTimestamp,
  noteServerTime,
} from '../pipeline/process-clock.js';
import { soleKey, storedKeys } from './keys.js';
import { type CallOptions, type CellTime, cellTime, checkCall, checkOptions } from './options.js';
import { newestIn, type Target } from './reading.js';
import { cellMaker, stamp } from './writing.js';

export interface MutateOptions extends CallOptions {
  /** How HBase logs the change before it answers. Default: `sync`, whatever the table says. */
  durability?: Durability | undefined;
}

export interface DeleteOptions<Name extends string = string> extends MutateOptions {
  /** With neither these nor `fields`, the whole row goes. */
  families?: readonly string[] | undefined;
  fields?: readonly Name[] | undefined;
  /** Only the cells with exactly this timestamp. */
  timestamp?: CellTime | undefined;
  /** Only cells up to and including this. Default: now. `newest` looks first, and also takes cells from the future. */
  upTo?: CellTime | 'newest' | undefined;
}

export interface Change {
  put?: object | undefined;
  /** The row, or some of its fields. */
  delete?: true | readonly string[] | undefined;
}

interface Column {
  name: string;
  family: Buffer;
  qualifier: Buffer;
  codec: Codec;
}

const KEYS_PER_BATCH = 2_000;

export async function deleteRows(
  { client, mapping }: Target,
  source: unknown,
  options: DeleteOptions,
): Promise<number> {
  const { giveUpAfterMs } = checkCall('delete', options, [
    'durability',
    'families',
    'fields',
    'timestamp',
    'upTo',
  ]);
  const { families, fields, timestamp, upTo, durability } = options;
  const places = [
    ...(families ?? []).map((name) => familyNamed(mapping, name)),
    ...(fields ?? []).map((name) => columnOf(mapping, name)),
  ];
  if ((families ?? fields) && places.length === 0) {
    throw new ConfigError(
      'the list of families or fields to delete is empty; leave it out to delete whole rows',
    );
  }
  if (timestamp !== undefined && upTo !== undefined)
    throw new ConfigError('a delete takes one timestamp, or all up to one, but not both');
  const version = timestamp === undefined ? undefined : cellTime(timestamp);
  if (version !== undefined && places.length === 0)
    places.push(...mapping.families.map((name) => familyNamed(mapping, name)));
  const columns =
    places.length > 0 ? places.map(({ family, qualifier }) => ({ family, qualifier, version })) : undefined;
  const given = upTo === undefined || upTo === 'newest' ? undefined : cellTime(upTo);

  const waiting: Buffer[] = [];
  const send = async (signal: AbortSignal): Promise<void> => {
    const keys = waiting.splice(0);
    const retry = { signal, giveUpAfterMs };
    const found =
      upTo === 'newest'
        ? await client.getMany(mapping.table, keys, { ...retry, columns, filter: filters.keyOnly() })
        : [];
    keys.forEach(keepAboveRow);
    const now = given ?? BigInt(await nextTimestamp());
    const deletions = keys.map((key, i) => ({ key, columns, timestamp: later(now, newestIn(found[i])) }));
    await client.delete(mapping.table, deletions, { ...retry, durability });
  };
  const add = (key: unknown): boolean => waiting.push(...storedKeys(mapping.key, key)) >= KEYS_PER_BATCH;
  return feed(source, { add, send }, options);
}

export async function increment(
  { client, mapping }: Target,
  key: unknown,
  amounts: object,
  options: MutateOptions,
): Promise<ValueRecord> {
  const settings = settingsOf('increment', options);
  const isCounter = ({ layout, type }: Codec): boolean => layout === 'integer' && type.kind === 'long';
  const changes = changesOf(
    mapping,
    amounts,
    isCounter,
    'HBase increments only a long under the coder bytes',
  );
  const increments = changes.map((change) => ({ ...change, amount: change.value.readBigInt64BE() }));
  // The server gives the result its own time, which must not be beneath a delete of ours.
  await clockCaughtUp();
  const row = soleKey(mapping.key, key);
  const totals = await client.increment(mapping.table, row, increments, noting(row, settings));
  return Object.fromEntries(changes.map(({ name }, i) => [name, totals[i]!]));
}

export async function append(
  { client, mapping }: Target,
  key: unknown,
  endings: object,
  options: MutateOptions,
): Promise<ValueRecord> {
  const settings = settingsOf('append', options);
  const isPlain = ({ layout, width }: Codec): boolean =>
    (layout === 'utf8' || layout === 'raw') && width === undefined;
  const changes = changesOf(mapping, endings, isPlain, 'only plain text and bytes can be appended to');
  await clockCaughtUp();
  const row = soleKey(mapping.key, key);
  const values = await client.append(mapping.table, row, changes, noting(row, settings));
  return Object.fromEntries(
    changes.map(({ name, codec }, i) => [name, codec.decode(values[i]!, 0, values[i]!.length)]),
  );
}

export async function checkAndMutate(
  { client, mapping }: Target,
  given: unknown,
  expected: object,
  change: Change,
  options: MutateOptions,
): Promise<boolean> {
  const settings = settingsOf('checkAndMutate', options);
  checkOptions('the change', change, ['put', 'delete']);
  const [test, ...more] = Object.entries(expected) as [string, unknown][];
  if (test?.[1] === undefined || more.length > 0) {
    throw new ConfigError(
      'checkAndMutate tests one field, as in { state: "open" }; null stands for no value',
    );
  }
  const { family, qualifier, codec, name } = columnOf(mapping, test[0]);
  const condition = { family, qualifier, value: test[1] === null ? null : encodeIn(name, codec, test[1]) };
  const puts = change.put ? cellMaker(mapping, {})(change.put) : [];
  const deletes =
    change.delete === true ? [] : (change.delete ?? []).map((field) => columnOf(mapping, field));
  if (puts.length + deletes.length === 0 && change.delete !== true)
    throw new ConfigError('the change is empty');

  // The change must show even if the row was last written by a machine whose clock is ahead of ours.
  const key = soleKey(mapping.key, given);
  const stored = await client.get(mapping.table, key, { ...settings, filter: filters.keyOnly() });
  const ticks = change.delete ? 2 : 1;
  const now = later(BigInt(await nextTimestamp(ticks)), newestIn(stored) + BigInt(ticks));
  keepAbove(now);
  stamp(puts, now);
  const markers = deletes.map((column): Cell => ({
    ...column,
    timestamp: now - 1n,
    type: CellType.deleteColumn,
    value: NO_BYTES,
  }));
  const deleteRowAt = change.delete === true ? now - 1n : undefined;
  return client.checkAndMutate(
    mapping.table,
    key,
    condition,
    { cells: [...markers, ...puts], deleteRowAt },
    settings,
  );
}

export function columnOf(mapping: RowMapping, given: string): Column {
  const { name, kind, place, codec } = exactField(mapping, given);
  if (kind === 'cell') return { name, family: place!.family, qualifier: place!.qualifier!, codec: codec! };
  throw new ConfigError(
    `"${name}" ${kind === 'key' ? 'is part of the row key' : 'has no single cell of its own'}`,
  );
}

function changesOf(
  mapping: RowMapping,
  values: object,
  suits: (codec: Codec) => boolean,
  rule: string,
): (Column & { value: Buffer })[] {
  const entries = Object.entries(values).filter(([, value]) => value !== undefined);
  if (entries.length === 0) throw new ConfigError('name at least one field to change');
  return entries.map(([name, value]) => {
    const column = columnOf(mapping, name);
    const { codec } = column;
    if (!suits(codec))
      throw new ConfigError(`"${name}" is ${typeName(codec.type)} under ${codec.coder}, but ${rule}`);
    return { ...column, value: encodeIn(name, codec, value) };
  });
}

function encodeIn(field: string, codec: Codec, value: unknown): Buffer {
  if (value === null) throw new DataError('value', 'it is null', { field });
  try {
    return codec.encode(value);
  } catch (error) {
    throw error instanceof DataError ? error.inField(field) : error;
  }
}

function settingsOf(method: string, options: MutateOptions): ClientMutateOptions {
  return { ...checkCall(method, options, ['durability']), durability: options.durability };
}

function noting(row: Buffer, settings: ClientMutateOptions): ClientMutateOptions {
  return { ...settings, onTimestamp: (timestamp) => noteServerTime(row, timestamp) };
}

function later(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
