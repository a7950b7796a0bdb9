import { groupBy } from '../../common/collections.js';
import { HaltError, OutageError } from '../../common/errors.js';
import { abortable, Backoff, onAbort, type RetryOptions } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import { TopicRecreatedError } from '../errors.js';
import type { KafkaSettings } from '../settings.js';
import {
  type FetchedPartition,
  isRecreated,
  type PartitionReader,
  partitionName,
  type Position,
  type TopicPartition,
} from '../types.js';
import { check, Code } from '../wire/codes.js';
import type { Pool } from '../wire/pool.js';
import { fetchFrom, type FetchResult } from './fetch.js';
import { FetchSize } from './fetch-size.js';
import { explainOutOfRange, findTruncations } from './log-checks.js';
import { PartitionState } from './partition-state.js';

export interface ReaderOptions {
  /** A position without a `topicId` takes that of the topic as the reader first finds it. */
  from: readonly Position[];
  /**
   * No record at or after these offsets is read. A partition that is not named here has no end. One that starts
   * beyond its stop is still fetched once, which shows whether its log reaches that far.
   */
  stopAt?: readonly Position[];
  /** Asked of each broker at a time, or less under a quota. A larger batch still comes whole. */
  fetchBytes?: number;
  /** No fetch is begun for a partition while this says so. What is already fetched still comes. */
  isPaused?: (partition: TopicPartition) => boolean;
  /** Default: the client's. */
  isolation?: KafkaSettings['isolation'];
  /** Ends the message about an offset that is out of range, or a log that was truncated or created anew. */
  lossRemedy?: string;
}

const FETCH_BYTES = 1024 * 1024;
/** How often an idle reader asks. It is well below the time after which a pipeline reports a wait for a broker. */
const FETCH_WAIT_MS = 2_000;
/** A broker that is cut off from its cluster goes on answering as if it still led. */
const LEADERS_FRESH_MS = 30_000;
/** How soon a partition that is no longer paused is fetched again. */
const PAUSE_CHECK_MS = 100;

