import type { ByteBudget } from '../common/byte-budget.js';
import { compareRanges } from '../common/bytes.js';
import { sum } from '../common/collections.js';
import type { Salt } from '../mapping/types.js';
import { newPipelineStats, type PipelineStats } from '../pipeline/pipeline.js';
import type { PartitionLag } from '../pipeline/progress.js';
import type { SkipReason } from '../pipeline/records.js';
import type { ChangeSet } from '../rows/change-set.js';

export interface RowCounts {
  rows: number;
  /** Rows written per salt bucket. Empty for a table without a salt. */
  readonly bucketRows: number[];
}

export interface OutputStats extends RowCounts {
  readonly kind: 'table' | 'topic';
  readonly name: string;
  /** Records of which its query made nothing. For a topic, `rows` counts messages. */
  filtered: number;
}

export interface SinkStats extends PipelineStats, RowCounts {
  readonly outputs: readonly OutputStats[];
  /** Records that changed nothing: no cell to write, a skipped tombstone, or dropped by the transform or the query. */
  readonly skipped: Map<SkipReason, number>;
  /** For the partitions that this instance owns now. */
  lag: () => PartitionLag[];
  /** Replace it to observe how many records each batch held. */
  onBatch: (records: number) => void;
}

export function newOutputStats(kind: OutputStats['kind'], name: string, salt?: Salt): OutputStats {
  return { kind, name, rows: 0, filtered: 0, bucketRows: salt?.prefixes.map(() => 0) ?? [] };
}

/** Its rows are those of all its tables, and its salt buckets those of the first table that has a salt. */
export function newSinkStats(queue?: ByteBudget, outputs: readonly OutputStats[] = []): SinkStats {
  return {
    ...newPipelineStats(queue),
    get rows() {
      return sum(outputs.map(({ kind, rows }) => (kind === 'table' ? rows : 0)));
    },
    bucketRows: outputs.find(({ bucketRows }) => bucketRows.length > 0)?.bucketRows ?? [],
    outputs,
    skipped: new Map(),
    lag: () => [],
    onBatch: () => undefined,
  };
}

export function countRows(counts: RowCounts, { rows, entries }: ChangeSet, salt: Salt | undefined): void {
  counts.rows += entries.length;
  if (!salt) return;
  const { bucketRows } = counts;
  while (bucketRows.length < salt.prefixes.length) bucketRows.push(0);
  for (let row = 0; row < entries.length; row++)
    bucketRows[bucketOf(salt, rows.bytes, rows.keyStart(entries[row]!))]!++;
}

export function addCounts(total: RowCounts, { rows, bucketRows }: RowCounts): void {
  total.rows += rows;
  bucketRows.forEach((count, bucket) => (total.bucketRows[bucket] = (total.bucketRows[bucket] ?? 0) + count));
}

function bucketOf({ prefixes, length }: Salt, bytes: Buffer, start: number): number {
  const first = bytes[start]!;
  if (length === 1 && prefixes[first]?.[0] === first) return first;
  let [low, high] = [0, prefixes.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compareRanges(prefixes[middle]!, 0, length, bytes, start, start + length) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
