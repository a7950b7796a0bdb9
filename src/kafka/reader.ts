import { type Address, formatAddress } from '../common/address.js';
import { groupBy } from '../common/collections.js';
import { HaltError, OutageError } from '../common/errors.js';
import { abortable, Backoff, onAbort, type RetryOptions } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { listOffsets } from './offsets.js';
import { ChecksumError, Fetched } from './records/fetched.js';
import type { KafkaSettings } from './settings.js';
import {
  type FetchedPartition,
  type PartitionReader,
  partitionName,
  type Position,
  type TopicPartition,
} from './types.js';
import { check, Code } from './wire/codes.js';
import { fetchExchange, type FetchResponse } from './wire/fetch.js';
import type { Pool } from './wire/pool.js';

export interface ReaderOptions {
  from: readonly Position[];
  /**
   * No record at or after these offsets is read. A partition that is not named here has no end. One that starts
   * beyond its stop is still fetched once, which shows whether its log reaches that far.
   */
  stopAt?: readonly Position[];
  /** Asked of each broker at a time. A larger batch still comes whole. */
  fetchBytes?: number;
  /** No fetch is begun for a partition while this says so. What is already fetched still comes. */
  isPaused?: (partition: TopicPartition) => boolean;
  /** Default: the client's. */
  isolation?: KafkaSettings['isolation'];
  /** Ends the message about an offset that is out of range. */
  lossRemedy?: string;
}

const FETCH_BYTES = 1024 * 1024;
/** A broker answers as soon as it has a record, so this only sets how often an idle reader asks. */
const FETCH_WAIT_MS = 2_000;
/** A broker that is cut off from its cluster goes on answering as if it still led. */
const LEADERS_FRESH_MS = 30_000;
/** How soon a partition that is no longer paused is fetched again. */
const PAUSE_CHECK_MS = 100;
const CHECKSUM_ATTEMPTS = 3;

interface FetchState extends Position {
  readonly stopAt: number;
  leader?: Address;
  /** It is in a fetch that is under way or not yet read. */
  busy: boolean;
  /** Why its last fetch failed. */
  trouble?: unknown;
  badChecksums: number;
}

/** Keeps one fetch going per broker. A partition in trouble waits for a new leader without holding up others. */
export class Reader implements PartitionReader {
  private readonly pool: Pool;
  /** Those served last come last, so that a busy partition cannot starve the others. */
  private readonly states = new Map<string, FetchState>();
  private readonly busyBrokers = new Set<string>();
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
    for (const { topic, partition, offset } of options.from) {
      const name = partitionName({ topic, partition });
      const stopAt = stops.get(name) ?? Infinity;
      if (offset !== stopAt)
        this.states.set(name, { topic, partition, offset, stopAt, busy: false, badChecksums: 0 });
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
    for (const [broker, ofBroker] of groupBy(led, (state) => formatAddress(state.leader!))) {
      if (!this.busyBrokers.has(broker))
        this.fetch(broker, ofBroker).catch((error: unknown) => this.fail(error));
    }
    const stale = performance.now() - this.routedAt > LEADERS_FRESH_MS;
    if (!this.routing && (stale || states.some((state) => !state.leader))) {
      this.route(states).catch((error: unknown) => this.fail(error));
    }
  }

  private async route(states: readonly FetchState[]): Promise<void> {
    this.routing = true;
    const troubled = states.find((state) => !state.leader && state.trouble !== undefined);
    if (troubled) {
      this.cluster.noteRetry(troubled.trouble);
      this.backoff ??= new Backoff({ ...this.retry, signal: this.pool.closed });
      await this.backoff.pause(troubled.trouble);
    }
    try {
      const metadata = await this.cluster.metadata(states.map((state) => state.topic));
      for (const state of states) {
        try {
          state.leader = metadata.leaderOf(state);
        } catch (error) {
          this.markFailed(state, error);
        }
      }
    } catch (error) {
      for (const state of states) if (!state.leader) this.markFailed(state, error);
    }
    this.routedAt = performance.now();
    this.routing = false;
    this.dispatch();
  }

  private markFailed(state: FetchState, error: unknown): void {
    state.leader = undefined;
    state.trouble = error;
  }

