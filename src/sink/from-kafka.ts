import { setImmediate as nextTurn } from 'node:timers/promises';
import { Observable, type Subscriber } from 'rxjs';
import { messageOf } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable, onAbort, sleep } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { OwnershipLostError, TopicRecreatedError } from '../kafka/errors.js';
import { MessageSet } from '../kafka/records/message-set.js';
import {
  type Assignment,
  type FetchedPartition,
  isRecreated,
  partitionName,
  type Position,
} from '../kafka/types.js';
import type { RecordBatch } from '../pipeline/batch.js';
import { OrderedClock } from '../pipeline/clock.js';
import { Commits } from '../pipeline/commits.js';
import { runInGroup } from '../pipeline/group.js';
import { startOf } from '../pipeline/group-offsets.js';
import type { Health } from '../pipeline/health.js';
import { Link } from '../pipeline/link.js';
import type { RunOptions } from '../pipeline/pipeline.js';
import type { Abortable, Session } from '../pipeline/session.js';
import { Hold, NONE_BAD, SharedMemory } from '../pipeline/slice.js';
import { Stream } from '../pipeline/stream.js';
import type { SinkStats } from './stats.js';

export interface ConsumeOptions extends RunOptions {
  group: string;
  topics: string[] | RegExp;
  log: Logger;
  health: Health;
  stats: SinkStats;
}

const COMMIT_EVERY_MS = 1_000;
/** Fetches tell where a partition ends, but there are none while HBase is down. */
const ENDS_EVERY_MS = 5_000;
/** A trickle of records is gathered for this long. */
const BATCH_GAP_MS = 5;
/** Each write to a table takes 2 ms of the clock. Fetching no faster than this keeps the clock behind wall time. */
const GAP_PER_TICK_MS = 2.5;
/** A coordinator can answer heartbeats and yet take no commit, as when its topic is short of replicas. */
const ABANDONED_COMMIT_MS = 5_000;
/** A fetch can unpack to a hundred times its size, so it is cut into batches of this part of the queue. */
const BATCHES_IN_QUEUE = 8;

/**
 * Consumes topics in a group, through rebalances and outages. It commits the offsets that no operator holds any
 * more, and ends, with or without an error, only after its last commit.
 */
export function fromKafka(kafka: KafkaClient, options: ConsumeOptions): Observable<RecordBatch> {
  return new Observable((subscriber) => {
    const consumer = new Consumer(kafka, options, subscriber);
    return () => consumer.unsubscribed.abort();
  });
}

class Consumer {
  /** Stops the reading. The operators that still have batches may finish them, as after `take`. */
  readonly unsubscribed = new AbortController();
  private readonly clock = new OrderedClock();
  private readonly link: Link;
  private readonly abandon: AbortSignal;
  private readonly closed: Promise<void>;
  private ends: Map<string, Position> | undefined;

  constructor(
    private readonly kafka: KafkaClient,
    private readonly options: ConsumeOptions,
    subscriber: Subscriber<RecordBatch>,
  ) {
    this.link = new Link('fromKafka', subscriber);
    this.abandon = options.abandon ?? new AbortController().signal;
    this.closed = this.run().then(
      () => subscriber.complete(),
      (error: Error) => (subscriber.closed ? Promise.reject(error) : subscriber.error(error)),
    );
    this.closed.catch(() => undefined);
  }

  private async run(): Promise<void> {
    const { kafka, abandon, options } = this;
    const drain = AbortSignal.any([abandon, ...(options.drain ? [options.drain] : [])]);
    const retry = { giveUpAfterMs: Infinity, watcher: options.health };
    const leave = AbortSignal.any([drain, this.unsubscribed.signal]);
    if (options.untilCaughtUp) {
      const waiting = { ...retry, signal: leave };
      try {
        const ends = await kafka.offsets(await kafka.partitions(options.topics, waiting), 'latest', waiting);
        this.ends = new Map(ends.map((end) => [partitionName(end), end]));
      } catch (error) {
        if (!leave.aborted) throw error;
      }
    }
    await runInGroup(kafka, { ...options, drain, leave, abandon, retry }, (session, assignment) =>
      this.serve(session, assignment),
    );
  }

  /** Says whether everything up to the ends seen at start is now committed. */
  private async serve(session: Session, assignment: Assignment): Promise<boolean> {
    const { group, stats, health, log } = this.options;
    log.info({ partitions: assignment.partitions.map(partitionName).join(' ') }, 'assigned');
    const reading = {
      ...session.reading,
      signal: AbortSignal.any([session.reading.signal, this.unsubscribed.signal]),
    };
    const stopUnlessAborted = (error: unknown): undefined =>
      void (reading.signal.aborted || session.halt(this.rejoinIfRecreated(error)));
    const start = await startOf(this.kafka, assignment, reading, log).catch(stopUnlessAborted);
    if (!start) return false;

    const commits = new Commits(session, assignment, start, this.clock);
    const stream = new Stream(session, stats.queue, health, log, { group, commits, closed: this.closed });
    const timers = [
      setInterval(() => commits.commitIfMoved(), COMMIT_EVERY_MS),
      setInterval(() => void this.findEnds(commits, session.sending.signal), ENDS_EVERY_MS),
    ];
    stats.lag = () => commits.partitions.map((progress) => progress.lag());
    const exhausted = await this.read(stream, commits, reading).catch(stopUnlessAborted);
    await stream.idle().catch(() => undefined);
    await Promise.all(
      stream.finishers.map((finish) => finish().catch((error: unknown) => session.fail(error))),
    );
    timers.forEach(clearInterval);
    stats.lag = () => [];
    const caughtUp = exhausted === true && !session.reading.signal.aborted;
    await this.close(commits);
    return caughtUp;
  }

