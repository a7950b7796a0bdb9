import type { Address } from '../common/address.js';
import { OutageError, SetupError } from '../common/errors.js';
import type { TopicPartition } from './types.js';
import { NONE } from './wire/apis/common.js';
import { check, Code } from './wire/codes.js';
import type { Response } from './wire/messages.js';

type TopicMetadata = Response<'Metadata'>['topics'][number];

/** The leader of each partition of a topic, by number; nothing for one that has none now. */
export type Leaders = readonly (Address | undefined)[];

/** One broker's view of the cluster, and of the topics that were asked for. */
export class Metadata {
  readonly brokers: Map<number, Address>;
  private readonly topics: Map<string, TopicMetadata>;
  /** Callers ask once for each partition, and a topic may have thousands. */
  private readonly leadersByTopic = new Map<string, Leaders>();

  constructor(
    private readonly response: Response<'Metadata'>,
    /** Stands for the connection that it came by. */
    readonly source: object,
  ) {
    this.brokers = new Map(response.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.topics = new Map(response.topics.map((each) => [each.topic, each]));
    for (const { partitions } of response.topics) partitions.sort((a, b) => a.partition - b.partition);
  }

  get clusterId(): string {
    return this.response.clusterId;
  }

  get controller(): Address | undefined {
    return this.brokers.get(this.response.controllerId);
  }

  /** The pattern must match the whole name, as in Java. Kafka's own topics never match. */
  matching({ source, flags }: RegExp): string[] {
    const whole = new RegExp(`^(?:${source})$`, flags.replace(/[gy]/g, ''));
    const found = this.response.topics.filter((each) => !each.isInternal && whole.test(each.topic));
    return found.map((each) => each.topic).sort();
  }

  exists(topic: string): boolean {
    const code = this.topics.get(topic)?.errorCode;
    return code !== undefined && code !== Code.unknownTopicOrPartition;
  }

  /** Brokers have topic ids from Kafka 2.8. */
  topicId(topic: string): string | undefined {
    return this.topics.get(topic)?.topicId;
  }

  /** `NONE` before Kafka 2.4. */
  leaderEpoch({ topic, partition }: TopicPartition): number {
    return this.topics.get(topic)?.partitions[partition]?.leaderEpoch ?? NONE;
  }

  /** Zero for a topic that is missing or hidden from us. */
  partitionCount(topic: string): number {
    return this.topics.get(topic)?.partitions.length ?? 0;
  }

  /** Throws a `SetupError` for a topic that is missing or denied to us. */
  leaders(topic: string): Leaders {
    const known = this.leadersByTopic.get(topic);
    if (known) return known;
    if (!this.exists(topic))
      throw new SetupError(`topic ${topic} does not exist; create it, or correct its name`);
    const { errorCode, partitions } = this.topics.get(topic)!;
    check(errorCode, `describe topic ${topic}`);
    const leaders = partitions.map(({ leaderId }) => this.brokers.get(leaderId));
    this.leadersByTopic.set(topic, leaders);
    return leaders;
  }

  partitions(topic: string): TopicPartition[] {
    return this.leaders(topic).map((_, partition) => ({ topic, partition }));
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
