import { newPipelineStats, type PipelineStats } from '../pipeline/pipeline.js';
import type { TopicPartition } from '../kafka/types.js';

export interface PartitionLag extends TopicPartition {
  /** Offsets between what HBase has acknowledged and the partition's end. */
  records: number;
  /** The age of the oldest record still to be written, by its Kafka timestamp. */
  seconds: number;
}

export interface SinkStats extends PipelineStats {
  /** Records that changed nothing: no cell to write, a skipped tombstone, or dropped by the transform. */
  readonly skipped: Map<SkipReason, number>;
  /** Rows written per salt bucket. Empty for a table without a salt. */
  readonly bucketRows: number[];
  /** For the partitions that this instance owns now. */
  lag: () => PartitionLag[];
  /** Replace it to observe how many records each batch held. */
  onBatch: (records: number) => void;
}

/** A closed set, since it labels a metric. */
export const SKIP_REASONS = ['no-cells', 'tombstone', 'transform', 'envelope'] as const;

export type SkipReason = (typeof SKIP_REASONS)[number];

export function newSinkStats(): SinkStats {
  return {
    ...newPipelineStats(),
    skipped: new Map(),
    bucketRows: [],
    lag: () => [],
    onBatch: () => undefined,
  };
}

/** Adds one, and returns the new count. */
export function count<Key>(counts: Map<Key, number>, key: Key): number {
  const total = (counts.get(key) ?? 0) + 1;
  counts.set(key, total);
  return total;
}
