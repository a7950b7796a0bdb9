import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Observable, type OperatorFunction, type Subscriber } from 'rxjs';
import { ByteBudget } from '../common/byte-budget.js';
import { HaltError, KafkaHBaseError, messageOf } from '../common/errors.js';
import type { Value } from '../values/value.js';
import { type BatchData, RecordBatch } from './batch.js';
import { countCommitter, type Delivery, Link, type Receiver } from './link.js';
import { holdProducer } from './pacing.js';
import { plainRecord } from './records.js';
import type { Abortable } from './session.js';
import { describeAt, Hold, NONE_BAD, SharedMemory, type Slice } from './slice.js';
import { Stream } from './stream.js';

/** Works on one batch. It is not called again before it has settled. */
export type Stage = (work: Work) => void | Promise<void>;

/** What an operator takes: our batches, or the arrays that a scan emits. */
export type Operator = OperatorFunction<unknown, RecordBatch>;

/** What one subscription keeps for one stream. */
interface Progress {
  readonly retry: Abortable;
  readonly budget: ByteBudget;
  /** Once some records are left for the next session, so are all that come after them. */
  stopped: boolean;
}

/** Awaiting settled promises runs no timer and no socket, so a long run of records would starve heartbeats. */
const LONGEST_TURN_MS = 25;

/** One batch, while a stage works on it. Holds that the stage neither passes on nor releases are abandoned. */
export class Work {
  readonly holds: readonly Hold[];
  /** Waits out any outage, until the session or the subscription ends. */
  readonly retry: Abortable;
  /**
   * For what this operator makes, until the later ones are done with it. A stage must not wait for the stream's
   * queue instead, which the batches that wait for that stage may fill.
   */
  readonly budget: ByteBudget;
  private readonly unsent: Set<Hold>;
  private readonly tasks: Promise<void>[] = [];
  private turnEndsAt = performance.now() + LONGEST_TURN_MS;

  constructor(
    readonly stream: Stream,
    readonly data: BatchData,
    private readonly link: Link,
    private readonly progress: Progress,
  ) {
    this.holds = data.slices.map((slice) => new Hold(stream, slice));
    this.unsent = new Set(this.holds);
    this.retry = progress.retry;
    this.budget = progress.budget;
  }

  get isWanted(): boolean {
    return !this.progress.stopped && !this.retry.signal.aborted;
  }

  /** The part of a hold before `index`, which is the hold itself at its end. */
  cut(hold: Hold, index: number): Hold {
    const head = index === hold.slice.to ? hold : hold.cut(index);
    this.unsent.add(head);
    return head;
  }

  /** Emits these holds as a batch. */
  pass(holds: readonly Hold[], changes: Omit<BatchData, 'slices'> = {}): void {
    if (holds.length === 0) return;
    for (const hold of holds) this.unsent.delete(hold);
    const { decoder, written } = this.data;
    this.link.send(this.stream, holds, { decoder, written, ...changes });
  }

  /** Leaves what has not been passed on, of this batch and the later ones, for the next session. */
  stop(): void {
    this.progress.stopped = true;
  }

  /** Stops the pipeline at a message that is neither good nor bad data. Those before it may still be passed on. */
  haltAt(slice: Slice, index: number, error: unknown): void {
    this.retry.signal.throwIfAborted();
    this.stop();
    const placed = new HaltError(`at ${describeAt(slice, index)}: ${messageOf(error)}`, { cause: error });
    const isUsage = error instanceof KafkaHBaseError && (error.code === 'CONFIG' || !slice.source);
    this.stream.session.halt(isUsage ? error : placed);
  }

  /** Call it for each record, and await what it gives, if anything. */
  breathe(): Promise<void> | undefined {
    if (performance.now() < this.turnEndsAt) return undefined;
    return nextTurn().then(() => {
      this.retry.signal.throwIfAborted();
      this.turnEndsAt = performance.now() + LONGEST_TURN_MS;
    });
  }

  /** Lets a task go on while the stage takes the next batch. */
  inBackground(task: Promise<void>): void {
    this.tasks.push(task.catch((error: unknown) => this.fail(error)));
  }

  /** An error does not tear the pipe down. It ends the session, and the source raises it after its last commit. */
  fail(error: unknown): void {
    if (!this.retry.signal.aborted) this.stream.session.fail(error);
  }

  async finish(): Promise<void> {
    await Promise.all(this.tasks);
    for (const hold of this.unsent) hold.abandon();
  }
}

/**
 * Makes an operator of a stage. `open` is called for each subscription, and batches wait while it checks what the
 * stage needs. Under `endsAfterCommit`, the operator completes only after its source's last commit.
 */
