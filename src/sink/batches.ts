import type { DataError } from '../common/errors.js';
import type { ConsumedMessage, FetchedPartition, Position } from '../kafka/types.js';
import type { ChangeSet } from './change-set.js';
import type { Span } from './progress.js';
import type { Tenure } from './tenure.js';

/**
 * What flows between the sink's operators. Every batch must reach the next operator of ours: one that is
 * filtered out is never released, which stalls the pipeline rather than losing its records.
 */
export interface Batch {
  readonly tenure: Tenure;
  /** Gives the batch's memory back, which lets the stage that made it go on. Call it once. */
  release(): void;
}

/** One fetch, undecoded. */
export interface MessageBatch extends Batch {
  readonly partitions: readonly FetchedPartition[];
  /** The tenure's final batch, which is empty: nothing may be held back beyond it. */
  readonly last: boolean;
}

/** The part of a batch that came from one partition. */
export interface Slice {
  readonly fetched: FetchedPartition;
  readonly span: Span;
  /** The entries of the change set that its records made. */
  readonly firstEntry: number;
  readonly endEntry: number;
}

export interface BadRecord {
  readonly message: ConsumedMessage;
  readonly error: DataError;
}

/** Records as changes to rows, not yet in HBase. */
export interface RowsBatch extends Batch {
  readonly changes: ChangeSet;
  readonly slices: readonly Slice[];
  readonly records: number;
  /** Emptied by `deadLetters`. Offsets do not pass a record that is still here when the batch is committed. */
  readonly bad: BadRecord[];
  /** The tick of the ordered clock that its cells carry, unless they have times of their own. */
  readonly timestamp: number | undefined;
  readonly last: boolean;
  /** Stops counting a stalled batch against the queue, if the memory for such batches has room. */
  readonly setAside: () => void;
}

/** Only a write makes one, so the types do not let offsets be committed ahead of it. */
export interface WrittenBatch extends RowsBatch {
  /** Whether the rows got into HBase. Settled already, except for a batch in an unfinished bulk round. */
  readonly landed: Promise<boolean>;
}

/** Copies the message, which is a view of a record batch that may be thousands of times its size. */
export function badRecord(message: ConsumedMessage, error: DataError): BadRecord {
  const copy = (bytes: Buffer | null): Buffer | null => bytes && Buffer.from(bytes);
  const headers = message.headers.map(({ key, value }) => ({ key, value: copy(value) }));
  return { message: { ...message, key: copy(message.key), value: copy(message.value), headers }, error };
}

export function describeRecord({ topic, partition, offset }: Position): string {
  return `topic ${topic}, partition ${partition}, offset ${offset}`;
}
