import {
  concatMap,
  defer,
  type MonoTypeOperatorFunction,
  type Observable,
  type OperatorFunction,
} from 'rxjs';
import { z } from 'zod';
import { ConfigError } from '../common/errors.js';
import { Health } from '../pipeline/health.js';
import { type Logger, silentLogger } from '../common/logger.js';
import { type RegistryOptions, registrySettings } from '../formats/settings.js';
import type { HBaseClient } from '../hbase/client.js';
import type { KafkaClient } from '../kafka/client.js';
import { type KafkaOptions, kafkaSettings, topicName } from '../kafka/settings.js';
import { checkOptions, parseOptions } from '../library/options.js';
import { Table } from '../library/table.js';
import type { Mapping } from '../mapping/types.js';
import type { BadRecord } from './batches.js';
import { commitOffsets as commit } from './commit-offsets.js';
import { deadLetters as sendLetters } from './dead-letters.js';
import { fromKafka as consume } from './from-kafka.js';
import { prepareTable, prepareTopics } from './prepare.js';
import type { RowBuilder as InternalBuilder } from './row-builder.js';
import { checkSubscription, rowSettings, sinkShape, topicsOf, TTL_UNDER_OFFSETS } from './settings.js';
import { toRows as mapRecords } from './to-rows.js';
import { type Transform, type TransformModule, transformsOf } from './transform.js';
import { writeRows as write } from './write-rows.js';

// The sink's operators as the library publishes them: with a sink's settings as their options, and with batches that
// show nothing of how they work. A program that only uses HBase loads neither the Kafka client nor the formats.

/** One fetch, undecoded. */
export interface MessageBatch {
  readonly partitions: readonly {
    readonly topic: string;
    readonly partition: number;
    /** The offset after the fetch's records. */
    readonly nextOffset: number;
    /** Where the partition ended at the time. */
    readonly endOffset: number;
  }[];
}

/** Records as changes to rows. */
export interface RowsBatch {
  /** How many records went into it, bad ones included. */
  readonly records: number;
  /** Those that `deadLetters` has yet to take. */
  readonly bad: readonly BadRecord[];
}

declare const written: unique symbol;

/** Only `writeRows` makes one, so the compiler does not let offsets be committed ahead of it. */
export interface WrittenBatch extends RowsBatch {
  readonly [written]: true;
}

export interface ConsumeOptions {
  /** A new group starts at the earliest offset. */
  group: string;
  topics?: readonly string[];
  /** Instead of `topics`: a regular expression, as text, that matches whole names. */
  topicPattern?: string;
  /** End at the offsets that were the latest at start. */
  untilCaughtUp?: boolean;
  /** Read no more, finish what was read, commit and end. */
  drain?: AbortSignal;
  /** Commit what HBase has acknowledged, and end without waiting for the rest. */
  abandon?: AbortSignal;
}

export type RowOptions = Omit<z.input<typeof rowSettings>, 'transform'> & {
  /** A module's path, what such a module exports, or just its default export. */
  transform?: string | TransformModule | Transform;
  schemaRegistry?: RegistryOptions;
};

export interface QueueOptions {
  /** Memory for rows that HBase has yet to acknowledge, such as `64MiB`. */
  maxQueueSize?: string | number;
}

export interface WriteOptions {
  /** Cells expire this long after their timestamp, such as `7d`. */
  ttl?: string | number;
  durability?: 'sync' | 'fsync' | 'async' | 'skip';
}

export interface DeadLetterOptions {
  /** It is created if missing. */
  deadLetterTopic: string;
  /** Names the pipeline in each letter, as a sink's name does. */
  pipeline: string;
}

// The two classes keep their parts in private fields, so that printing one does not show a connection's secrets.

interface KafkaParts {
  client: KafkaClient;
  log: Logger;
}

/** One cluster, for `fromKafka` and `deadLetters`. */
export class KafkaConnection {
  readonly #parts: KafkaParts;

  /** @internal */
  constructor(parts: KafkaParts) {
    this.#parts = parts;
  }

  /** @internal */
  static partsOf(given: KafkaConnection, operator: string): KafkaParts {
    if (given instanceof KafkaConnection) return given.#parts;
    throw new ConfigError(`${operator} takes what \`await connectKafka(...)\` gives`);
  }

  /** Closes every socket, so that the process can exit. */
  close(): Promise<void> {
    return this.#parts.client.close();
  }
}

interface BuilderParts {
  builder: InternalBuilder;
  hbase: HBaseClient;
  log: Logger;
}

/** How messages become rows of one table, for `toRows` and `writeRows`. */
export class RowBuilder {
  readonly #parts: BuilderParts;

  /** @internal */
  constructor(parts: BuilderParts) {
    this.#parts = parts;
  }

  /** @internal */
  static partsOf(given: RowBuilder, operator: string): BuilderParts {
    if (given instanceof RowBuilder) return given.#parts;
    throw new ConfigError(`${operator} takes what \`await rowBuilder(...)\` gives`);
  }
}

/** Takes the settings of the configuration's `kafka` block. It contacts nothing until a pipeline needs to. */
export async function connectKafka(
  settings: KafkaOptions,
  options: { log?: Logger } = {},
): Promise<KafkaConnection> {
  checkOptions('connectKafka', options, ['log']);
  const { log = silentLogger } = options;
  const { KafkaClient } = await import('../kafka/client.js');
  const client = new KafkaClient(parseOptions('kafka', kafkaSettings, settings), log);
  return new KafkaConnection({ client, log });
}

