import type { BulkLoad } from '../bulk/bulk-load.js';
import { sum } from '../common/collections.js';
import { onAbort, type RetryOptions } from '../common/waiting.js';
import type { Salt } from '../mapping/types.js';
import type { PartitionProgress } from '../pipeline/progress.js';
import { holdOffset, offsetAfter, type Slice } from '../pipeline/slice.js';
import type { Stream } from '../pipeline/stream.js';
import type { ChangeSet } from '../rows/change-set.js';
import { addCounts, countRows, type RowCounts } from './stats.js';

export interface BacklogOptions {
  /** Begins a round. */
  open: (retry: RetryOptions) => Promise<BulkLoad>;
  roundBytes: number;
  /** A backlog of fewer records goes in as puts, and so does all after it. With 0 nothing does. */
  minBacklog: number;
}

/** The rows that are loaded and committed together. */
interface Round {
  readonly load: BulkLoad;
  /** By partition: releases the first offset in the round. The batches themselves go on, and free their memory. */
  readonly offsets: Map<PartitionProgress, () => void>;
  readonly counts: RowCounts;
}

/** An open transaction can keep a partition's end out of reach, and must not hold back the rows before it. */
const IDLE_MS = 10_000;

/**
 * Gathers one session's backlog into rounds, and loads each round as HFiles. The last round is in HBase before
 * the first put, so no delete overtakes it.
 */
export class Backlog {
  private caughtUp = false;
  private round: Round | undefined;
  /** Adding, loading and discarding happen one at a time. */
  private steps: Promise<unknown> = Promise.resolve();
  private idleTimer: NodeJS.Timeout | undefined;
  /** The offset after what has gone into rounds. */
  private readonly taken = new Map<PartitionProgress, number>();
  /** Where the partitions ended when the round began. A live topic is never at all its ends at once. */
  private goals = new Map<PartitionProgress, number>();

  constructor(
    private readonly stream: Stream,
    private readonly options: BacklogOptions,
    private readonly counts: RowCounts,
    private readonly salt: Salt | undefined,
  ) {
    const discard = (): Promise<void> => this.step(async () => this.round?.load.discard());
    onAbort(stream.session.sending.signal, () => void discard());
    // The process may exit when the stream ends, so that waits until the staging directory is empty.
    stream.finishers.push(() => this.step(() => this.load()).finally(discard));
  }

  /** Says whether the batch has gone into a round. If not, it is to be put. */
  async take(changes: ChangeSet, slices: readonly Slice[]): Promise<boolean> {
    return !this.caughtUp && this.step(() => this.add(changes, slices));
  }

  private step<T>(work: () => Promise<T>): Promise<T> {
    clearTimeout(this.idleTimer);
    const done = this.steps.then(work);
    this.steps = done.catch((error: unknown) => this.stream.session.fail(error));
    return done;
  }

  private async add(changes: ChangeSet, slices: readonly Slice[]): Promise<boolean> {
    const { session, consumption, log } = this.stream;
    const { open, roundBytes, minBacklog } = this.options;
    session.sending.signal.throwIfAborted();
    if (!this.round) {
      this.goals = new Map(consumption!.commits.partitions.map((progress) => [progress, progress.endOffset]));
      this.caughtUp = this.recordsLeft() < minBacklog;
      if (this.caughtUp) log.info({}, 'caught up; writing with puts');
      if (this.caughtUp) return false;
      this.round = {
        load: await open(session.sending),
        offsets: new Map(),
        counts: { rows: 0, bucketRows: [] },
      };
    }
    const { load, offsets, counts } = this.round;
    for (const slice of slices) {
      const { messages, progress } = slice.source!;
      if (!offsets.has(progress)) offsets.set(progress, holdOffset(slice)!);
      this.taken.set(progress, offsetAfter(messages, slice.to));
    }
    await load.add(changes.rows, changes.entries);
    countRows(counts, changes, this.salt);
    const followedByPuts = minBacklog > 0;
    if (load.byteLength >= roundBytes || (followedByPuts && this.recordsLeft() === 0)) await this.load();
    else if (followedByPuts && !session.sending.signal.aborted) {
      this.idleTimer = setTimeout(() => void this.step(() => this.load()).catch(() => undefined), IDLE_MS);
    }
    return true;
  }

  private async load(): Promise<void> {
    const { round } = this;
    const { session, health, log } = this.stream;
    if (!round) return;
    session.sending.signal.throwIfAborted();
    const onProgress = (): void => health.progressed();
    const summary = await round.load.finish({
      ...session.sending,
      beforeLoad: session.assertOwned,
      onProgress,
    });
    log.info({ ...summary }, 'loaded a round of HFiles');
    this.round = undefined;
    addCounts(this.counts, round.counts);
    for (const release of round.offsets.values()) release();
  }

  private recordsLeft(): number {
    return sum(
      [...this.goals].map(([progress, goal]) =>
        Math.max(0, goal - (this.taken.get(progress) ?? progress.offset)),
      ),
    );
  }
}
