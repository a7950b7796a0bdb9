import { type Address, formatAddress } from '../common/address.js';
import { OutageError, SetupError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable, type RetryOptions, sleep, waitOut } from '../common/waiting.js';
import { type KafkaSettings, parseBrokers } from './settings.js';
import type { TopicPartition } from './types.js';
import type { Responses } from './wire/calls.js';
import { BrokerBusyError, check, Code } from './wire/codes.js';
import type { Connection } from './wire/connection.js';
import { Pool } from './wire/pool.js';

export interface KafkaObserver {
  /** `cause` is the name of a broker's error code, `connection` or `setup`. */
  retry(cause: string): void;
}

/** How long one broker stays our source of metadata. */
const METADATA_BROKER_MS = 30_000;
/** How far the next one may be behind it, since brokers learn of a new topic at different times. */
const CATCH_UP_MS = 1_000;

/** The leader of each partition of a topic, by number; nothing for one that has none now. */
export type Leaders = readonly (Address | undefined)[];

export class Metadata {
  readonly brokers: Map<number, Address>;
  private readonly topics: Map<string, Responses['Metadata']['topicMetadata'][number]>;
  /** Callers ask once for each partition, and a topic may have thousands. */
  private readonly leadersByTopic = new Map<string, Leaders>();

  constructor(private readonly response: Responses['Metadata']) {
    this.brokers = new Map(response.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.topics = new Map(response.topicMetadata.map((each) => [each.topic, each]));
  }

  get clusterId(): string {
    return this.response.clusterId ?? '';
  }

  get controller(): Address | undefined {
    return this.brokers.get(this.response.controllerId);
  }

  /** The pattern must match the whole name, as in Java. Kafka's own topics never match. */
  matching({ source, flags }: RegExp): string[] {
    const whole = new RegExp(`^(?:${source})$`, flags.replace(/[gy]/g, ''));
    const found = this.response.topicMetadata.filter((each) => !each.isInternal && whole.test(each.topic));
    return found.map((each) => each.topic).sort();
  }

  exists(topic: string): boolean {
    const code = this.topics.get(topic)?.topicErrorCode;
    return code !== undefined && code !== Code.unknownTopicOrPartition;
  }

  /** Zero for a topic that is missing or hidden from us. */
  partitionCount(topic: string): number {
    return this.topics.get(topic)?.partitionMetadata.length ?? 0;
  }

  leaders(topic: string): Leaders {
    const known = this.leadersByTopic.get(topic);
    if (known) return known;
    if (!this.exists(topic))
      throw new SetupError(`topic ${topic} does not exist; create it, or correct its name`);
    const { topicErrorCode, partitionMetadata } = this.topics.get(topic)!;
    check(topicErrorCode, `describe topic ${topic}`);
    const leaders = partitionMetadata
      .toSorted((a, b) => a.partitionId - b.partitionId)
      .map(({ leader }) => this.brokers.get(leader));
    this.leadersByTopic.set(topic, leaders);
    return leaders;
  }

  leaderOf(partition: TopicPartition): Address {
    return leaderIn(this.leaders(partition.topic), partition);
  }
}

export function leaderIn(leaders: Leaders, { topic, partition }: TopicPartition): Address {
  const leader = leaders[partition];
  if (leader) return leader;
  // Even a missing partition may pass, since brokers learn of an added one at different times.
  throw new OutageError(
    partition < leaders.length
      ? `partition ${partition} of topic ${topic} has no leader; check that its brokers are up`
      : `topic ${topic} has no partition ${partition}; if it was created anew with fewer, start us again`,
  );
}

/** Finds brokers, leaders and coordinators, and owns every connection of a client. */
export class Cluster {
  /** For short requests. */
  readonly shared: Pool;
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
    this.shared = new Pool(settings);
  }

  newPool(): Pool {
    this.shared.closed.throwIfAborted();
    const pool: Pool = new Pool(this.settings, () => this.pools.delete(pool));
    this.pools.add(pool);
    return pool;
  }

  close(): void {
    for (const pool of [this.shared, ...this.pools]) pool.close();
  }

  /** Repeats `attempt` through an outage. An abort does not wait for the request that is under way. */
  persist<T>(attempt: () => Promise<T>, retry: RetryOptions = {}): Promise<T> {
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

  /** Of all topics, if none is named. */
  async metadata(topics: readonly string[] = []): Promise<Metadata> {
    const parameters = { topics: [...new Set(topics)], allowAutoTopicCreation: false };
    const metadata = new Metadata(await (await this.anyBroker()).call('Metadata', parameters));
    if (metadata.brokers.size === 0) throw new OutageError('Kafka knows of no broker yet');
    const behindMs = this.caughtUpAt - performance.now();
    if (behindMs > 0 && !topics.every((topic) => metadata.exists(topic))) {
      await sleep(behindMs, this.shared.closed);
      return this.metadata(topics);
    }
    this.learned = [...metadata.brokers.values()];
    if (performance.now() - this.rotatedAt > METADATA_BROKER_MS) this.rotateMetadataBroker();
    return metadata;
  }

  async coordinator(kind: 'group' | 'transaction', id: string): Promise<Address> {
    const parameters = { groupId: id, coordinatorType: kind === 'group' ? 0 : 1 };
    const { errorCode, coordinator } = await (await this.anyBroker()).call('GroupCoordinator', parameters);
    check(errorCode, `find the coordinator of ${kind} ${id}`);
    return { host: coordinator.host, port: coordinator.port };
  }

  async anyBroker(): Promise<Connection> {
    const { metadataBroker } = this;
    const connection = await metadataBroker?.catch(() => undefined);
    if (connection && !connection.closed) return connection;
    if (this.metadataBroker === metadataBroker) this.metadataBroker = this.firstToAnswer();
    return this.metadataBroker!;
  }

  /**
   * A broker that is cut off from its cluster goes on naming the leaders that it last knew. The others stop listing
   * it, so taking turns among the listed ones leads away from it for good.
   */
  private rotateMetadataBroker(): void {
    this.rotatedAt = performance.now();
    const next = this.shared.to(this.learned[this.rotations++ % this.learned.length]!);
    const change = (): void => {
      this.metadataBroker = next;
      this.caughtUpAt = performance.now() + CATCH_UP_MS;
    };
    // Nobody waits for it, and one that cannot be reached only misses its turn.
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
