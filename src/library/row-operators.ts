import { identity, type OperatorFunction, pipe } from 'rxjs';
import { ConfigError } from '../common/errors.js';
import type { RegistryOptions } from '../formats/settings.js';
import { type Operator, operator } from '../pipeline/operator.js';
import type { Origin } from '../pipeline/records.js';
import { decode } from '../sink/decode.js';
import { mapBatch } from '../sink/map-records.js';
import type { RowBuilder as Steps } from '../sink/row-builder.js';
import { type RowOptionsInput, rowSettings, sinkShape, TTL_UNDER_OFFSETS } from '../sink/settings.js';
import { type Transform, type TransformModule, transformOf } from '../sink/transform.js';
import type { ValueRecord } from '../values/value.js';
import { parseOptions } from './options.js';
import { writeTable } from './output-operators.js';
import { registryOpener } from './record-operators.js';
import { type MessageBatch, type RowsBatch, typed, type WrittenBatch } from './stream-types.js';
import { type MappedTarget, mappedTarget, type Table } from './table.js';

// `toRows` and `writeRows` take a sink's settings whole. They are `decode`, `mapRecords` and `toTable` underneath.

export type RowOptions<Input = ValueRecord> = Omit<RowOptionsInput, 'transform'> & {
  /** A module's path, what such a module exports, or just its default export. */
  transform?: string | TransformModule<Input, Origin> | Transform<Input, Origin>;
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

interface BuilderParts {
  builder: Steps;
  target: MappedTarget;
}

/** How messages become rows of one table, for `toRows` and `writeRows`. */
export class RowBuilder {
  // A private field, so that printing a builder does not show the connection's secrets.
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

/** Loads the schemas and the transform, and contacts no server. */
export async function rowBuilder<Row, Key, Input = ValueRecord>(
  table: Table<Row, Key>,
  options: RowOptions<Input>,
): Promise<RowBuilder> {
  const target = mappedTarget(table, 'rowBuilder');
  const { schemaRegistry, transform: given, ...others } = { ...options };
  const inline = given !== undefined && typeof given !== 'string';
  const settings = parseOptions('rowBuilder', rowSettings, inline ? others : { ...others, transform: given });
  const transform = inline
    ? transformOf(typeof given === 'function' ? { default: given } : given, 'transform')
    : undefined;
  const registry = await registryOpener(schemaRegistry)();
  const { RowBuilder: Steps } = await import('../sink/row-builder.js');
  const builder = await Steps.load(settings, { mapping: target.mapping, registry, transform, dryRun: false });
  return new RowBuilder({ builder, target });
}

/** Decodes and transforms records, and finds those that make no valid row. */
export function toRows(
  rows: RowBuilder,
  options: QueueOptions = {},
): OperatorFunction<MessageBatch, RowsBatch> {
  const { builder, target } = RowBuilder.partsOf(rows, 'toRows');
  const { maxQueueSize } = parseOptions('toRows', sinkShape.pick({ maxQueueSize: true }), options);
  const limitQueue = operator('toRows', () => (work) => {
    if (options.maxQueueSize !== undefined) work.stream.queue.limitBytes = maxQueueSize;
    work.pass(work.holds);
  });
  const trial = writeTable(
    'toRows',
    target,
    { ...builder.settings, ttl: undefined, durability: 'sync' },
    true,
  );
  return typed(pipe(limitQueue, recordsOf('toRows', builder), trial));
}

/** Writes batches to the builder's table, and emits each when HBase has acknowledged it. */
export function writeRows(
  rows: RowBuilder,
  options: WriteOptions = {},
): OperatorFunction<RowsBatch, WrittenBatch> {
  const { builder, target } = RowBuilder.partsOf(rows, 'writeRows');
  const settings = parseOptions('writeRows', sinkShape.pick({ ttl: true, durability: true }), options);
  if (builder.settings.timestamp === 'offset' && settings.ttl !== undefined) {
    throw new ConfigError(`writeRows: ttl: ${TTL_UNDER_OFFSETS}`);
  }
  return typed(
    pipe(
      recordsOf('writeRows', builder),
      writeTable('writeRows', target, { ...builder.settings, ...settings }),
    ),
  );
}

const buildersDecoders = new WeakSet<object>();

/** Leaves a batch as it is if the same builder has had it, and otherwise starts again from its messages. */
function recordsOf(name: string, { decoder, transform, settings }: Steps): Operator {
  const transformOnce = operator(name, () => (work) => {
    const isDone = work.data.slices.every(({ contents }) => contents);
    return isDone ? work.pass(work.holds) : mapBatch(work, transform, settings.transformConcurrency);
  });
  const refuseRecords = operator(name, () => (work) => {
    if (!work.data.decoder || buildersDecoders.has(work.data.decoder)) return work.pass(work.holds);
    throw new ConfigError(
      `${name} starts from the messages, and would undo what follows \`decode\`; use toTable`,
    );
  });
  buildersDecoders.add(decoder);
  return pipe(
    refuseRecords,
    decode(() => decoder, name),
    transform ? transformOnce : identity,
  );
}
