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

interface Track extends Position {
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
  private readonly tracks = new Map<string, Track>();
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
        this.tracks.set(name, { topic, partition, offset, stopAt, busy: false, badChecksums: 0 });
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
      if (this.tracks.size === 0) return undefined;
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
    if (this.failure || this.tracks.size === 0) return;
    const tracks = [...this.tracks.values()];
    const active = tracks.filter((track) => !this.options.isPaused?.(track));
    clearTimeout(this.pauseCheck);
    this.pauseCheck =
      active.length < tracks.length ? setTimeout(() => this.dispatch(), PAUSE_CHECK_MS) : undefined;
    const led = active.filter((track) => track.leader && !track.busy);
    for (const [broker, share] of groupBy(led, (track) => formatAddress(track.leader!))) {
      if (!this.busyBrokers.has(broker))
        this.fetch(broker, share).catch((error: unknown) => this.fail(error));
    }
    const stale = performance.now() - this.routedAt > LEADERS_FRESH_MS;
    if (!this.routing && (stale || tracks.some((track) => !track.leader))) {
      this.route(tracks).catch((error: unknown) => this.fail(error));
    }
  }

  private async route(tracks: readonly Track[]): Promise<void> {
    this.routing = true;
    const troubled = tracks.find((track) => !track.leader && track.trouble !== undefined);
    if (troubled) {
      this.cluster.noteRetry(troubled.trouble);
      this.backoff ??= new Backoff({ ...this.retry, signal: this.pool.closed });
      await this.backoff.pause(troubled.trouble);
    }
    try {
      const metadata = await this.cluster.metadata(tracks.map((track) => track.topic));
      for (const track of tracks) {
        try {
          track.leader = metadata.leaderOf(track);
        } catch (error) {
          this.stumble(track, error);
        }
      }
    } catch (error) {
      for (const track of tracks) if (!track.leader) this.stumble(track, error);
    }
    this.routedAt = performance.now();
    this.routing = false;
    this.dispatch();
  }

  private stumble(track: Track, error: unknown): void {
    track.leader = undefined;
    track.trouble = error;
  }

  private async fetch(broker: string, tracks: readonly Track[]): Promise<void> {
    const mark = (busy: boolean): void => {
      this.busyBrokers[busy ? 'add' : 'delete'](broker);
      for (const track of tracks) track.busy = busy;
    };
    mark(true);
    const maxWaitMs = this.waitFor(tracks);
    const exchange = fetchExchange(tracks, {
      maxWaitMs,
      maxBytes: this.options.fetchBytes ?? FETCH_BYTES,
      readCommitted: (this.options.isolation ?? this.cluster.settings.isolation) === 'read_committed',
    });
    let response: FetchResponse | undefined;
    try {
      response = await (await this.pool.to(tracks[0]!.leader!)).exchange(exchange, maxWaitMs);
      check(response.errorCode, 'serve a fetch');
    } catch (error) {
      response = undefined;
      for (const track of tracks) this.stumble(track, error);
    }

    const partitions: FetchedPartition[] = [];
    for (const part of response?.partitions ?? []) {
      const track = this.tracks.get(partitionName(part))!;
      try {
        if (part.errorCode === Code.offsetOutOfRange) throw await this.outOfRange(track);
        const fetched = this.accept(track, part);
        if (fetched) partitions.push(fetched);
      } catch (error) {
        if (error instanceof HaltError) this.fail(error);
        else this.stumble(track, error);
      }
    }
    if (this.backoff && [...this.tracks.values()].every((track) => track.trouble === undefined)) {
      this.backoff.end();
      this.backoff = undefined;
    }
    if (partitions.length > 0) this.ready.push({ partitions, release: () => mark(false) });
    else mark(false);
    if (partitions.length > 0 || this.tracks.size === 0) this.wake?.();
    this.dispatch();
  }

  /** How long the broker may hold a fetch, in milliseconds, while it has no record. */
  private waitFor(tracks: readonly Track[]): number {
    // An empty answer is news too: that trouble is over, or that an offset is in range.
    if (tracks.some((track) => track.trouble !== undefined || track.offset > track.stopAt)) return 0;
    return this.pauseCheck ? PAUSE_CHECK_MS : FETCH_WAIT_MS;
  }

  private accept(track: Track, part: FetchResponse['partitions'][number]): FetchedPartition | undefined {
    const name = partitionName(track);
    if (part.errorCode !== Code.none) check(part.errorCode, `read ${name}`);
    let fetched: Fetched;
    try {
      fetched = new Fetched(track, part, {
        stopAt: track.stopAt,
        maxBatchBytes: this.cluster.settings.maxBatchSize,
      });
    } catch (error) {
      const again = error instanceof ChecksumError && ++track.badChecksums < CHECKSUM_ATTEMPTS;
      throw again ? new OutageError(error.message) : error;
    }
    track.trouble = undefined;
    if (track.offset > track.stopAt) this.tracks.delete(name);
    if (fetched.nextOffset === track.offset) return undefined;
    track.badChecksums = 0;
    track.offset = fetched.nextOffset;
    this.tracks.delete(name);
    if (track.offset < track.stopAt) this.tracks.set(name, track);
    return fetched;
  }

  /** Asks the current leader before it halts, since a deposed one may know less of the log. */
  private async outOfRange(track: Track): Promise<Error> {
    const [[first], [end]] = await Promise.all([
      listOffsets(this.cluster, [track], 'earliest'),
      listOffsets(this.cluster, [track], 'latest', 'read_uncommitted'),
    ]);
    const place = `offset ${track.offset} of ${partitionName(track)}`;
    const remedy = this.options.lossRemedy === undefined ? '' : `; ${this.options.lossRemedy}`;
    if (track.offset < first!.offset) {
      const count = first!.offset - track.offset;
      return new HaltError(
        `${place} is out of range: the partition now starts at ${first!.offset}, so up to ${count} records ` +
          `were deleted unread${remedy}`,
      );
    }
    if (track.offset <= end!.offset) return new OutageError(`${place} is not yet known to its leader`);
    return new HaltError(
      `${place} is out of range: the partition ends at ${end!.offset}, so it was truncated or created anew${remedy}`,
    );
  }
}
