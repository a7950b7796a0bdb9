import { OutageError } from '../common/errors.js';
import type { OutageWatcher, RetryOptions } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import type { Metadata } from './metadata.js';
import { listOffsets } from './offsets.js';
import { check, Code } from './wire/codes.js';
import type { Connection } from './wire/connection.js';
import { required, type Response } from './wire/messages.js';

type Config = Readonly<Record<string, string>>;

export interface TopicOptions {
  /** Default: 1. */
  partitions?: number;
  config?: Config;
  /** Settings that only make the topic cheaper. They are left out where a hosted Kafka's policy refuses them. */
  tuning?: Config;
}

const RESOURCE_TYPES = { topic: 2, broker: 4 };
/** From this version of CreateTopics (Kafka 2.4), -1 asks for the broker's `default.replication.factor`. */
const DEFAULTS_SINCE = 4;
const BROKER_DEFAULT = -1;
/** For an older broker that does not let us read its default. */
const USUAL_REPLICAS = 3;

/** Creates a topic unless it exists, and says whether it did. It then waits until the topic can be used. */
export async function ensureTopic(
  cluster: Cluster,
  topic: string,
  options: TopicOptions,
  retry: RetryOptions = {},
): Promise<boolean> {
  const { watcher } = retry;
  let created: boolean | undefined;
  await cluster.withRetries(async () => {
    let metadata = await cluster.metadata([topic], watcher);
    // Before KRaft, a topic that is still being deleted is unlisted and yet said to exist, so ask again.
    if (!created && !metadata.exists(topic)) {
      created = await createTopic(cluster, topic, options, metadata, watcher);
      metadata = await cluster.metadata([topic], watcher);
    }
    if (!metadata.exists(topic)) throw new OutageError(`the new topic ${topic} is not ready yet`);
    const partitions = metadata.partitions(topic);
    // A new partition's leader is announced before it is ready to serve.
    if (created !== undefined) await listOffsets(cluster, partitions, 'latest', { watcher });
  }, retry);
  return created ?? false;
}

/** One attempt. Every setting of a topic, defaults included, or nothing if there is no such topic. */
export async function topicConfig(
  cluster: Cluster,
  topic: string,
  watcher?: OutageWatcher,
): Promise<Record<string, string> | undefined> {
  const { errorCode, configs } = await describeConfigs(
    await cluster.anyBroker(watcher),
    'topic',
    topic,
    watcher,
  );
  if (errorCode === Code.unknownTopicOrPartition) return undefined;
  check(errorCode, `describe the settings of topic ${topic}`);
  return Object.fromEntries(configs.map(({ name, value }) => [name, value]));
}

/** One attempt. False if someone else was first. */
async function createTopic(
  cluster: Cluster,
  topic: string,
  { partitions = 1, config = {}, tuning }: TopicOptions,
  metadata: Metadata,
  watcher: OutageWatcher | undefined,
): Promise<boolean> {
  const { controller } = metadata;
  const connection = await (controller ? cluster.shared.to(controller, watcher) : cluster.anyBroker(watcher));
  const knowsDefault = (connection.versionOf('CreateTopics') ?? 0) >= DEFAULTS_SINCE;
  const { stated, least } = await brokerReplication(cluster, metadata, watcher);
  const usual = Math.min(metadata.brokers.size, USUAL_REPLICAS);
  const replicas = stated && Math.max(stated, least);
  const replicationFactor = knowsDefault && replicas === stated ? BROKER_DEFAULT : (replicas ?? usual);
  const configs = Object.entries({ ...tuning, ...config }).map(([name, value]) => ({ name, value }));
  const { topics } = await connection.call(
    'CreateTopics',
    {
      topics: [{ topic, partitions, replicationFactor, configs }],
      timeoutMs: cluster.settings.requestTimeout,
    },
    { watcher },
  );
  const { errorCode, errorMessage } = required(topics[0], `topic ${topic}`);
  if (tuning && (errorCode === Code.policyViolation || errorCode === Code.invalidConfig)) {
    cluster.log.info(
      { topic, cause: errorMessage },
      `creating the topic without ${Object.keys(tuning).join(' and ')}`,
    );
    return createTopic(cluster, topic, { partitions, config }, metadata, watcher);
  }
  if (errorCode !== Code.topicAlreadyExists) check(errorCode, `create topic ${topic}`, errorMessage);
  if (errorCode === Code.none && replicas === 1 && usual > 1) {
    cluster.log.warn(
      { topic },
      "the new topic has one replica, by the brokers' default.replication.factor; add more",
    );
  }
  return errorCode === Code.none;
}

/** The brokers' default, if we may read it, and the fewest replicas with which a topic can be written. */
async function brokerReplication(
  cluster: Cluster,
  { brokers }: Metadata,
  watcher: OutageWatcher | undefined,
): Promise<{ stated: number | undefined; least: number }> {
  const [id, address] = [...brokers][0]!;
  const { configs } = await describeConfigs(
    await cluster.shared.to(address, watcher),
    'broker',
    String(id),
    watcher,
  );
  const read = (setting: string): number | undefined =>
    Number(configs.find(({ name }) => name === setting)?.value) || undefined;
  return {
    stated: read('default.replication.factor'),
    least: Math.min(read('min.insync.replicas') ?? 1, brokers.size),
  };
}

async function describeConfigs(
  connection: Connection,
  type: keyof typeof RESOURCE_TYPES,
  resourceName: string,
  watcher: OutageWatcher | undefined,
): Promise<Response<'DescribeConfigs'>['resources'][number]> {
  const resource = { resourceType: RESOURCE_TYPES[type], resourceName, names: null };
  const { resources } = await connection.call('DescribeConfigs', { resources: [resource] }, { watcher });
  return required(resources[0], `the settings of ${type} ${resourceName}`);
}
