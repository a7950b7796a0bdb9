import type { MonoTypeOperatorFunction, OperatorFunction } from 'rxjs';
import { z } from 'zod';
import type { RegistryOptions } from '../formats/settings.js';
import { topicName } from '../kafka/settings.js';
import type { RecordBatch } from '../pipeline/batch.js';
import type { Operator } from '../pipeline/operator.js';
import type { RowRules } from '../rows/rules.js';
import { commitOffsets as commit } from '../sink/commit-offsets.js';
import { deadLetters as sendLetters } from '../sink/dead-letters.js';
import { foreachBatch as callForBatches } from '../sink/foreach-batch.js';
import type { Output } from '../sink/output.js';
import { prepareTable } from '../sink/prepare.js';
import { type SinkSettings, tableSettings, topicSettings } from '../sink/settings.js';
import { newSinkStats } from '../sink/stats.js';
import { write } from '../sink/write.js';
import { KafkaConnection } from './kafka.js';
import { parseOptions } from './options.js';
import { checkFunction, registryOpener } from './record-operators.js';
import {
  type FitsTable,
  type Records,
  type RowsBatch,
  typed,
  type Written,
  type WrittenBatch,
} from './stream-types.js';
import { type MappedTarget, mappedTarget, type Table } from './table.js';

export type ToTableOptions<Unmapped extends string = string> = z.input<typeof tableSettings> & {
  /** For the compiler: the records' fields that the table is meant to have no column for. */
  unmapped?: readonly Unmapped[];
};

export type ToTopicOptions<Field extends string = string> = Omit<z.input<typeof topicSettings>, 'key'> & {
  /** The fields that make the Kafka key. Default: the record's own key. */
  key?: readonly Field[];
  schemaRegistry?: RegistryOptions;
};

export interface DeadLetterOptions {
  /** It is created if missing. */
  deadLetterTopic: string;
  /** Names the pipeline in each letter, as a sink's name does. Default: the group. */
  pipeline?: string;
}

/** Writes the records to a table, and passes them on when HBase has acknowledged them. */
export function toTable<Row, Key, T, const Unmapped extends string = never>(
  table: Table<Row, Key>,
  options: ToTableOptions<Unmapped> = {},
): OperatorFunction<Records<T> & FitsTable<NoInfer<T>, Row, Key, Unmapped>, Written<T>> {
  const settings = parseOptions(
    'toTable',
    tableSettings.safeExtend({ unmapped: z.array(z.string()).optional() }),
    options,
  );
  return typed(writeTable('toTable', mappedTarget(table, 'toTable'), settings));
}

/** Under `trial` it only finds the bad records. */
export function writeTable(
  name: string,
  { client, mapping, log }: MappedTarget,
  rules: RowRules & Pick<SinkSettings, 'ttl' | 'durability'>,
  trial = false,
): Operator {
  const stats = newSinkStats();
  const open = async (signal: AbortSignal): Promise<Output[]> => {
    const { TableOutput } = await import('../sink/table-output.js');
    const familyTtlMs = trial ? undefined : await prepareTable(client, mapping, rules, log, { signal });
    const writer = trial
      ? undefined
      : client.writer(mapping.table, { durability: rules.durability, ttlMs: rules.ttl });
    return [new TableOutput({ mapping, rules, writer, familyTtlMs, log })];
  };
  return write(name, { open, stats, log, trial });
}

/** Produces the records to a topic, which is created if missing, and passes them on when Kafka has acknowledged them. */
export function toTopic<T>(
  kafka: KafkaConnection,
  options: ToTopicOptions<keyof NoInfer<T> & string>,
): OperatorFunction<Records<T>, Written<T>> {
  const { client, log } = KafkaConnection.partsOf(kafka, 'toTopic');
  const { schemaRegistry, ...others } = { ...options };
  const settings = parseOptions('toTopic', topicSettings, others);
  const openRegistry = registryOpener(schemaRegistry);
  const open = async (signal: AbortSignal): Promise<Output[]> => {
    const { TopicOutput } = await import('../sink/topic-output.js');
    const { MessageEncoder } = await import('../sink/message-encoder.js');
    return [
      await TopicOutput.open(client, new MessageEncoder(settings, { registry: await openRegistry() }), {
        signal,
      }),
    ];
  };
  return typed(write('toTopic', { open, stats: newSinkStats(), log }));
}

/** Calls `action` for one batch at a time. Its offsets are committed only when that has resolved. */
export function foreachBatch<T>(
  action: (batch: RecordBatch<T>, index: number) => unknown,
): OperatorFunction<Records<T>, Written<T>> {
  checkFunction('foreachBatch', action);
  return typed(callForBatches(action));
}

/** Sends each batch's bad records to a topic, and emits the batch when Kafka has acknowledged them. */
export function deadLetters<Batch extends RowsBatch = WrittenBatch>(
  kafka: KafkaConnection,
  options: DeadLetterOptions,
): MonoTypeOperatorFunction<Batch> {
  const { client } = KafkaConnection.partsOf(kafka, 'deadLetters');
  const schema = z.strictObject({ deadLetterTopic: topicName, pipeline: z.string().min(1).optional() });
  const { deadLetterTopic: topic, pipeline } = parseOptions('deadLetters', schema, options);
  return typed(
    sendLetters(client, { topic, pipeline, prepare: (signal) => client.ensureTopic(topic, {}, { signal }) }),
  );
}

/** Lets offsets move past written batches. A bad record that `deadLetters` has not taken stops the pipeline. */
export function commitOffsets(): OperatorFunction<WrittenBatch, never> {
  return commit();
}
