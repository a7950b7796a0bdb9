import { type OperatorFunction, pipe } from 'rxjs';
import { z } from 'zod';
import { ConfigError } from '../common/errors.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import {
  type FormatOptions,
  needsRegistry,
  type RegistryOptions,
  registrySettings,
} from '../formats/settings.js';
import type { RecordBatch } from '../pipeline/batch.js';
import { type Callback, isThenable, KEEP } from '../pipeline/callbacks.js';
import { operator, type Work } from '../pipeline/operator.js';
import type { RecordDecoder } from '../pipeline/record-decoder.js';
import type { Deletion, Origin } from '../pipeline/records.js';
import type { Slice } from '../pipeline/slice.js';
import { decode as useDecoder } from '../sink/decode.js';
import { mapBatch, mapRecords as callEach } from '../sink/map-records.js';
import { concurrency, type RowOptionsInput, sinkShape } from '../sink/settings.js';
import type { ValueRecord } from '../values/value.js';
import { parseOptions } from './options.js';
import { type MessageBatch, type Records, typed } from './stream-types.js';
import { mappedTarget, type Table } from './table.js';

export interface DecodeOptions {
  key?: RowOptionsInput['key'];
  value: FormatOptions;
  schemaRegistry?: RegistryOptions;
  /** For change events without a schema: the table whose declared types tell decimals and bytes from text. */
  typesFrom?: Pick<Table<unknown, unknown>, 'name'>;
}

export interface CallbackOptions {
  /** How many records an `async` callback may work on at a time. Their order is kept. Default: 1. */
  concurrency?: number;
}

export interface MapOptions extends CallbackOptions {
  /** For a callback that changes the key: gives records with the key fields of the rows that a delete clears. */
  tombstone?: (record: null, origin: Origin) => Awaitable<object | null | undefined>;
}

type Awaitable<T> = T | PromiseLike<T>;
type RecordCallback<In, Result> = (record: In, origin: Origin<In>) => Awaitable<Result>;
type Mapped<Out> = RecordBatch<Exclude<Out, Deletion | null | undefined>>;

/**
 * Says what format the messages have. A record is decoded only when something reads it as an object, so `toTable`
 * straight after it copies bytes. `T` is taken on trust: the table checks each value as it is written.
 */
export function decode<T = ValueRecord>(
  options: DecodeOptions,
): OperatorFunction<MessageBatch, RecordBatch<T>> {
  const { schemaRegistry, typesFrom, ...others } = { ...options };
  const formats = parseOptions('decode', sinkShape.pick({ key: true, value: true }), others);
  const openRegistry = registryOpener(schemaRegistry);
  const mappings = typesFrom && [mappedTarget(typesFrom, 'typesFrom').mapping];
  const open = async (): Promise<RecordDecoder> => {
    // A program that only uses HBase does not load the formats.
    const { RecordDecoder } = await import('../pipeline/record-decoder.js');
    return new RecordDecoder(formats, { registry: await openRegistry(), mappings });
  };
  return typed(
    pipe(
      useDecoder(open),
      operator('decode', () => fetchSchemas),
    ),
  );
}

/** Iterating over a batch cannot wait for the registry, so a batch whose schemas may be unknown is decoded now. */
function fetchSchemas(work: Work): void | Promise<void> {
  const { formats, keyFormat, values } = work.data.decoder!;
  const isKnown = ({ source, from, to }: Slice): boolean => {
    for (let index = from; index < to; index++) {
      const { bytes, valueStart, valueLength, headerCount } = source!.messages.seek(index);
      if (valueLength < 0) continue;
      const headers =
        headerCount > 0 && values.avro?.idHeaders.length ? source!.messages.message().headers : undefined;
      if (!values.avro?.locate(bytes, valueStart, valueStart + valueLength, headers)) return false;
    }
    return true;
  };
  const canWait =
    !needsRegistry(keyFormat) && (!needsRegistry(formats.value) || work.data.slices.every(isKnown));
  return canWait ? work.pass(work.holds) : mapBatch(work);
}

/** Checks the settings now, and loads the registry's client only when it is asked for. */
export function registryOpener(
  options: RegistryOptions | undefined,
): () => Promise<SchemaRegistry | undefined> {
  const settings = options && parseOptions('schemaRegistry', registrySettings, options);
  return async () =>
    settings && new (await import('../formats/registry/registry.js')).SchemaRegistry(settings);
}

/** Replaces each record with what `project` returns: a record, `origin.delete(key)`, or null for none. */
export function mapRecords<In, Out extends object | null | undefined>(
  project: RecordCallback<In, Out>,
  options?: MapOptions,
): OperatorFunction<Records<In>, Mapped<Out>> {
  return withCallback('mapRecords', project, project as Callback, options);
}

/** Replaces each record with those in the list that `project` returns. */
export function flatMapRecords<In, Out extends object>(
  project: RecordCallback<In, readonly Out[]>,
  options?: MapOptions,
): OperatorFunction<Records<In>, Mapped<Out>> {
  return withCallback('flatMapRecords', project, project as Callback, options);
}

/** Keeps the records that `predicate` accepts. The others are committed without being written. */
export function filterRecords<In, Kept extends In>(
  predicate: (record: In, origin: Origin<In>) => record is Kept,
  options?: CallbackOptions,
): OperatorFunction<Records<In>, RecordBatch<Kept>>;
export function filterRecords<In>(
  predicate: RecordCallback<In, unknown>,
  options?: CallbackOptions,
): OperatorFunction<Records<In>, RecordBatch<In>>;
export function filterRecords<In>(
  predicate: RecordCallback<In, unknown>,
  options?: CallbackOptions,
): OperatorFunction<Records<In>, RecordBatch<In>> {
  const verdict = (kept: unknown): typeof KEEP | null => (kept ? KEEP : null);
  const test: Callback = (record, origin) => {
    const kept = predicate(record, origin as Origin<never>);
    return isThenable(kept) ? kept.then(verdict) : verdict(kept);
  };
  return withCallback('filterRecords', predicate, test, options);
}

function withCallback<In, Out>(
  name: string,
  given: unknown,
  record: Callback,
  options: MapOptions = {},
): OperatorFunction<In, Out> {
  checkFunction(name, given);
  const tombstone = z
    .custom<Callback>((value) => typeof value === 'function', 'expected a function')
    .optional();
  const settings = parseOptions(name, z.strictObject({ concurrency, tombstone }), options);
  const callbacks = {
    name: `the callback of ${name}`,
    record,
    tombstone: settings.tombstone,
    isFilter: name === 'filterRecords',
  };
  return typed(callEach(name, callbacks, settings.concurrency));
}

export function checkFunction(operator: string, given: unknown): void {
  if (typeof given !== 'function') throw new ConfigError(`${operator} takes a function`);
}