  private async fetch(broker: string, states: readonly FetchState[]): Promise<void> {
    const mark = (busy: boolean): void => {
      this.busyBrokers[busy ? 'add' : 'delete'](broker);
      for (const state of states) state.busy = busy;
    };
    mark(true);
    const maxWaitMs = this.waitFor(states);
    const exchange = fetchExchange(states, {
      maxWaitMs,
      maxBytes: this.options.fetchBytes ?? FETCH_BYTES,
      readCommitted: (this.options.isolation ?? this.cluster.settings.isolation) === 'read_committed',
    });
    let response: FetchResponse | undefined;
    try {
      response = await (await this.pool.to(states[0]!.leader!)).exchange(exchange, maxWaitMs);
      check(response.errorCode, 'serve a fetch');
    } catch (error) {
      response = undefined;
      for (const state of states) this.markFailed(state, error);
    }

    const partitions: FetchedPartition[] = [];
    for (const part of response?.partitions ?? []) {
      const state = this.states.get(partitionName(part))!;
      try {
        if (part.errorCode === Code.offsetOutOfRange) throw await this.outOfRange(state);
        const fetched = this.accept(state, part);
        if (fetched) partitions.push(fetched);
      } catch (error) {
        if (error instanceof HaltError) this.fail(error);
        else this.markFailed(state, error);
      }
    }
    if (this.backoff && [...this.states.values()].every((state) => state.trouble === undefined)) {
      this.backoff.end();
      this.backoff = undefined;
    }
    if (partitions.length > 0) this.ready.push({ partitions, release: () => mark(false) });
    else mark(false);
    if (partitions.length > 0 || this.states.size === 0) this.wake?.();
    this.dispatch();
  }

  /** How long the broker may hold a fetch, in milliseconds, while it has no record. */
  private waitFor(states: readonly FetchState[]): number {
    // An empty answer is news too: that trouble is over, or that an offset is in range.
    if (states.some((state) => state.trouble !== undefined || state.offset > state.stopAt)) return 0;
    return this.pauseCheck ? PAUSE_CHECK_MS : FETCH_WAIT_MS;
  }

  private accept(state: FetchState, part: FetchResponse['partitions'][number]): FetchedPartition | undefined {
    const name = partitionName(state);
    if (part.errorCode !== Code.none) check(part.errorCode, `read ${name}`);
    let fetched: Fetched;
    try {
      fetched = new Fetched(state, part, {
        stopAt: state.stopAt,
        maxBatchBytes: this.cluster.settings.maxBatchSize,
      });
    } catch (error) {
      const again = error instanceof ChecksumError && ++state.badChecksums < CHECKSUM_ATTEMPTS;
      throw again ? new OutageError(error.message) : error;
    }
    state.trouble = undefined;
    if (state.offset > state.stopAt) this.states.delete(name);
    if (fetched.nextOffset === state.offset) return undefined;
    state.badChecksums = 0;
    state.offset = fetched.nextOffset;
    this.states.delete(name);
    if (state.offset < state.stopAt) this.states.set(name, state);
    return fetched;
  }

  /** Asks the current leader before it halts, since a deposed one may know less of the log. */
  private async outOfRange(state: FetchState): Promise<Error> {
    const [[first], [end]] = await Promise.all([
      listOffsets(this.cluster, [state], 'earliest'),
      listOffsets(this.cluster, [state], 'latest', 'read_uncommitted'),
    ]);
    const place = `offset ${state.offset} of ${partitionName(state)}`;
    const remedy = this.options.lossRemedy === undefined ? '' : `; ${this.options.lossRemedy}`;
    if (state.offset < first!.offset) {
      const count = first!.offset - state.offset;
      return new HaltError(
        `${place} is out of range: the partition now starts at ${first!.offset}, so up to ${count} records ` +
          `were deleted unread${remedy}`,
      );
    }
    if (state.offset <= end!.offset) return new OutageError(`${place} is not yet known to its leader`);
    return new HaltError(
      `${place} is out of range: the partition ends at ${end!.offset}, so it was truncated or created anew${remedy}`,
    );
  }
}
