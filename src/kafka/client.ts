import { formatAddress } from '../common/address.js';
import { OutageError } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { Cluster, type KafkaObserver, type Metadata } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { Member, type MemberOptions } from './group/member.js';
import { fetchCommitted } from './group/offsets.js';
import { listOffsets, type PartitionEnd } from './offsets.js';
import { Producer, type ProducerOptions } from './producer.js';
import { Reader, type ReaderOptions } from './reader.js';
import type { KafkaSettings } from './settings.js';
import type { CommittedPosition, GroupMember, PartitionReader, Position, TopicPartition } from './types.js';
import { byTopic, flatten } from './wire/calls.js';
import { check, Code } from './wire/codes.js';

export interface TopicOptions {
  /** Default: 1. */
  partitions?: number;
  config?: Readonly<Record<string, string>>;
}

export interface GroupMemberInfo {
  clientId: string;
  host: string;
}

const TOPIC_RESOURCE = 2;
/** Of a topic that we create. A smaller cluster gets one on each live broker. */
const REPLICAS = 3;
/** kafkajs can ask for some topics or for all, but not for none. Any name will do. */
const ANY_TOPIC = '__consumer_offsets';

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
    const { brokers } = await this.metadata(ANY_TOPIC, retry);
    return [...brokers.values()].map(formatAddress);
  }

  async clusterId(retry?: RetryOptions): Promise<string> {
    return (await this.metadata(ANY_TOPIC, retry)).clusterId;
  }

  /** A named topic that is missing is a `SetupError`. A pattern must match whole names, and may match none. */
  partitions(topics: readonly string[] | RegExp, retry?: RetryOptions): Promise<TopicPartition[]> {
    return this.cluster.persist(async () => {
      const metadata = await this.cluster.metadata(topics instanceof RegExp ? [] : topics);
      const names = topics instanceof RegExp ? metadata.matching(topics) : [...new Set(topics)];
      return names.flatMap((topic) => metadata.leaders(topic).map((_, partition) => ({ topic, partition })));
    }, retry);
  }

  /** In the order given. `latest` is where a reader at `isolation`, by default the client's, is caught up. */
  offsets(
    partitions: readonly TopicPartition[],
    at: PartitionEnd,
    retry?: RetryOptions,
    isolation?: KafkaSettings['isolation'],
  ): Promise<Position[]> {
    return this.cluster.persist(() => listOffsets(this.cluster, partitions, at, isolation), retry);
  }

  /** Everything that a group has committed. */
  committed(groupId: string, retry?: RetryOptions): Promise<CommittedPosition[]> {
    const coordinator = new Coordinator(this.cluster, this.cluster.shared, 'group', groupId);
    return this.cluster.persist(() => fetchCommitted(coordinator), retry);
  }

  groupMembers(groupId: string, retry?: RetryOptions): Promise<GroupMemberInfo[]> {
    const coordinator = new Coordinator(this.cluster, this.cluster.shared, 'group', groupId);
    return this.cluster.persist(async () => {
      const { groups } = await (await coordinator.connect()).call('DescribeGroups', { groupIds: [groupId] });
      const { errorCode, members } = groups[0]!;
      if (errorCode !== Code.groupIdNotFound) coordinator.check(errorCode, 'describe');
      return members.map(({ clientId, clientHost }) => ({
        clientId,
        host: clientHost.replace(/^\//, ''),
      }));
    }, retry);
  }

  async hasTopic(topic: string, retry?: RetryOptions): Promise<boolean> {
    return (await this.metadata(topic, retry)).exists(topic);
  }

  /** Creates a topic unless it exists, and says whether it did. It then waits until the topic can be used. */
  async ensureTopic(topic: string, options: TopicOptions = {}, retry?: RetryOptions): Promise<boolean> {
    const { cluster } = this;
    let created: boolean | undefined;
    await cluster.persist(async () => {
      let metadata = await cluster.metadata([topic]);
      if (created === undefined && !metadata.exists(topic)) {
        created = await this.createTopic(topic, options, metadata);
        metadata = await cluster.metadata([topic]);
      }
      if (!metadata.exists(topic)) throw new OutageError(`the new topic ${topic} is not ready yet`);
      const all = metadata.leaders(topic).map((_, partition) => ({ topic, partition }));
      // A new partition's leader is announced before it is ready to serve.
      if (created !== undefined) await listOffsets(cluster, all, 'latest');
    }, retry);
    return created ?? false;
  }

  /** Every setting of a topic, defaults included, or nothing if there is no such topic. */
  topicConfig(topic: string, retry?: RetryOptions): Promise<Record<string, string> | undefined> {
    return this.cluster.persist(async () => {
      const parameters = { resources: [{ type: TOPIC_RESOURCE, name: topic }] };
      const { resources } = await (await this.cluster.anyBroker()).call('DescribeConfigs', parameters);
      const { errorCode, configEntries } = resources[0]!;
      if (errorCode === Code.unknownTopicOrPartition) return undefined;
      check(errorCode, `describe the settings of topic ${topic}`);
      return Object.fromEntries(configEntries.map((entry) => [entry.configName, entry.configValue ?? '']));
    }, retry);
  }

  /** Lets the broker drop a partition's records before an offset. */
  deleteBefore(position: Position, retry?: RetryOptions): Promise<void> {
    const { cluster } = this;
    return cluster.persist(async () => {
      const leader = (await cluster.metadata([position.topic])).leaderOf(position);
      const connection = await cluster.shared.to(leader);
      const { topics } = await connection.call('DeleteRecords', { topics: byTopic([position]) });
      check(flatten(topics)[0]!.errorCode, `delete old records of topic ${position.topic}`);
    }, retry);
  }

  /** Also ends the members, readers and producers that it made. */
  close(): Promise<void> {
    this.cluster.close();
    return Promise.resolve();
  }

  private metadata(topic: string, retry: RetryOptions | undefined): Promise<Metadata> {
    return this.cluster.persist(() => this.cluster.metadata([topic]), retry);
  }

  /** One attempt. False if someone else was first. */
  private async createTopic(
    topic: string,
    { partitions = 1, config = {} }: TopicOptions,
    { brokers, controller }: Metadata,
  ): Promise<boolean> {
    const { cluster } = this;
    const replicationFactor = Math.min(brokers.size, REPLICAS);
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
    const connection = await (controller ? cluster.shared.to(controller) : cluster.anyBroker());
    const { topicErrors } = await connection.call('CreateTopics', {
      topics: [{ topic, numPartitions: partitions, replicationFactor, configEntries }],
      timeout: this.settings.requestTimeout,
    });
    const { errorCode, errorMessage } = topicErrors[0]!;
    if (errorCode !== Code.topicAlreadyExists) check(errorCode, `create topic ${topic}`, errorMessage);
    return errorCode === Code.none;
  }
}