/** Keeps one fetch going per broker. A partition that fails waits for a new leader without holding up others. */
export class Reader implements PartitionReader {
  private readonly pool: Pool;
  /** Those served last come last, so that a busy partition cannot starve the others. */
  private readonly states = new Map<string, PartitionState>();
  private readonly busyBrokers = new Set<string>();
  private readonly fetchSizes = new Map<string, FetchSize>();
  private readonly ready: { partitions: FetchedPartition[]; release(): void }[] = [];
  private retry: RetryOptions = {};
  private backoff: Backoff | undefined;
  private pauseCheck: NodeJS.Timeout | undefined;
  private routing = false;
  private routedAt = -Infinity;
  private failure: { error: unknown } | undefined;
  private wake: (() => void) | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: ReaderOptions,
  ) {
    this.pool = cluster.newPool();
    const stops = new Map(options.stopAt?.map((stop) => [partitionName(stop), stop.offset]));
    for (const from of options.from) {
      const stopAt = stops.get(partitionName(from)) ?? Infinity;
      if (from.offset !== stopAt) this.states.set(partitionName(from), new PartitionState(from, stopAt));
    }
    onAbort(this.pool.closed, () => {
      this.fail(this.pool.closed.reason);
      this.backoff?.end();
      clearTimeout(this.pauseCheck);
    });
  }

  async read(retry: RetryOptions = {}): Promise<FetchedPartition[] | undefined> {
    this.retry = retry;
    for (;;) {
      retry.signal?.throwIfAborted();
      const fetch = this.ready.shift();
      fetch?.release();
      this.dispatch();
      if (fetch) return fetch.partitions;
      if (this.failure) throw this.failure.error;
      if (this.states.size === 0) return undefined;
      await abortable(new Promise<void>((wake) => (this.wake = wake)), retry.signal);
    }
  }

  close(): Promise<void> {
    this.ready.length = 0;
    this.pool.close();
    return Promise.resolve();
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.wake?.();
  }

  private dispatch(): void {
    if (this.failure || this.states.size === 0) return;
    const states = [...this.states.values()];
    const active = states.filter((state) => !this.options.isPaused?.(state));
    clearTimeout(this.pauseCheck);
    this.pauseCheck =
      active.length < states.length ? setTimeout(() => this.dispatch(), PAUSE_CHECK_MS) : undefined;
    const led = active.filter((state) => state.leader && !state.busy);
    for (const [broker, ofBroker] of groupBy(led, (state) => state.leader!.broker)) {
      if (!this.busyBrokers.has(broker))
        this.fetch(broker, ofBroker).catch((error: unknown) => this.fail(error));
    }
    const stale = performance.now() - this.routedAt > LEADERS_FRESH_MS;
    if (!this.routing && (stale || states.some((state) => !state.leader))) {
      this.route(states).catch((error: unknown) => this.fail(error));
    }
  }

  private async route(states: readonly PartitionState[]): Promise<void> {
    this.routing = true;
    const failed = states.find((state) => !state.leader && state.error !== undefined);
    if (failed) {
      this.cluster.noteRetry(failed.error);
      this.backoff ??= new Backoff({ ...this.retry, signal: this.pool.closed });
      await this.backoff.pause(failed.error);
    }
    try {
      const metadata = await this.cluster.metadata(
        states.map((state) => state.topic),
        this.retry.watcher,
      );
      for (const state of states) {
        try {
          state.findLeader(metadata);
        } catch (error) {
          this.failPartition(state, error);
        }
      }
    } catch (error) {
      for (const state of states) if (!state.leader) state.fail(error);
    }
    this.routedAt = performance.now();
    this.routing = false;
    this.dispatch();
  }

  /** `isLoss` if the error says that the log no longer has our position. */
  private failPartition(
    state: PartitionState,
    error: unknown,
    isLoss = error instanceof TopicRecreatedError,
  ): void {
    if (!(error instanceof HaltError)) return state.fail(error);
    if (isLoss && this.options.lossRemedy !== undefined) error.message += `; ${this.options.lossRemedy}`;
    this.fail(error);
  }

  private async fetch(broker: string, states: readonly PartitionState[]): Promise<void> {
    const mark = (busy: boolean): void => {
      this.busyBrokers[busy ? 'add' : 'delete'](broker);
      for (const state of states) state.busy = busy;
    };
    mark(true);
    const results = await this.request(states).catch((error: unknown) => {
      for (const state of states) state.fail(error);
    });

    const partitions: FetchedPartition[] = [];
    for (const state of states) {
      const result = results?.get(partitionName(state));
      if (result?.errorCode === Code.offsetOutOfRange) {
        const error = await explainOutOfRange(this.cluster, state, this.retry.watcher).catch(
          (error: unknown) => error,
        );
        this.failPartition(state, error, true);
      } else if (result) {
        const fetched = this.accept(state, result);
        if (fetched) partitions.push(fetched);
      }
    }
    if (this.backoff && [...this.states.values()].every((state) => state.error === undefined)) {
      this.backoff.end();
      this.backoff = undefined;
    }
    if (partitions.length > 0) this.ready.push({ partitions, release: () => mark(false) });
    else mark(false);
    if (partitions.length > 0 || this.states.size === 0) this.wake?.();
    this.dispatch();
  }

  /** Fetches partitions from their one leader, after it has confirmed the positions of those that are new to it. */
  private async request(states: readonly PartitionState[]): Promise<Map<string, FetchResult> | undefined> {
    const { watcher } = this.retry;
    // Fresh metadata may replace a leader meanwhile, and the new one needs a validation of its own.
    const wanted = states.map((state) => ({ state, leader: state.leader!, position: state.fetchPosition() }));
    const { address, broker } = wanted[0]!.leader;
    const connection = await this.pool.to(address, watcher);
    const unvalidated = wanted.filter(({ leader }) => leader.validatedOn !== connection);
    const errors = await findTruncations(
      connection,
      unvalidated.map(({ position }) => position),
      watcher,
    );
    for (const { state, leader } of unvalidated) {
      const error = errors.get(partitionName(state));
      if (error) this.failPartition(state, await this.blameRecreation(state, error), true);
      else leader.validatedOn = connection;
    }
    const positions = wanted
      .filter(({ leader }) => leader.validatedOn === connection)
      .map(({ position }) => position);
    if (positions.length === 0) return undefined;

    const size = this.fetchSizes.get(broker) ?? new FetchSize(this.options.fetchBytes ?? FETCH_BYTES);
    this.fetchSizes.set(broker, size);
    const { results, refused } = await fetchFrom(connection, positions, {
      maxWaitMs: this.maxWaitMs(states),
      maxBytes: size.bytes,
      readCommitted: (this.options.isolation ?? this.cluster.settings.isolation) === 'read_committed',
      watcher,
    });
    if (refused) size.refused();
    else size.served();
    if (!size.starved) return results;
    throw new OutageError(
      `the quota of Kafka broker ${broker} lets no record batch through; raise consumer_byte_rate for ` +
        `client id ${this.cluster.settings.clientId}, or for our user`,
    );
  }

  /** A leader is asked for an epoch by the topic's name, so a new topic looks like a truncated one. */
  private async blameRecreation({ topic, topicId }: PartitionState, error: Error): Promise<Error> {
    if (!(error instanceof HaltError)) return error;
    const metadata = await this.cluster.metadata([topic], this.retry.watcher);
    return isRecreated(topicId, metadata.topicId(topic)) ? new TopicRecreatedError(topic) : error;
  }

  /** How long the broker may hold a fetch while it has no record. */
  private maxWaitMs(states: readonly PartitionState[]): number {
    // An empty answer is news too: that a failure is over, or that an offset is in range.
    if (states.some((state) => state.error !== undefined || state.offset > state.stopAt)) return 0;
    return this.pauseCheck ? PAUSE_CHECK_MS : FETCH_WAIT_MS;
  }

  private accept(state: PartitionState, result: FetchResult): FetchedPartition | undefined {
    const name = partitionName(state);
    try {
      if (result.errorCode !== Code.none) check(result.errorCode, `read ${name}`);
      const fetched = state.advance(result, this.cluster.settings.maxBatchSize);
      if (fetched || state.offset > state.stopAt) this.states.delete(name);
      if (fetched && state.offset < state.stopAt) this.states.set(name, state);
      return fetched;
    } catch (error) {
      this.failPartition(state, error);
      return undefined;
    }
  }
}
