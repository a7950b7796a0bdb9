import { groupBy } from '../../common/collections.js';
import { SetupError } from '../../common/errors.js';
import type { TopicPartition } from '../types.js';
import { type Exchange, kafkajs, type Versions } from './kafkajs.js';

interface Coded {
  errorCode: number;
}

type ByTopic<T> = { topic: string; partitions: (T & { partition: number })[] }[];

interface Broker {
  nodeId: number;
  host: string;
  port: number;
}

/** The calls that kafkajs encodes for us, and what we read of their responses. Its longs are strings. */
export interface Responses {
  ApiVersions: Coded & { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] };
  Metadata: {
    brokers: Broker[];
    clusterId: string | null;
    controllerId: number;
    topicMetadata: {
      topicErrorCode: number;
      topic: string;
      isInternal: boolean;
      partitionMetadata: { partitionId: number; leader: number }[];
    }[];
  };
  ListOffsets: { responses: ByTopic<Coded & { offset: string }> };
  GroupCoordinator: Coded & { coordinator: Broker };
  JoinGroup: Coded & {
    generationId: number;
    leaderId: string;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  };
  SyncGroup: Coded & { memberAssignment: Buffer };
  Heartbeat: Coded;
  LeaveGroup: Coded;
  OffsetCommit: { responses: ByTopic<Coded> };
  OffsetFetch: Coded & { responses: ByTopic<Coded & { offset: string; metadata: string | null }> };
  DescribeGroups: {
    groups: (Coded & { members: { clientId: string; clientHost: string }[] })[];
  };
  CreateTopics: { topicErrors: (Coded & { errorMessage: string | null })[] };
  DeleteRecords: { topics: ByTopic<Coded> };
  DescribeConfigs: {
    resources: (Coded & { configEntries: { configName: string; configValue: string | null }[] })[];
  };
  InitProducerId: Coded & { producerId: string; producerEpoch: number };
  AddPartitionsToTxn: { errors: { topic: string; partitionErrors: Coded[] }[] };
  EndTxn: Coded;
}

/** The newest version of a call that both kafkajs and the broker know. */
export function exchangeFor<Name extends keyof Responses>(
  name: Name,
  parameters: object,
  versions: Versions,
): Exchange<Responses[Name]> {
  const { requests, apiKeys } = kafkajs();
  const definition = requests[name]!;
  const version = Math.min(
    Math.max(...definition.versions.map(Number)),
    versions[apiKeys[name]!]?.maxVersion ?? 0,
  );
  return definition.protocol({ version })(parameters) as Exchange<Responses[Name]>;
}

/**
 * Our fetches and writes need Kafka 2.1. Sources need 2.2, before which a new leader could report an earlier end
 * of its partition than the old one had (KIP-207), and so hide a shard's last position.
 */
export function assertSpoken({ request }: Exchange<unknown>, versions: Versions, server: string): void {
  const { minVersion = Infinity, maxVersion = -1 } = versions[request.apiKey] ?? {};
  if (request.apiVersion >= minVersion && request.apiVersion <= maxVersion) return;
  throw new SetupError(
    `${server} does not take version ${request.apiVersion} of the ${request.apiName} call; ` +
      'this release works with the brokers of Kafka 2.2 to 4.x',
  );
}

/** Partitions as requests list them. */
export function byTopic<T extends TopicPartition>(items: Iterable<T>): { topic: string; partitions: T[] }[] {
  return Array.from(
    groupBy(items, (item) => item.topic),
    ([topic, partitions]) => ({ topic, partitions }),
  );
}

/** The reverse, for responses. */
export function flatten<T>(topics: ByTopic<T>): (T & TopicPartition)[] {
  return topics.flatMap(({ topic, partitions }) => partitions.map((each) => ({ ...each, topic })));
}
