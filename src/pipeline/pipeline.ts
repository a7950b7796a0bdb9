import { ByteBudget } from '../common/byte-budget.js';
import type { DataFault } from '../common/errors.js';
import type { Health } from './health.js';

export interface RunOptions {
  /** Read no more, finish what was read, save the position and return. */
  drain?: AbortSignal;
  /** Draining took too long: save the position of what is acknowledged, and return at once. */
  abandon?: AbortSignal;
  /** Return at the ends seen at start, or after a source's snapshot or one poll. */
  untilCaughtUp?: boolean;
}

/** Plain numbers, since a Prometheus counter costs more than a record. The service reads them on each scrape. */
export interface PipelineStats {
  /** Messages consumed by a sink, or produced by a source. */
  records: number;
  /** Their keys and values. */
  bytes: number;
  /** Rows written or deleted by a sink, or read by a source. */
  rows: number;
  batches: number;
  /** The memory of what has been read and is not yet acknowledged. */
  readonly queue: ByteBudget;
  readonly deadLetters: Map<DataFault, number>;
}

export const DEFAULT_QUEUE_BYTES = 16 * 2 ** 20;

export function newPipelineStats(queue = new ByteBudget(DEFAULT_QUEUE_BYTES)): PipelineStats {
  return { records: 0, bytes: 0, rows: 0, batches: 0, queue, deadLetters: new Map() };
}

/** Adds one, and returns the new count. */
export function count<Key>(counts: Map<Key, number>, key: Key): number {
  const total = (counts.get(key) ?? 0) + 1;
  counts.set(key, total);
  return total;
}

/** Topics and tables, as `topic NAME` and `table NAME`. */
export interface Dependencies {
  /** What must exist before `prepare`. */
  needs: readonly string[];
  /** What `prepare` creates if it is missing. */
  creates: readonly string[];
}

/** Of a pipeline that reads and writes these topics, and uses these tables. */
export function dependenciesOf(
  topics: { read: readonly string[]; written: readonly (string | undefined)[] },
  ...tables: { table: string; create?: boolean }[]
): Dependencies {
  const needs = topics.read.map((topic) => `topic ${topic}`);
  const creates = topics.written.flatMap((topic) => (topic ? [`topic ${topic}`] : []));
  for (const { table, create } of tables) (create ? creates : needs).push(`table ${table}`);
  return { needs, creates };
}

/** A sink or a source, as the service sees it. */
export interface Pipeline<Stats extends PipelineStats = PipelineStats> {
  readonly kind: 'sink' | 'source';
  readonly name: string;
  readonly stats: Stats;
  readonly health: Health;
  readonly dependencies?: Dependencies;
  /** Checks what the pipeline needs and creates what it was told to. Rejects with what is missing. */
  prepare(signal?: AbortSignal): Promise<void>;
  /** Follows `prepare`, and both may be called again once it has settled. Waits out outages; rejects only when the pipeline cannot go on. */
  run(options?: RunOptions): Promise<void>;
}
