import { type Address, formatAddress } from '../common/address.js';
import { OutageError, SetupError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import {
  abortable,
  type OutageWatcher,
  type RetryOptions,
  sleep,
  waitOut,
  watched,
} from '../common/waiting.js';
import { Metadata } from './metadata.js';
import { type KafkaSettings, parseBrokers } from './settings.js';
import { BrokerBusyError } from './wire/codes.js';
import type { Connection } from './wire/connection.js';
import { Pool } from './wire/pool.js';
import { Throttles } from './wire/throttles.js';

export interface KafkaObserver {
  /** `cause` is the name of a broker's error code, `connection` or `setup`. */
  retry(cause: string): void;
  /** A quota holds back requests of one kind, such as `Fetch`, to one broker for this much longer. */
  throttled?(request: string, ms: number): void;
}

/** How long one broker stays our source of metadata. */
const METADATA_BROKER_MS = 30_000;
/** How far the next one may be behind it, since brokers learn of a new topic at different times. */
const CATCH_UP_MS = 1_000;

/** Finds brokers and leaders, and owns every connection of a client. */
export class Cluster {
  /** For short requests. */
  readonly shared: Pool;
  readonly throttles: Throttles;
  private readonly pools = new Set<Pool>();
  private readonly seeds: Address[];
  private learned: Address[] = [];
  /** Staying with one broker keeps our view of the cluster from going back in time. */
  private metadataBroker: Promise<Connection> | undefined;
  private rotatedAt = performance.now();
  private rotations = 0;
  private caughtUpAt = 0;

  constructor(
    readonly settings: KafkaSettings,
    readonly log: Logger,
    private readonly observer?: KafkaObserver,
  ) {
    this.seeds = settings.brokers.flatMap(parseBrokers);
    this.throttles = new Throttles((request, ms) => observer?.throttled?.(request, ms));
    this.shared = new Pool(settings, this.throttles);
  }

  newPool(): Pool {
    this.shared.closed.throwIfAborted();
    const pool: Pool = new Pool(this.settings, this.throttles, () => this.pools.delete(pool));
    this.pools.add(pool);
    return pool;
  }

  close(): void {
    for (const pool of [this.shared, ...this.pools]) pool.close();
  }

  /** Repeats `attempt` through an outage. An abort does not wait for the request that is under way. */
  withRetries<T>(attempt: () => Promise<T>, retry: RetryOptions = {}): Promise<T> {
    return waitOut(
      () =>
        abortable(attempt(), retry.signal).catch((error: unknown) => {
          if (!retry.signal?.aborted) this.noteRetry(error);
          throw error;
        }),
      retry,
    );
  }

  noteRetry(error: unknown): void {
    if (error instanceof BrokerBusyError) this.observer?.retry(error.kafkaName);
    else if (error instanceof OutageError) this.observer?.retry('connection');
    else if (error instanceof SetupError) this.observer?.retry('setup');
  }

  async metadata(topics: readonly string[] | RegExp, watcher?: OutageWatcher): Promise<Metadata> {
    // A pattern needs every topic, which null asks for.
    const named = topics instanceof RegExp ? null : [...new Set(topics)].map((topic) => ({ topic }));
    const broker = await this.anyBroker(watcher);
    const metadata = new Metadata(await broker.call('Metadata', { topics: named }, { watcher }), broker);
    if (metadata.brokers.size === 0) throw new OutageError('Kafka knows of no broker yet');
    const behindMs = this.caughtUpAt - performance.now();
    if (behindMs > 0 && named?.some(({ topic }) => !metadata.exists(topic))) {
      await sleep(behindMs, this.shared.closed);
      return this.metadata(topics, watcher);
    }
    this.learned = [...metadata.brokers.values()];
    if (performance.now() - this.rotatedAt > METADATA_BROKER_MS) this.rotateMetadataBroker();
    return metadata;
  }

  anyBroker(watcher?: OutageWatcher): Promise<Connection> {
    const what = (): string =>
      `Kafka broker ${this.seeds.map(formatAddress).join(' or ')} to accept a connection`;
    return watched(this.connectToAny(), watcher, what);
  }

  private async connectToAny(): Promise<Connection> {
    const { metadataBroker } = this;
    const connection = await metadataBroker?.catch(() => undefined);
    if (connection && !connection.closed) return connection;
    if (this.metadataBroker === metadataBroker) this.metadataBroker = this.firstToAnswer();
    return this.metadataBroker!;
  }

  /**
   * A broker that is cut off from its cluster goes on naming the leaders that it last knew. The others stop listing
   * it, so rotating through the listed ones leads away from it for good.
   */
  private rotateMetadataBroker(): void {
    this.rotatedAt = performance.now();
    const next = this.shared.to(this.learned[this.rotations++ % this.learned.length]!);
    const change = (): void => {
      this.metadataBroker = next;
      this.caughtUpAt = performance.now() + CATCH_UP_MS;
    };
    // Nobody waits for it, and one that cannot be reached is passed over.
    next.then(change).catch(() => undefined);
  }

  /** Tries several at once, so that a broker that has gone dark costs no time. */
  private async firstToAnswer(): Promise<Connection> {
    const shuffled = this.learned.map((address) => ({ address, place: Math.random() }));
    const some = shuffled.sort((a, b) => a.place - b.place).slice(0, 3);
    const candidates = [...this.seeds, ...some.map(({ address }) => address)];
    const distinct = new Map(candidates.map((address) => [formatAddress(address), address]));
    try {
      return await Promise.any([...distinct.values()].map((address) => this.shared.to(address)));
    } catch (error) {
      const errors = (error as AggregateError).errors as Error[];
      throw errors.find((each) => !(each instanceof OutageError)) ?? errors[0]!;
    }
  }
}
