import {
  catchError,
  concat,
  concatMap,
  concatWith,
  defer,
  ignoreElements,
  of,
  type OperatorFunction,
  pipe,
  throwError,
} from 'rxjs';
import type { BulkLoad } from '../bulk/bulk-load.js';
import { type Logger, silentLogger } from '../common/logger.js';
import { onAbort, type RetryOptions } from '../common/waiting.js';
import type { RowsBatch, WrittenBatch } from './batches.js';
import type { PartitionProgress } from './progress.js';
import { attempt } from './stage.js';
import type { Tenure } from './tenure.js';

export interface BacklogOptions {
  /** Begins a round. */
  open: (retry: RetryOptions) => Promise<BulkLoad>;
  roundBytes: number;
  /** A backlog of fewer records goes in as puts, and so does all after it. With 0 nothing does. */
  minBacklog: number;
  log?: Logger;
}

/** An open transaction can keep a partition's end out of reach, and must not hold back the rows before it. */
const IDLE_MS = 10_000;

/**
 * Gathers a backlog's batches into rounds and loads each round as HFiles. Once a tenure has caught up, its batches
 * pass through for `writeRows` to put. The last round is in HBase before the first put, so no delete overtakes it.
 */
export function loadBacklog(options: BacklogOptions): OperatorFunction<RowsBatch, RowsBatch | WrittenBatch> {
  let backlog: Backlog | undefined;
  // The process may exit when the stream ends, so that waits until staging is empty.
  const cleared = defer(async () => backlog?.cleared()).pipe(ignoreElements());
  return pipe(
    concatMap((batch) => {
      if (backlog?.tenure !== batch.tenure)
        backlog = new Backlog(batch.tenure, { log: silentLogger, ...options });
      return backlog.caughtUp ? of(batch) : attempt(batch, () => backlog!.take(batch));
    }),
    catchError((error: unknown) =>
      concat(
        cleared,
        throwError(() => error),
      ),
    ),
    concatWith(cleared),
  );
}

/** One tenure's way to the ends of its partitions. */
class Backlog {
  caughtUp = false;
  private round: Round | undefined;
  /** The offset after what has gone into rounds. */
  private readonly taken = new Map<PartitionProgress, number>();
  /** Where the partitions ended when the round began. A live topic is never at all its ends at once. */
  private goals: number[] = [];

  constructor(
    readonly tenure: Tenure,
    private readonly options: Required<BacklogOptions>,
  ) {}

  async take(batch: RowsBatch): Promise<RowsBatch | WrittenBatch> {
    const { tenure } = this;
    const { open, roundBytes, minBacklog, log } = this.options;
    if (!(await this.round?.resume())) {
      this.goals = tenure.progress.map(({ endOffset }) => endOffset);
      if (batch.last || this.recordsLeft() < minBacklog) {
        this.caughtUp = true;
        if (!batch.last) log.info({}, 'caught up; writing with puts');
        return batch;
      }
      this.round = new Round(await open(tenure.retry), tenure, log);
    }
    const round = this.round!;
    await round.add(batch);
    for (const { span } of batch.slices) this.taken.set(span.progress, span.next);
    const followedByPuts = minBacklog > 0;
    if (batch.last || round.byteLength >= roundBytes || (followedByPuts && this.recordsLeft() === 0))
      await round.finish();
    else if (followedByPuts) round.finishIfIdle();
    return { ...batch, landed: round.landed };
  }

  async cleared(): Promise<void> {
    await this.round?.discard();
  }

  private recordsLeft(): number {
    return this.tenure.progress.reduce(
      (sum, progress, at) =>
        sum + Math.max(0, this.goals[at]! - (this.taken.get(progress) ?? progress.offset)),
      0,
    );
  }
}

class Round {
  readonly landed: Promise<boolean>;
  private settle!: (landed: boolean) => void;
  private work: Promise<unknown> = Promise.resolve();
  private finishing: Promise<void> | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private readonly unlisten: () => void;

  constructor(
    private readonly load: BulkLoad,
    private readonly tenure: Tenure,
    private readonly log: Logger,
  ) {
    this.landed = new Promise((resolve) => (this.settle = resolve));
    this.unlisten = onAbort(tenure.ended, () => void this.discard());
  }

  get byteLength(): number {
    return this.load.byteLength;
  }

  /** Whether the round takes more. If not, it is in HBase when this resolves. */
  async resume(): Promise<boolean> {
    clearTimeout(this.idleTimer);
    await this.finishing;
    return !this.finishing;
  }

  async add({ changes, timestamp }: RowsBatch): Promise<void> {
    if (timestamp !== undefined && changes.rowCount > 0) await this.tenure.reserve(timestamp);
    this.tenure.ended.throwIfAborted();
    await (this.work = this.load.add(changes.rows, changes.entries));
  }

  finishIfIdle(): void {
    const finish = (): void => void this.finish().catch((error: unknown) => this.tenure.fail(error));
    if (!this.tenure.ended.aborted) this.idleTimer = setTimeout(finish, IDLE_MS);
  }

  finish(): Promise<void> {
    return (this.work = this.finishing = this.loadAll());
  }

  /** Does nothing to a round that has landed. */
  async discard(): Promise<void> {
    clearTimeout(this.idleTimer);
    this.settle(false);
    await this.work.catch(() => undefined);
    await this.load.discard();
  }

  private async loadAll(): Promise<void> {
    const { load, tenure } = this;
    tenure.ended.throwIfAborted();
    const summary = await load.finish({ ...tenure.retry, beforeLoad: tenure.assertOwned });
    this.unlisten();
    this.log.info({ ...summary }, 'loaded a round of HFiles');
    this.settle(true);
  }
}
