import { abortable } from '../common/waiting.js';
import {
  type Assignment,
  type CommittedPosition,
  partitionName,
  type TopicPartition,
} from '../kafka/types.js';
import type { OrderedClock } from './clock.js';
import { decodeCommitMetadata, encodeCommitMetadata } from './group-offsets.js';
import { PartitionProgress } from './progress.js';
import type { Session } from './session.js';

/** How far ahead of the clock a commit puts the bound. After a crash, timestamps lead wall time by up to this. */
const RESERVE_MS = 2_000;

/**
 * One session's offset commits. They keep the two promises that need Kafka's help:
 * - an offset is committed only when everything before it is acknowledged;
 * - each commit records a bound, and no timestamp above the last recorded one is sent. The next owner starts above
 *   that bound and the broker refuses our later commits, so whatever we still send goes beneath its writes.
 */
export class Commits {
  readonly partitions: readonly PartitionProgress[];
  /** Hidden from `console.log`, since it leads to the connection's secrets. */
  readonly #assignment: Assignment;
  private readonly byName: Map<string, PartitionProgress>;
  private committedOffsets: number[];
  private committedBound = 0;
  private committing: Promise<void> | undefined;

  constructor(
    private readonly session: Session,
    assignment: Assignment,
    start: readonly CommittedPosition[],
    readonly clock: OrderedClock,
  ) {
    this.#assignment = assignment;
    this.partitions = start.map((position) => new PartitionProgress(position));
    this.byName = new Map(this.partitions.map((each) => [partitionName(each), each]));
    this.committedOffsets = start.map(({ offset }) => offset);
    for (const position of start) clock.raiseTo(decodeCommitMetadata(position)?.bound ?? 0);
  }

  progressOf(partition: TopicPartition): PartitionProgress {
    return this.byName.get(partitionName(partition))!;
  }

  /** Resolves when `timestamp`, which came from the clock, may be sent. */
  async reserve(timestamp: number): Promise<void> {
    while (timestamp > this.committedBound) await abortable(this.commit(), this.session.sending.signal);
    // Renewing early keeps a busy pipeline from ever waiting here.
    if (timestamp > this.committedBound - RESERVE_MS / 2) this.commitInBackground();
  }

  commitIfMoved(): void {
    if (this.moved()) this.commitInBackground();
  }

  /** Ends the session. The last commit lowers the bound, so that the next owner's timestamps follow wall time. */
  async close(): Promise<void> {
    this.session.end();
    await this.committing?.catch(() => undefined);
    // A failure may be a topic that was made anew, which must not be given the old one's offsets.
    const lowers = !this.session.failure && this.committedBound > this.clock.last;
    if (this.moved() || lowers) await this.send(this.clock.last);
  }

  private moved(): boolean {
    return this.partitions.some(({ offset }, at) => offset !== this.committedOffsets[at]);
  }

  private commitInBackground(): void {
    this.commit().catch((error: unknown) => this.session.fail(error));
  }

  private async commit(): Promise<void> {
    this.session.sending.signal.throwIfAborted();
    this.committing ??= this.send(this.clock.last + RESERVE_MS).finally(() => (this.committing = undefined));
    return this.committing;
  }

  private async send(bound: number): Promise<void> {
    const positions = this.partitions.map((progress) => ({
      ...progress.position(),
      metadata: encodeCommitMetadata({ bound, topicId: progress.topicId }),
    }));
    this.committedOffsets = positions.map(({ offset }) => offset);
    await this.#assignment.commit(positions);
    this.committedBound = bound;
  }
}