/** Loads the schemas and the transform, and contacts no server. */
export async function rowBuilder<Row, Key>(table: Table<Row, Key>, options: RowOptions): Promise<RowBuilder> {
  if (!(table instanceof Table && 'plan' in table.target.mapping)) {
    throw new ConfigError('rowBuilder takes a table with a mapping, as `await hbase.table(...)` gives');
  }
  const { client: hbase, mapping, log } = table.target;
  const { schemaRegistry, transform, ...others } = { ...options };
  const inline = transform !== undefined && typeof transform !== 'string';
  const settings = parseOptions('rowBuilder', rowSettings, inline ? others : { ...others, transform });
  const transforms = inline
    ? transformsOf(typeof transform === 'function' ? { default: transform } : transform, 'transform')
    : undefined;
  const { RowBuilder: Builder } = await import('./row-builder.js');
  const { SchemaRegistry } = await import('../formats/registry/registry.js');
  const registry =
    schemaRegistry && new SchemaRegistry(parseOptions('schemaRegistry', registrySettings, schemaRegistry));
  const builder = await Builder.load(settings, { mapping: mapping as Mapping, registry, transforms, log });
  return new RowBuilder({ builder, hbase, log });
}

/** Consumes topics in a group, through rebalances and outages. It ends, even with an error, after its last commit. */
export function fromKafka(kafka: KafkaConnection, options: ConsumeOptions): Observable<MessageBatch> {
  const { client, log } = KafkaConnection.partsOf(kafka, 'fromKafka');
  const signal = z.instanceof(AbortSignal).optional();
  const schema = sinkShape
    .pick({ topics: true, topicPattern: true })
    .extend({
      group: z.string().min(1),
      untilCaughtUp: z.boolean().optional(),
      drain: signal,
      abandon: signal,
    })
    .superRefine(checkSubscription);
  const settings = parseOptions('fromKafka', schema, options);
  return after(
    () => prepareTopics(client, settings, log),
    defer(() => consume(client, { ...settings, topics: topicsOf(settings), log, watcher: new Health(log) })),
  );
}

/** Decodes and maps records, and merges the changes to each row. Waits while the queue is full. */
export function toRows(
  rows: RowBuilder,
  options: QueueOptions = {},
): OperatorFunction<MessageBatch, RowsBatch> {
  const { builder } = RowBuilder.partsOf(rows, 'toRows');
  const { maxQueueSize } = parseOptions('toRows', sinkShape.pick({ maxQueueSize: true }), options);
  return published(mapRecords(builder, { maxQueuedBytes: maxQueueSize }));
}

/** Writes batches to the builder's table, and emits each when HBase has acknowledged it. */
export function writeRows(
  rows: RowBuilder,
  options: WriteOptions = {},
): OperatorFunction<RowsBatch, WrittenBatch> {
  const { builder, hbase, log } = RowBuilder.partsOf(rows, 'writeRows');
  const { ttl, durability } = parseOptions(
    'writeRows',
    sinkShape.pick({ ttl: true, durability: true }),
    options,
  );
  const { mapping, settings } = builder;
  if (settings.timestamp === 'offset' && ttl !== undefined) {
    throw new ConfigError(`writeRows: ttl: ${TTL_UNDER_OFFSETS}`);
  }
  const operator = write(hbase.writer(mapping.table, { durability, ttlMs: ttl }));
  const prepare = (): Promise<void> => prepareTable(hbase, mapping, { ...settings, durability }, log);
  return (batches) => after(prepare, batches.pipe(published<RowsBatch, WrittenBatch>(operator)));
}

/** Sends each batch's bad records to a topic, and emits the batch when Kafka has acknowledged them. */
export function deadLetters(
  kafka: KafkaConnection,
  options: DeadLetterOptions,
): MonoTypeOperatorFunction<WrittenBatch> {
  const { client, log } = KafkaConnection.partsOf(kafka, 'deadLetters');
  const schema = z.strictObject({ deadLetterTopic: topicName, pipeline: z.string().min(1) });
  const { deadLetterTopic: topic, pipeline } = parseOptions('deadLetters', schema, options);
  const operator = sendLetters(client.producer(), { topic, pipeline, log });
  return (batches) =>
    after(() => client.ensureTopic(topic), batches.pipe(published<WrittenBatch, WrittenBatch>(operator)));
}

/** Lets offsets move past written batches. A bad record that `deadLetters` has not taken stops the pipeline. */
export function commitOffsets(): OperatorFunction<WrittenBatch, never> {
  return published(commit());
}

/** Checks first, so that what is missing at start is an error. Once it runs, a pipeline waits for it instead. */
function after<Batch>(prepare: () => Promise<unknown>, batches: Observable<Batch>): Observable<Batch> {
  return defer(prepare).pipe(concatMap(() => batches));
}

/** The public batches are the internal ones, with less of them showing. */
function published<In, Out>(operator: OperatorFunction<never, unknown>): OperatorFunction<In, Out> {
  return operator as unknown as OperatorFunction<In, Out>;
}
