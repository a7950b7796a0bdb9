import { Histogram, type Registry } from 'prom-client';
import { sum } from '../../common/collections.js';
import { DATA_FAULTS } from '../../common/errors.js';
import type { Pipeline, PipelineStats } from '../../pipeline/pipeline.js';
import { SKIP_REASONS } from '../../pipeline/records.js';
import type { SinkStats } from '../../sink/stats.js';
import { isSink, isSource } from '../kinds.js';
import { PIPELINE_STATES, type PipelineStatus } from '../../pipeline/lifecycle.js';
import { collected, PREFIX, type Sample } from './collected.js';

/** A salt with more prefixes than Phoenix allows buckets shows only as its skew. */
const MAX_LABELLED_BUCKETS = 256;

export function addPipelineMetrics(registry: Registry, statuses: () => PipelineStatus[]): void {
  const all = statuses().map(({ pipeline }) => pipeline);
  collected(
    registry,
    'pipeline_state',
    `1 for the state that a pipeline is in: ${PIPELINE_STATES.join(', ')}.`,
    ['kind', 'pipeline', 'state'],
    () =>
      statuses().flatMap(({ pipeline: { kind, name }, state: now }) =>
        PIPELINE_STATES.map((state) => [{ kind, pipeline: name, state }, Number(state === now)] as const),
      ),
  );

  const each = forEach(registry, all);
  each('queued_bytes', 'Bytes read and not yet acknowledged.', [], (stats) => stats.queue.usedBytes);
  // Every cause starts at zero, or increase() would miss its first letter.
  each('dead_letters_total', 'Bad records sent to the dead-letter topic.', ['cause'], (stats) =>
    DATA_FAULTS.map((cause) => [{ cause }, stats.deadLetters.get(cause) ?? 0]),
  );

  addSinkMetrics(registry, all.filter(isSink));

  const source = forEach(registry, all.filter(isSource));
  source('records_produced_total', 'Messages that Kafka has acknowledged.', [], (stats) => stats.records);
  source('produced_bytes_total', 'Bytes of their keys and values.', [], (stats) => stats.bytes);
  source('rows_read_total', 'Rows read from HBase.', [], (stats) => stats.rows);
  source('source_lag_seconds', 'How far the topic is behind the table.', [], (stats) => stats.lagSeconds());
  source(
    'source_snapshot_progress_ratio',
    'How much of the snapshot is done, from 0 to 1.',
    [],
    (stats) => stats.snapshotProgress,
  );
  source(
    'source_replication_lag_seconds',
    "How far the slowest region server is behind in shipping to a source's peer, as HBase reports it.",
    [],
    (stats) => stats.replication?.lagSeconds ?? [],
  );
  source(
    'source_replication_queued_wals',
    "WAL files that region servers keep for a source's peer. One for each server is normal.",
    [],
    (stats) => stats.replication?.queuedWals ?? [],
  );
}

function addSinkMetrics(registry: Registry, sinks: Pipeline<SinkStats>[]): void {
  const sink = forEach(registry, sinks);
  sink('records_consumed_total', 'Messages read from Kafka.', [], (stats) => stats.records);
  sink('consumed_bytes_total', 'Bytes of their keys and values.', [], (stats) => stats.bytes);
  sink('rows_written_total', 'Rows that HBase has written or deleted.', [], (stats) => stats.rows);
  sink('records_skipped_total', 'Records that changed nothing.', ['cause'], (stats) =>
    SKIP_REASONS.map((cause) => [{ cause }, stats.skipped.get(cause) ?? 0]),
  );
  sink(
    'output_written_total',
    "Rows, or messages, that each of a sink's outputs has written.",
    ['output'],
    ({ outputs }) => outputs.map(({ name: output, rows }) => [{ output }, rows]),
  );
  sink(
    'output_filtered_total',
    "Records of which an output's query made nothing.",
    ['output'],
    ({ outputs }) => outputs.map(({ name: output, filtered }) => [{ output }, filtered]),
  );
  sink(
    'consumer_lag_records',
    'Offsets not yet in HBase, for each partition that this instance owns.',
    ['topic', 'partition'],
    (stats) => stats.lag().map(({ topic, partition, records }) => [{ topic, partition }, records]),
  );
  sink(
    'consumer_lag_seconds',
    'Age of the oldest record not yet in HBase, by its Kafka timestamp.',
    ['topic', 'partition'],
    (stats) => stats.lag().map(({ topic, partition, seconds }) => [{ topic, partition }, seconds]),
  );
  sink('salt_bucket_rows_total', 'Rows written to each salt bucket.', ['bucket'], ({ bucketRows }) =>
    bucketRows.length > MAX_LABELLED_BUCKETS ? [] : bucketRows.map((rows, bucket) => [{ bucket }, rows]),
  );
  sink(
    'salt_skew_ratio',
    'Rows in the busiest salt bucket over the mean, since the start. 1 is even.',
    [],
    ({ bucketRows }) => {
      const total = sum(bucketRows);
      return total > 0 ? (Math.max(...bucketRows) * bucketRows.length) / total : [];
    },
  );

  const batches = new Histogram({
    name: `${PREFIX}batch_size_records`,
    help: 'Records in each batch.',
    labelNames: ['kind', 'pipeline'],
    buckets: [1, 10, 100, 1_000, 3_000, 10_000, 30_000, 100_000],
    registers: [registry],
  });
  for (const { kind, name, stats } of sinks) {
    const labels = { kind, pipeline: name };
    batches.zero(labels);
    stats.onBatch = (records) => batches.observe(labels, records);
  }
}

/** Declares metrics that have `kind` and `pipeline` before their own labels. */
function forEach<Stats extends PipelineStats>(
  registry: Registry,
  pipelines: Pipeline<Stats>[],
): (name: string, help: string, labels: string[], read: (stats: Stats) => number | Sample<string>[]) => void {
  return (name, help, labels, read) =>
    collected(registry, name, help, ['kind', 'pipeline', ...labels], () =>
      pipelines.flatMap(({ kind, name: pipeline, stats }) => {
        const reading = read(stats);
        const samples: Sample<string>[] = typeof reading === 'number' ? [[{}, reading]] : reading;
        return samples.map(([own, value]): Sample<string> => [{ kind, pipeline, ...own }, value]);
      }),
    );
}
