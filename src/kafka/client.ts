import { formatAddress } from '../common/address.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { Cluster, type KafkaObserver } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { TopicRecreatedError } from './errors.js';
import { Member, type MemberOptions } from './group/member.js';
import { fetchCommitted } from './group/offsets.js';
import type { Metadata } from './metadata.js';
import { listOffsets, type PartitionEnd } from './offsets.js';
import { Producer, type ProducerOptions } from './producer.js';
import { Reader, type ReaderOptions } from './reader/reader.js';
import type { KafkaSettings } from './settings.js';
import { ensureTopic, topicConfig, type TopicOptions } from './topics.js';
import {
  type CommittedPosition,
  type GroupMember,
  isRecreated,
  partitionName,
  type PartitionReader,
  type Position,
  type TopicPartition,
} from './types.js';
import { check, Code } from './wire/codes.js';
import { byTopic, flatten, required } from './wire/messages.js';

export interface GroupMemberInfo {
  clientId: string;
  host: string;
}

/** All that the connector needs of Kafka. It connects on first use. */
export class KafkaClient {
  private readonly cluster: Cluster;

  constructor(
    readonly settings: KafkaSettings,
    log: Logger = silentLogger,
    observer?: KafkaObserver,
  ) {
    this.cluster = new Cluster(settings, log, observer);
  }

  member(options: MemberOptions): GroupMember {
    return new Member(this.cluster, options);
  }

  reader(options: ReaderOptions): PartitionReader {
    return new Reader(this.cluster, options);
  }

  producer(options?: ProducerOptions): Producer {
    return new Producer(this.cluster, options);
  }

  /** The live brokers, as `host:port`. */
  async brokers(retry?: RetryOptions): Promise<string[]> {
    const { brokers } = await this.metadata([], retry);
    return [...brokers.values()].map(formatAddress);
  }

  async clusterId(retry?: RetryOptions): Promise<string> {
    return (await this.metadata([], retry)).clusterId;
  }

  /** A named topic that is missing is a `SetupError`. A pattern must match whole names, and may match none. */
  partitions(topics: readonly string[] | RegExp, retry?: RetryOptions): Promise<TopicPartition[]> {
    return this.cluster.withRetries(async () => {
      const metadata = await this.cluster.metadata(topics, retry?.watcher);
      const names = topics instanceof RegExp ? metadata.matching(topics) : [...new Set(topics)];
      return names.flatMap((topic) => metadata.partitions(topic));
    }, retry);
  }

  /**
   * In the order given, with the topics' ids. `latest` is where a reader at `isolation`, by default the client's, is
   * caught up. A partition that is given with the id of an earlier topic is a `TopicRecreatedError`.
   */
  offsets(
    partitions: readonly TopicPartition[],
    at: PartitionEnd,
    retry?: RetryOptions,
    isolation?: KafkaSettings['isolation'],
  ): Promise<Position[]> {
    return this.cluster.withRetries(
      () => listOffsets(this.cluster, partitions, at, { isolation, watcher: retry?.watcher }),
      retry,
    );
  }

  /** Rejects with a `HaltError` if a log has lost the record before one of the positions that have a leader epoch. */
  async assertNotTruncated(positions: readonly Position[], retry?: RetryOptions): Promise<void> {
    const from = positions.filter(({ leaderEpoch }) => leaderEpoch !== undefined);
    // A reader that starts beyond its stop only has its position confirmed.
    const reader = this.reader({ from, stopAt: from.map((at) => ({ ...at, offset: -1 })), fetchBytes: 1 });
    await reader.read(retry).finally(() => reader.close());
  }

  /** Everything that a group has committed. */
  committed(groupId: string, retry?: RetryOptions): Promise<CommittedPosition[]> {
    const coordinator = new Coordinator(this.cluster, this.cluster.shared, 'group', groupId);
    return this.cluster.withRetries(() => fetchCommitted(coordinator, undefined, retry?.watcher), retry);
  }

  groupMembers(groupId: string, retry?: RetryOptions): Promise<GroupMemberInfo[]> {
    const coordinator = new Coordinator(this.cluster, this.cluster.shared, 'group', groupId);
    return this.cluster.withRetries(async () => {
      const { groups } = await coordinator.call('DescribeGroups', { groupIds: [groupId] }, retry?.watcher);
      const { errorCode, members } = required(groups[0], `group ${groupId}`);
      if (errorCode !== Code.groupIdNotFound) coordinator.check(errorCode, 'describe');
      return members.map(({ clientId, clientHost }) => ({
        clientId,
        host: clientHost.replace(/^\//, ''),
      }));
    }, retry);
  }

  async hasTopic(topic: string, retry?: RetryOptions): Promise<boolean> {
    return (await this.metadata([topic], retry)).exists(topic);
  }

  /** By name. A topic that is missing has none, and neither has any before Kafka 2.8. */
  async topicIds(topics: readonly string[], retry?: RetryOptions): Promise<Map<string, string | undefined>> {
    const metadata = await this.metadata(topics, retry);
    return new Map(topics.map((topic) => [topic, metadata.topicId(topic)]));
  }

  /** Creates a topic unless it exists, and says whether it did. It then waits until the topic can be used. */
  ensureTopic(topic: string, options: TopicOptions = {}, retry?: RetryOptions): Promise<boolean> {
    return ensureTopic(this.cluster, topic, options, retry);
  }

  /** Every setting of a topic, defaults included, or nothing if there is no such topic. */
  topicConfig(topic: string, retry?: RetryOptions): Promise<Record<string, string> | undefined> {
    return this.cluster.withRetries(() => topicConfig(this.cluster, topic, retry?.watcher), retry);
  }

  /** Lets the broker drop a partition's records before an offset. */
  deleteBefore(position: Position, retry?: RetryOptions): Promise<void> {
    const { cluster } = this;
    const watcher = retry?.watcher;
    return cluster.withRetries(async () => {
      const metadata = await cluster.metadata([position.topic], watcher);
      if (isRecreated(position.topicId, metadata.topicId(position.topic)))
        throw new TopicRecreatedError(position.topic);
      const connection = await cluster.shared.to(metadata.leaderOf(position), watcher);
      const request = { topics: byTopic([position]), timeoutMs: this.settings.requestTimeout };
      const { topics } = await connection.call('DeleteRecords', request, { watcher });
      check(
        required(flatten(topics)[0], partitionName(position)).errorCode,
        `delete old records of topic ${position.topic}`,
      );
    }, retry);
  }

  /** Also ends the members, readers and producers that it made. */
  close(): Promise<void> {
    this.cluster.close();
    return Promise.resolve();
  }

  private metadata(topics: readonly string[], retry: RetryOptions | undefined): Promise<Metadata> {
    return this.cluster.withRetries(() => this.cluster.metadata(topics, retry?.watcher), retry);
  }
}
