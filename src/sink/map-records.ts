import { takeFromAll } from '../common/byte-budget.js';
import { DataError } from '../common/errors.js';
import { abortable, Backoff, watched } from '../common/waiting.js';
import { contentAt } from '../pipeline/batch.js';
import { applyCallbacks, type Callbacks } from '../pipeline/callbacks.js';
import { type Operator, operator, type Work } from '../pipeline/operator.js';
import { type Content, NO_CONTENT } from '../pipeline/records.js';
import {
  BAD_RECORD_BYTES,
  type BadRecord,
  badRecord,
  describeAt,
  type Hold,
  type Slice,
} from '../pipeline/slice.js';

/** Behind a slow callback a batch is cut by age, so that rows are written and offsets move before it is done. */
const LONGEST_BATCH_MS = 500;
/** A guess at what a decoded record takes, since JavaScript cannot measure it. */
const RECORD_BYTES = 512;

/** Has user code turn each record into others, with up to `concurrency` calls under way, and keeps their order. */
export function mapRecords(name: string, callbacks: Callbacks, concurrency = 1): Operator {
  return operator(name, () => (work) => mapBatch(work, callbacks, concurrency));
}

/** Passes a batch on with its records decoded, and changed by the callbacks if there are any. */
export function mapBatch(work: Work, callbacks?: Callbacks, concurrency = 1): Promise<void> {
  return new BatchMapper(work, callbacks, concurrency).run();
}

/** A failure is kept as a value, since a later record's may come before an earlier record is done. */
type Result = Content | { error: unknown };

class BatchMapper {
  /** The calls under way, in the records' order. */
  private readonly calls: (Result | Promise<Result>)[] = [];
  /** The next record to start on. */
  private next = { hold: 0, index: -1 };
  private readonly slices: readonly Slice[];
  private finished: Hold[] = [];
  private dueAt = performance.now() + LONGEST_BATCH_MS;
  /** Resolves at `dueAt`. It is made only for a callback that is async. */
  private due: Promise<undefined> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly work: Work,
    private readonly callbacks: Callbacks | undefined,
    private readonly concurrency: number,
  ) {
    this.slices = work.holds.map(({ slice }) => slice);
  }

  async run(): Promise<void> {
    const { work } = this;
    try {
      for (const hold of work.holds) {
        for (let reachedEnd = false; !reachedEnd && work.isWanted;) {
          // A callback can make far more than it was given, so the reader's backpressure is not enough.
          await work.budget.room(work.retry.signal);
          reachedEnd = await this.mapPart(hold);
          if (!reachedEnd || work.budget.isFull) this.pass();
        }
      }
      this.pass();
    } finally {
      clearTimeout(this.timer);
    }
  }

  /** Maps a hold's records until the batch is due or has grown large, and says whether it reached their end. */
  private async mapPart(hold: Hold): Promise<boolean> {
    const { work, calls } = this;
    const { slice } = hold;
    const { queue, session } = work.stream;
    const contents: Content[] = [];
    const bad = new Map<number, BadRecord | undefined>();
    let bytes = 0;
    for (let index = slice.from, due = false; index < slice.to && !due && work.isWanted; index++) {
      this.startCalls();
      let result: Result | Promise<Result> | undefined = calls[0];
      let waited = result instanceof Promise;
      if (result instanceof Promise) {
        const what = (): string => `${this.callbacks?.name ?? 'a schema'} at ${describeAt(slice, index)}`;
        const waiting = contents.length + this.finished.length > 0 ? this.beforeDue(result) : result;
        result = await watched(
          abortable(waiting, work.retry.signal),
          this.callbacks && work.retry.watcher,
          what,
        );
      }
      if (!result) break;
      void calls.shift();
      if (!('error' in result)) bytes += RECORD_BYTES * result.records.length;
      else if (result.error instanceof DataError) {
        bad.set(index, badRecord(slice, index, result.error));
        bytes += BAD_RECORD_BYTES;
      } else {
        work.haltAt(slice, index, result.error);
        break;
      }
      contents.push('error' in result ? NO_CONTENT : result);
      const pause = work.breathe();
      if (pause) waited = (await pause, true);
      // A drain does not wait for slow work on the rest, which is simply read again.
      if (waited && session.reading.signal.aborted) work.stop();
      due = bytes >= queue.limitBytes / 2 || (waited && performance.now() > this.dueAt);
    }
    const end = slice.from + contents.length;
    if (end === slice.from && end < slice.to) return false;
    const part = work.cut(hold, end);
    part.update(
      { contents, bad: new Map([...part.slice.bad, ...bad]) },
      takeFromAll([work.budget, queue], bytes),
    );
    this.finished.push(part);
    return end === slice.to;
  }

  /** Gives undefined if the batch falls due first, so that a call that hangs does not hold back the records before it. */
  private beforeDue(result: Promise<Result>): Promise<Result | undefined> {
    this.due ??= new Promise((resolve) => {
      this.timer = setTimeout(resolve, Math.max(0, this.dueAt - performance.now()), undefined);
    });
    return Promise.race([result, this.due]);
  }

  private pass(): void {
    this.work.pass(this.finished);
    clearTimeout(this.timer);
    [this.finished, this.due] = [[], undefined];
    this.dueAt = performance.now() + LONGEST_BATCH_MS;
  }

  private startCalls(): void {
    const { next, slices, calls } = this;
    while (calls.length < this.concurrency && next.hold < slices.length) {
      const slice = slices[next.hold]!;
      next.index = Math.max(next.index, slice.from);
      if (next.index < slice.to) calls.push(this.call(slice, next.index++));
      else [next.hold, next.index] = [next.hold + 1, -1];
    }
  }

  /** Never throws or rejects. */
  private call(slice: Slice, index: number): Result | Promise<Result> {
    try {
      const content = this.attempt(slice, index);
      return content instanceof Promise
        ? content.catch((error: unknown) => this.retry(slice, index, error))
        : content;
    } catch (error) {
      return error instanceof DataError ? { error } : this.retry(slice, index, error);
    }
  }

  /** After an outage the record is decoded anew, since the callback may have changed the first. */
  private async retry(slice: Slice, index: number, first: unknown): Promise<Result> {
    const backoff = new Backoff(this.work.retry);
    try {
      for (let error = first; ;) {
        await backoff.pause(error);
        // The slice's memory may be reused once this stage has given up on it.
        if (!this.work.isWanted) return { error };
        try {
          return await abortable(Promise.resolve(this.attempt(slice, index)), this.work.retry.signal);
        } catch (again) {
          error = again;
        }
      }
    } catch (error) {
      return { error };
    } finally {
      backoff.end();
    }
  }

  private attempt(slice: Slice, index: number): Content | Promise<Content> {
    const { callbacks, work } = this;
    const content = contentAt(slice, index, work.data.decoder, work.retry);
    if (!callbacks) return content;
    return content instanceof Promise
      ? content.then((known) => applyCallbacks(callbacks, known))
      : applyCallbacks(callbacks, content);
  }
}
