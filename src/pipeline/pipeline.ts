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
  queuedBytes: number;
  readonly deadLetters: Map<DataFault, number>;
}

export function newPipelineStats(): PipelineStats {
  return { records: 0, bytes: 0, rows: 0, batches: 0, queuedBytes: 0, deadLetters: new Map() };
}

/** A sink or a source, as the service sees it. */
export interface Pipeline<Stats extends PipelineStats = PipelineStats> {
  readonly kind: 'sink' | 'source';
  readonly name: string;
  readonly stats: Stats;
  readonly health: Health;
  /** Checks what the pipeline needs and creates what it was told to. Rejects with what is missing. */
  prepare(signal?: AbortSignal): Promise<void>;
  /** Follows `prepare`. Waits out outages; rejects only when the pipeline cannot go on. */
  run(options?: RunOptions): Promise<void>;
}
