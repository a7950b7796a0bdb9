import { Observable } from 'rxjs';
import { messageOf } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RunOptions } from '../pipeline/pipeline.js';
import { abortable, onAbort, type OutageWatcher, type RetryOptions, sleep } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { OwnershipLostError } from '../kafka/errors.js';
import { type Assignment, type FetchedPartition, partitionName, type Position } from '../kafka/types.js';
import type { MessageBatch } from './batches.js';
import { OrderedClock } from './clock.js';
import type { SinkStats } from './stats.js';
import { startOf, Tenure } from './tenure.js';

interface ConsumeOptions extends RunOptions {
  group: string;
  topics: string[] | RegExp;
  log?: Logger;
  watcher?: OutageWatcher;
  stats?: SinkStats;
}

const COMMIT_EVERY_MS = 1_000;
/** Fetches tell where a partition ends, but there are none while HBase is down. */
const ENDS_EVERY_MS = 5_000;
/** A trickle of records is gathered for this long. It also keeps the clock, at 2 ms a tick, behind wall time. */
const BATCH_GAP_MS = 5;
/** How long unacknowledged writes may hold up a rebalance. The next owner repeats them. */
const HANDOVER_MS = 10_000;
/** A coordinator can answer heartbeats and yet take no commit, as when its topic is short of replicas. */
const ABANDONED_COMMIT_MS = 5_000;

/**
 * Consumes topics in a group, one fetch at a time, through rebalances and outages. It commits the offsets that
 * `commitOffsets` lets go, and ends, with or without an error, only after its last commit.
 */
export function fromKafka(kafka: KafkaClient, options: ConsumeOptions): Observable<MessageBatch> {
  return new Observable((subscriber) => {
    const unsubscribed = new AbortController();
    const abandon = AbortSignal.any([unsubscribed.signal, ...(options.abandon ? [options.abandon] : [])]);
    const drain = AbortSignal.any([abandon, ...(options.drain ? [options.drain] : [])]);
    new Consumer(kafka, { log: silentLogger, ...options, drain, abandon }, (batch) => subscriber.next(batch))
      .run()
      .then(
        () => subscriber.complete(),
        (error: unknown) => subscriber.error(error),
      );
    return () => unsubscribed.abort();
  });
}

class Consumer {
  private readonly clock = new OrderedClock();
  private ends: Map<string, number> | undefined;

  constructor(
    private readonly kafka: KafkaClient,
    private readonly options: ConsumeOptions & { log: Logger; drain: AbortSignal; abandon: AbortSignal },
    private readonly emit: (batch: MessageBatch) => void,
  ) {}

  async run(): Promise<void> {
    const { kafka } = this;
    const { group, topics, drain, watcher, untilCaughtUp, log } = this.options;
    const retry: RetryOptions = { signal: drain, giveUpAfterMs: Infinity, watcher };
    const member = kafka.member({ groupId: group, topics });
    try {
      if (untilCaughtUp) {
        const ends = await kafka.offsets(await kafka.partitions(topics, retry), 'latest', retry);
        this.ends = new Map(ends.map((end) => [partitionName(end), end.offset]));
      }
      for (let caughtUp = false; !caughtUp && !drain.aborted;) {
        try {
          const assignment = await member.join(retry);
          log.info({ partitions: assignment.partitions.map(partitionName).join(' ') }, 'assigned');
          // Waiting for a partition's leader must not keep the other members waiting in a rebalance.
          const signal = AbortSignal.any([drain, assignment.revoked]);
          const start = await startOf(kafka, assignment, { ...retry, signal }, log);
          caughtUp = await this.serve(assignment, new Tenure(assignment, start, this.clock, watcher));
        } catch (error) {
          if (!(error instanceof OwnershipLostError)) throw error;
          log.warn(
            { cause: error.message },
            'lost the partitions; their next owner repeats what is uncommitted',
          );
        }
      }
    } catch (error) {
      if (!drain.aborted || error !== drain.reason) throw error;
    } finally {
      await member.leave();
    }
  }

