import { setMaxListeners } from 'node:events';
import type { Logger } from '../common/logger.js';
import { abortable, type OutageWatcher, type RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { OwnershipLostError } from '../kafka/errors.js';
import {
  type Assignment,
  type CommittedPosition,
  partitionName,
  type Position,
  type TopicPartition,
} from '../kafka/types.js';
import { boundMetadata, boundOf, type OrderedClock } from './clock.js';
import { PartitionProgress, type Span } from './progress.js';

/** How far ahead of the clock a commit puts the bound. After a crash, timestamps lead wall time by up to this. */
const RESERVE_MS = 2_000;

/**
 * One unbroken ownership of partitions. It keeps the two promises that need Kafka's help:
 * - an offset is committed only when everything before it is acknowledged;
 * - a timestamp is used only after a commit has recorded a bound at or above it. The next owner starts above
 *   that bound and the broker refuses our later commits, so whatever we still send lands beneath its writes.
 */
export class Tenure {
  readonly progress: readonly PartitionProgress[];
  /** For all work done on behalf of this tenure: wait out any outage, for as long as it lasts. */
  readonly retry: RetryOptions;
  /** Why the pipeline must stop, once the tenure is over. */
  failure: Error | undefined;

  /** Hidden from `console.log`, since batches reach users' code and it leads to the connection's secrets. */
  readonly #assignment: Assignment;
  private readonly winding = new AbortController();
  private readonly ending = new AbortController();
  private readonly byName = new Map<string, PartitionProgress>();
  private recordedBound = 0;
  private uncommitted = false;
  private committing: Promise<void> | undefined;
  private unsettled = 0;
  private onSettled: (() => void) | undefined;

  constructor(
    assignment: Assignment,
    start: readonly CommittedPosition[],
    readonly clock: OrderedClock,
    watcher?: OutageWatcher,
  ) {
    this.#assignment = assignment;
    this.progress = start.map((position) => new PartitionProgress(position));
    for (const each of this.progress) this.byName.set(partitionName(each), each);
    for (const position of start) clock.raiseTo(boundOf(position));
    setMaxListeners(0, this.ended);
    this.retry = { signal: this.ended, giveUpAfterMs: Infinity, watcher };
  }

  /** No more is read or mapped. Batches under way may still finish. */
  get windingDown(): AbortSignal {
    return this.winding.signal;
  }

  /** Nothing more is sent. */
  get ended(): AbortSignal {
    return this.ending.signal;
  }

  progressOf(partition: TopicPartition): PartitionProgress {
    return this.byName.get(partitionName(partition))!;
  }

  /** Call it right before each send. */
  readonly assertOwned = (): void => {
    this.ended.throwIfAborted();
    this.#assignment.assertOwned();
  };

  windDown(): void {
    this.winding.abort(new OwnershipLostError('the partitions are being handed over'));
  }

  end(): void {
    this.windDown();
    this.ending.abort(new OwnershipLostError('the partitions were handed over'));
  }

  /** Stops the pipeline after the batches under way. */
  halt(error: Error): void {
    this.failure ??= error;
    this.windDown();
  }

  /** The same, with the partition's offset kept at a record that was not dealt with. */
  haltAt(record: Position, error: Error): void {
    this.progressOf(record).holdAt(record.offset);
    this.halt(error);
  }

  /** Ends the tenure over an error from its work. Losing the partitions is routine, and stops no pipeline. */
  fail(error: unknown): void {
    if (!this.ended.aborted && !(error instanceof OwnershipLostError)) this.failure ??= error as Error;
    this.end();
  }

  /** Counts a batch as under way, until the returned function is called. */
  enter(): () => void {
    this.unsettled++;
    return () => {
      if (--this.unsettled === 0) this.onSettled?.();
    };
  }

  /** Resolves when no batch is under way, and rejects when the tenure ends first. */
  async settled(): Promise<void> {
    if (this.unsettled === 0) return;
    await abortable(new Promise<void>((resolve) => (this.onSettled = resolve)), this.ended);
  }

  /** Resolves when `timestamp`, which came from the clock, may be sent. */
  async reserve(timestamp: number): Promise<void> {
    while (timestamp > this.recordedBound) await abortable(this.commit(), this.ended);
    // Renewing early keeps a busy pipeline from ever waiting here.
    if (timestamp > this.recordedBound - RESERVE_MS / 2) this.commitInBackground();
  }

  acknowledge(spans: readonly Span[]): void {
    for (const span of spans) span.progress.acknowledge(span);
    this.uncommitted ||= spans.length > 0;
  }

  commitIfMoved(): void {
    if (this.uncommitted) this.commitInBackground();
  }

  /** The last commit gives back the unused reserve, so that the next owner's timestamps follow wall time. */
  async close(): Promise<void> {
    this.end();
    await this.committing?.catch(() => undefined);
    // A failure may be a topic that was made anew, which must not be given the old one's offsets.
    const givesBack = !this.failure && this.recordedBound > this.clock.last;
    if (this.uncommitted || givesBack) await this.record(this.clock.last);
  }

  private commitInBackground(): void {
    this.commit().catch((error: unknown) => this.fail(error));
  }

  private async commit(): Promise<void> {
    this.ended.throwIfAborted();
    this.committing ??= this.record(this.clock.last + RESERVE_MS).finally(
      () => (this.committing = undefined),
    );
    return this.committing;
  }

  private async record(bound: number): Promise<void> {
    const metadata = boundMetadata(bound);
    this.uncommitted = false;
    await this.#assignment.commit(
      this.progress.map(({ topic, partition, offset }) => ({ topic, partition, offset, metadata })),
    );
    this.recordedBound = bound;
  }
}

/** Where each assigned partition goes on: at the group's commit, or else at its earliest record. */
export async function startOf(
  kafka: KafkaClient,
  assignment: Assignment,
  retry: RetryOptions,
  log?: Logger,
): Promise<CommittedPosition[]> {
  const committed = await abortable(assignment.committed(), retry.signal);
  const known = new Set(committed.map(partitionName));
  const fresh = assignment.partitions.filter((partition) => !known.has(partitionName(partition)));
  const earliest = fresh.length > 0 ? await kafka.offsets(fresh, 'earliest', retry) : [];
  // Kafka forgets the offsets of a group that has been away for long, and nothing tells that from a new group.
  const starts = earliest.filter(({ offset }) => offset > 0).map((at) => `${partitionName(at)}@${at.offset}`);
  if (starts.length > 0) {
    log?.warn(
      { starts: starts.join(' ') },
      'the group has no offset here and older records are gone; unless it is new, it may have missed some',
    );
  }
  return [...committed, ...earliest.map((position) => ({ ...position, metadata: '' }))];
}
