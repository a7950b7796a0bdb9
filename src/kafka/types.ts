import type { RetryOptions } from '../common/waiting.js';

// Offsets are numbers: a partition that took a million records a second would pass 2^53 in 285 years.

export interface TopicPartition {
  topic: string;
  partition: number;
  /** Tells the topic from an earlier or later one of its name. Brokers have them from Kafka 2.8. */
  topicId?: string | undefined;
}

/** False when either id is unknown. */
export function isRecreated(earlierId: string | undefined, currentId: string | undefined): boolean {
  return earlierId !== undefined && currentId !== undefined && earlierId !== currentId;
}

export function partitionName({ topic, partition }: TopicPartition): string {
  return `${topic}[${partition}]`;
}

/** `offset` is the next one to read. */
export interface Position extends TopicPartition {
  offset: number;
  /** That of the record before `offset`. With it, a reader notices if the log has since been truncated. */
  leaderEpoch?: number | undefined;
}

/** The records from this offset on were written under this leader epoch. */
export interface LeaderEpochStart {
  offset: number;
  leaderEpoch: number | undefined;
}

/** Kafka does not store `topicId`, so a caller that needs it back puts it in `metadata`. */
export interface CommittedPosition extends Position {
  metadata: string;
}

export interface Header {
  key: string;
  value: Buffer | null;
}

export interface Message {
  key: Buffer | null;
  value: Buffer | null;
  headers: readonly Header[];
  /** Epoch milliseconds; -1 when the producer gave none. */
  timestamp: number;
}

export type ConsumedMessage = Message & Position;

export interface OutgoingMessage extends Pick<Message, 'key' | 'value'> {
  headers?: readonly Header[];
  /** Default: now, which also replaces one that the topic refuses. */
  timestamp?: number;
  /** Default: the one that Java's producer picks for the key. */
  partition?: number;
}

/** Walks records in place, making no object for any. Its fields describe the record that `next` moved to. */
export interface RecordCursor {
  /** Skips transaction markers, aborted records and those before the fetched offset. */
  next(): boolean;
  /** Holds the record. It changes between record batches, and nothing writes to it. */
  readonly bytes: Buffer;
  readonly offset: number;
  readonly timestamp: number;
  readonly keyStart: number;
  /** -1 for null. */
  readonly keyLength: number;
  readonly valueStart: number;
  /** -1 for null. */
  readonly valueLength: number;
  readonly headerCount: number;
  /** The record as an object, for cold paths. It stays valid after `next`. */
  message(): ConsumedMessage;
}

/** What one fetch brought for one partition, checksums verified. It may hold no record and still advance. */
export interface FetchedPartition extends TopicPartition {
  /** The offset after everything here, markers and compacted gaps included. */
  nextOffset: number;
  /** Where a reader at this isolation level would be caught up. */
  endOffset: number;
  /** Of what is here, ascending. */
  leaderEpochs?: readonly LeaderEpochStart[];
  /** Memory that this keeps alive. */
  byteLength: number;
  /** May be called again for another pass. Decompresses one record batch at a time. */
  records(): RecordCursor;
  /**
   * Lets the fetch's memory be reused once all who hold any of its partitions have called what this returns.
   * From then on its cursors are void, but messages stay valid.
   */
  hold(): () => void;
}

/** Reads given partitions from given offsets, across leader changes and broker restarts. */
export interface PartitionReader {
  /**
   * The next fetch from any broker that advanced a partition; `undefined` once every partition has reached
   * its `stopAt`. Reads ahead by at most one fetch per broker. An offset out of range or a truncated log is a
   * `HaltError`, and a topic that was created anew is a `TopicRecreatedError`.
   */
  read(retry?: RetryOptions): Promise<FetchedPartition[] | undefined>;
  close(): Promise<void>;
}

/** One generation's ownership of partitions. Heartbeats go on in the background for as long as it lasts. */
export interface Assignment {
  readonly partitions: readonly TopicPartition[];
  readonly memberCount: number;
  /** The group wants to rebalance, or the assignment is lost. Until it is lost, commits still work. */
  readonly revoked: AbortSignal;
  /** Another member may own the partitions by now. The reason is an `OwnershipLostError`. */
  readonly lost: AbortSignal;
  /**
   * Throws `OwnershipLostError` unless the coordinator confirmed us within the session timeout. It reads a
   * monotonic clock rather than relying on timers, so a process that was frozen finds out before it writes.
   */
  assertOwned(): void;
  /** Leaves out partitions for which the group has committed nothing. */
  committed(): Promise<CommittedPosition[]>;
  /**
   * Commits run one at a time, in order. One that is refused as stale, or whose outcome is unknown and so
   * could be applied after a later one, loses the assignment: only a new generation fences it.
   */
  commit(positions: readonly CommittedPosition[]): Promise<void>;
}

export interface GroupMember {
  /**
   * Gives up the previous assignment and joins a new generation. Its calls keep these retry options, but for the
   * signal. A caller that retries for ever goes on without a missing topic while it has others, and its watcher is told.
   */
  join(retry?: RetryOptions): Promise<Assignment>;
  leave(): Promise<void>;
}