  /** Says whether everything up to the ends seen at start is now committed. */
  private async serve(assignment: Assignment, tenure: Tenure): Promise<boolean> {
    const stopWatching = this.watch(assignment, tenure);
    let exhausted = false;
    try {
      exhausted = await this.read(tenure).catch((error: unknown) => {
        if (!tenure.windingDown.aborted) tenure.halt(error as Error);
        return false;
      });
      await this.send(tenure, [], true);
      await tenure.settled();
    } catch (error) {
      tenure.fail(error);
    } finally {
      stopWatching();
    }
    const caughtUp = exhausted && !tenure.windingDown.aborted;
    await this.close(tenure).catch((error: unknown) => {
      if (!tenure.failure) throw error;
    });
    if (tenure.failure) throw tenure.failure;
    return caughtUp;
  }

  private async close(tenure: Tenure): Promise<void> {
    const overdue = new AbortController();
    const giveUp = (): void => overdue.abort(new OwnershipLostError('Kafka did not confirm the last commit'));
    let timer: NodeJS.Timeout | undefined;
    const unlisten = onAbort(this.options.abandon, () => (timer = setTimeout(giveUp, ABANDONED_COMMIT_MS)));
    try {
      await abortable(tenure.close(), overdue.signal);
    } finally {
      unlisten();
      clearTimeout(timer);
    }
  }

  /** Ties the tenure to the signals and timers that steer it. */
  private watch(assignment: Assignment, tenure: Tenure): () => void {
    const { drain, abandon, stats } = this.options;
    const timers = [
      setInterval(() => tenure.commitIfMoved(), COMMIT_EVERY_MS),
      setInterval(() => void this.findEnds(tenure, tenure.ended), ENDS_EVERY_MS),
    ];
    const unlisteners = [
      onAbort(drain, () => tenure.windDown()),
      onAbort(abandon, () => tenure.end()),
      onAbort(assignment.lost, () => tenure.fail(assignment.lost.reason)),
      onAbort(assignment.revoked, () => {
        tenure.windDown();
        timers.push(setTimeout(() => tenure.end(), HANDOVER_MS));
      }),
    ];
    if (stats) stats.lag = () => tenure.progress.map((progress) => progress.lag());
    return () => {
      for (const timer of timers) clearTimeout(timer);
      for (const unlisten of unlisteners) unlisten();
      if (stats) stats.lag = () => [];
    };
  }

  /** Resolves at the ends seen at start, if those were asked for. Rejects when the tenure winds down. */
  private async read(tenure: Tenure): Promise<true> {
    const { ends } = this;
    const retry = { ...tenure.retry, signal: tenure.windingDown };
    const from: Position[] = tenure.progress.map(({ topic, partition, offset }) => ({
      topic,
      partition,
      offset,
    }));
    if (from.length === 0) return ends ? true : abortable(new Promise(() => undefined), retry.signal);
    const stopAt = ends && from.map((at) => ({ ...at, offset: ends.get(partitionName(at)) ?? at.offset }));
    await this.findEnds(tenure, retry.signal);
    const reader = this.kafka.reader({
      from,
      stopAt,
      lossRemedy: 'to go on regardless, move the group with `kafka-consumer-groups --reset-offsets`',
      isPaused: (partition) => tenure.progressOf(partition).stalls > 0,
    });
    try {
      for (let partitions; (partitions = await reader.read(retry));) {
        const readAt = performance.now();
        for (const fetched of partitions) tenure.progressOf(fetched).endOffset = fetched.endOffset;
        await this.send(tenure, partitions, false);
        const gapMs = readAt + BATCH_GAP_MS - performance.now();
        if (gapMs > 0) await sleep(gapMs);
        retry.signal.throwIfAborted();
      }
      return true;
    } finally {
      await reader.close();
    }
  }

  /** Resolves when the batch is released. That is the backpressure: nothing more is read until then. */
  private send(tenure: Tenure, partitions: FetchedPartition[], last: boolean): Promise<void> {
    const holds = partitions.map((fetched) => fetched.hold());
    const released = new Promise<void>((release) => this.emit({ tenure, partitions, last, release }));
    return abortable(
      released.then(() => holds.forEach((letGo) => letGo())),
      tenure.ended,
    );
  }

  /** One attempt, since a single partition without a leader fails it, and must not hold up the others. */
  private async findEnds(tenure: Tenure, signal: AbortSignal): Promise<void> {
    if (tenure.progress.length === 0) return;
    try {
      for (const end of await this.kafka.offsets(tenure.progress, 'latest', { signal, giveUpAfterMs: 0 })) {
        tenure.progressOf(end).endOffset = end.offset;
      }
    } catch (error) {
      this.options.log.debug({ cause: messageOf(error) }, 'lag is not current');
    }
  }
}