  private async close(commits: Commits): Promise<void> {
    const overdue = new AbortController();
    const giveUp = (): void => overdue.abort(new OwnershipLostError('Kafka did not confirm the last commit'));
    let timer: NodeJS.Timeout | undefined;
    const unlisteners = [this.abandon, this.unsubscribed.signal].map((signal) =>
      onAbort(signal, () => (timer ??= setTimeout(giveUp, ABANDONED_COMMIT_MS))),
    );
    try {
      await abortable(commits.close(), overdue.signal);
    } finally {
      for (const unlisten of unlisteners) unlisten();
      clearTimeout(timer);
    }
  }

  /** Resolves at the ends seen at start, if those were asked for. Rejects when the reading is stopped. */
  private async read(stream: Stream, commits: Commits, reading: Abortable): Promise<true> {
    const { ends } = this;
    const from = commits.partitions.map((progress) => progress.position());
    if (from.length === 0) return ends ? true : abortable(new Promise(() => undefined), reading.signal);
    await this.findEnds(commits, reading.signal);
    const reader = this.kafka.reader({
      from,
      stopAt: ends && (await this.stopsFor(from, ends, reading)),
      lossRemedy: 'to go on regardless, move the group with `kafka-consumer-groups --reset-offsets`',
      isPaused: (partition) => commits.progressOf(partition).stalls > 0,
    });
    try {
      for (let partitions; (partitions = await reader.read(reading));) {
        const readAt = performance.now();
        const frames = partitions.map((fetched) => fetched.hold());
        await this.emit(stream, commits, partitions, reading.signal);
        frames.forEach((release) => release());
        const gapMs = readAt + Math.max(BATCH_GAP_MS, GAP_PER_TICK_MS * stream.ticks) - performance.now();
        stream.ticks = 0;
        if (gapMs > 0) await sleep(gapMs);
        await stream.queue.room(reading.signal);
      }
      return true;
    } finally {
      await reader.close();
    }
  }

  /** The ends seen at start, or the present ones of a topic that has been created anew since. */
  private async stopsFor(
    from: Position[],
    ends: Map<string, Position>,
    reading: Abortable,
  ): Promise<Position[]> {
    const recreated = from.filter((at) => isRecreated(ends.get(partitionName(at))?.topicId, at.topicId));
    if (recreated.length > 0) {
      for (const end of await this.kafka.offsets(recreated, 'latest', reading))
        ends.set(partitionName(end), end);
    }
    return from.map((at) => ends.get(partitionName(at)) ?? at);
  }

  /** The next assignment finds no offset of the new topic, and so reads it from its start. */
  private rejoinIfRecreated(error: unknown): unknown {
    if (!(error instanceof TopicRecreatedError)) return error;
    const cause = `topic ${error.topic} was deleted and created anew, and is read from its start`;
    this.options.health.note(cause);
    return new OwnershipLostError(cause);
  }

  /** Emits one fetch, as several batches if it is large. */
  private async emit(
    stream: Stream,
    commits: Commits,
    partitions: FetchedPartition[],
    signal: AbortSignal,
  ): Promise<void> {
    const { stats } = this.options;
    let [holds, bytes, records] = [[] as Hold[], 0, 0];
    const send = (): void => {
      if (records > 0) stats.batches++;
      if (records > 0) stats.onBatch(records);
      stats.records += records;
      if (holds.length > 0) this.link.send(stream, holds);
      [holds, bytes, records] = [[], 0, 0];
    };
    try {
      for (const fetched of partitions) {
        const progress = commits.progressOf(fetched);
        progress.noteFetch(fetched);
        for (let cursor = fetched.records(), exhausted = false; !exhausted;) {
          const batchBytes = stream.queue.limitBytes / BATCHES_IN_QUEUE;
          if (bytes >= batchBytes) {
            send();
            // The operators charge the queue for what they make of the batch before the next turn.
            await nextTurn();
            await stream.queue.room(signal);
          }
          signal.throwIfAborted();
          const messages = new MessageSet(fetched, cursor, progress.readOffset, batchBytes - bytes);
          const memory = [new SharedMemory(stream.queue.take(messages.byteLength), fetched.hold())];
          holds.push(
            new Hold(stream, {
              source: { messages, progress },
              from: 0,
              to: messages.length,
              bad: NONE_BAD,
              memory,
            }),
          );
          progress.readOffset = messages.nextOffset;
          bytes += messages.byteLength;
          records += messages.length;
          stats.bytes += messages.payloadBytes;
          exhausted = messages.isLast;
        }
      }
    } finally {
      send();
    }
  }

  /** One attempt, since a single partition without a leader fails it, and must not hold up the others. */
  private async findEnds(commits: Commits, signal: AbortSignal): Promise<void> {
    if (commits.partitions.length === 0) return;
    try {
      for (const end of await this.kafka.offsets(commits.partitions, 'latest', {
        signal,
        giveUpAfterMs: 0,
      })) {
        commits.progressOf(end).endOffset = end.offset;
      }
    } catch (error) {
      this.options.log.debug({ cause: messageOf(error) }, 'lag is not current');
    }
  }
}