export function operator(
  name: string,
  open: (unsubscribed: AbortSignal) => Stage | Promise<Stage>,
  { endsAfterCommit = false } = {},
): Operator {
  return (source) =>
    new Observable((subscriber) => {
      const unsubscribed = new AbortController();
      subscriber.add(() => unsubscribed.abort(new HaltError(`${name} was unsubscribed`)));
      if (endsAfterCommit) subscriber.add(countCommitter());
      const stage = (async () => open(unsubscribed.signal))();
      const runner = new Runner(name, stage, subscriber, unsubscribed.signal);
      // Subscribing at once, and not after `open`, gives every branch of a shared stream the first batch.
      return source.subscribe({
        next: (value) => runner.receive(value),
        error: (error: unknown) => runner.raise(error),
        complete: () => runner.complete(endsAfterCommit),
      });
    });
}

/** One subscription of an operator: it queues the batches, and has the stage work on them in order. */
class Runner implements Receiver {
  private readonly output: Link;
  private readonly inputs = new Set<Link>();
  private readonly progress = new WeakMap<Stream, Progress>();
  /** The latest stream of each source. */
  private readonly streams = new Map<unknown, Stream>();
  private readonly unfinished = new Set<Promise<void>>();
  private queue: Promise<unknown>;
  private standalone: Stream | undefined;

  constructor(
    readonly name: string,
    private readonly stage: Promise<Stage>,
    private readonly subscriber: Subscriber<RecordBatch>,
    private readonly unsubscribed: AbortSignal,
  ) {
    this.output = new Link(name, subscriber);
    this.queue = stage.catch((error: unknown) => subscriber.error(error));
  }

  receive(value: unknown): void {
    if (Array.isArray(value) && !(value[0] instanceof RecordBatch)) return this.receiveRows(value);
    const delivery = value instanceof RecordBatch ? (RecordBatch.dataOf(value) as Partial<Delivery>) : {};
    try {
      if (!delivery.link) {
        const rule = 'an RxJS operator may look at batches, but not replace or gather them; use mapRecords';
        throw new HaltError(`${this.name} was given something other than a batch. The rule: ${rule}`);
      }
      this.inputs.add(delivery.link);
      delivery.link.arrive(delivery as Delivery, this);
    } catch (error) {
      delivery.stream?.session.fail(error);
      this.subscriber.error(error);
    }
  }

  accept(stream: Stream, data: BatchData): void {
    const work = new Work(stream, data, this.output, this.progressOf(stream));
    const worked = (this.queue = this.queue
      .then(async () => (work.isWanted ? (await this.stage)(work) : undefined))
      .catch((error: unknown) => work.fail(error)));
    const finished: Promise<void> = worked
      .then(() => work.finish())
      .then(() => {
        this.unfinished.delete(finished);
        const { failure } = stream.session;
        if (failure && !stream.consumption) this.subscriber.error(failure);
      });
    this.unfinished.add(finished);
  }

  /** What is missing at start is the better error, so it goes first. */
  raise(error: unknown): void {
    this.stage.then(
      () => this.subscriber.error(error),
      () => undefined,
    );
  }

  complete(afterCommit: boolean): void {
    const finish = async (): Promise<void> => {
      for (const link of this.inputs) link.complete(this);
      await Promise.all([this.queue, ...this.unfinished]);
      for (const { session, consumption } of this.streams.values()) {
        if (afterCommit || session.failure) await consumption?.closed;
      }
    };
    finish().then(
      () => this.subscriber.complete(),
      (error: unknown) => this.subscriber.error(error),
    );
  }

  private receiveRows(rows: unknown[] & { position?: string }): void {
    const contents = rows.map((row) => ({ records: [plainRecord(row as Value)] }));
    const memory = [new SharedMemory(holdProducer())];
    const slice = { from: 0, to: rows.length, contents, bad: NONE_BAD, memory, position: rows.position };
    this.accept((this.standalone ??= Stream.standalone()), { slices: [slice] });
  }

  private progressOf(stream: Stream): Progress {
    let progress = this.progress.get(stream);
    if (!progress) {
      const { sending } = stream.session;
      const signal = AbortSignal.any([sending.signal, this.unsubscribed]);
      setMaxListeners(0, signal);
      progress = {
        retry: { ...sending, signal },
        budget: new ByteBudget(stream.queue.limitBytes),
        stopped: false,
      };
      this.progress.set(stream, progress);
      this.streams.set(stream.consumption?.closed, stream);
    }
    return progress;
  }
}
