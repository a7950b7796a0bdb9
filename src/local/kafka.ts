import { randomBytes } from 'node:crypto';
import { pathToFileURL } from 'node:url';
import { java, LOGGING, propertiesFile } from './jvm.js';
import { classPathOf } from './maven.js';
import { freePort, freePorts } from './ports.js';
import {
  DEFAULT_KAFKA_VERSION,
  type KafkaAddresses,
  type KafkaServerOptions,
  type Properties,
  type StartOptions,
} from './types.js';
import type { Workspace } from './workspace.js';

export const KAFKA_READY = /Kafka Server started/;

/** What makes a small cluster work and answer quickly, wherever it runs. */
export function kafkaDefaults(brokerCount: number): Properties {
  const replicas = Math.min(brokerCount, 3);
  return {
    'auto.create.topics.enable': false,
    'default.replication.factor': replicas,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 500,
    'offsets.topic.num.partitions': 1,
    'offsets.topic.replication.factor': replicas,
    'share.coordinator.state.topic.replication.factor': replicas,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'transaction.state.log.replication.factor': replicas,
    'log.cleaner.backoff.ms': 200,
    'log.retention.check.interval.ms': 500,
    'log.initial.task.delay.ms': 500,
    'log.cleaner.dedupe.buffer.size': 8 << 20,
    // A killed broker leads its partitions, and cannot return, until its session ends.
    ...(brokerCount > 1 && { 'broker.heartbeat.interval.ms': 500, 'broker.session.timeout.ms': 4000 }),
  };
}

export function kafkaClassPath(options: KafkaServerOptions & StartOptions): Promise<string> {
  const { version = DEFAULT_KAFKA_VERSION } = options;
  const artifacts = [
    `org.apache.kafka:kafka_2.13:${version}`,
    `org.apache.kafka:kafka-tools:${version}`,
    'org.slf4j:slf4j-simple:1.7.36',
  ];
  return classPathOf(`kafka-${version}`, artifacts, options);
}

export async function startKafka(
  workspace: Workspace,
  options: KafkaServerOptions & StartOptions,
): Promise<KafkaAddresses> {
  const { brokers: count = 1, listeners = {}, version = DEFAULT_KAFKA_VERSION } = options;
  const classPath = await kafkaClassPath(options);
  options.onProgress?.(`Starting Kafka ${version}`);

  const addressesAt = async (host: string): Promise<string[]> =>
    (await freePorts(count)).map((port) => `${host}:${port}`);
  const addresses: KafkaAddresses = { brokers: await addressesAt('127.0.0.1'), listeners: {} };
  for (const name of Object.keys(listeners)) addresses.listeners[name] = await addressesAt('localhost');
  const controller = `127.0.0.1:${await freePort()}`;
  const controllerId = count === 1 ? 0 : count;
  const protocols = { PLAINTEXT: 'PLAINTEXT', CONTROLLER: 'PLAINTEXT', ...listeners };
  const clusterId = randomBytes(16).toString('base64url');

  // Kafka 3 brings log4j, which is silent until it is configured.
  const logging = version.startsWith('3.')
    ? [
        `-Dlog4j.configuration=${pathToFileURL(workspace.write('kafka-log4j.properties', propertiesFile(LOGGING))).href}`,
      ]
    : [];

  const startNode = async (id: number): Promise<void> => {
    const isBroker = id < count;
    const name = isBroker ? `broker-${id}` : 'controller';
    const advertised = Object.entries({ PLAINTEXT: addresses.brokers, ...addresses.listeners })
      .filter(() => isBroker)
      .map(([listener, all]) => `${listener}://${all[id]}`);
    const controls = id === controllerId;
    const properties = propertiesFile({
      'node.id': id,
      'process.roles': [...(isBroker ? ['broker'] : []), ...(controls ? ['controller'] : [])].join(),
      'controller.quorum.voters': `${controllerId}@${controller}`,
      'controller.listener.names': 'CONTROLLER',
      listeners: [...advertised, ...(controls ? [`CONTROLLER://${controller}`] : [])].join(),
      ...(isBroker && { 'advertised.listeners': advertised.join() }),
      'listener.security.protocol.map': Object.entries(protocols)
        .map((pair) => pair.join(':'))
        .join(),
      'log.dirs': workspace.path(name),
      ...kafkaDefaults(count),
      ...options.settings,
    });
    const file = workspace.write(`${name}.properties`, properties);
    const common = ['-Dorg.slf4j.simpleLogger.showDateTime=true', ...logging, '-cp', classPath];
    const format = ['kafka.tools.StorageTool', 'format', `--cluster-id=${clusterId}`, '--config', file];
    await workspace.run(`${name}-format`, java({ jvmFlags: options.jvmFlags }, [...common, ...format]));
    await workspace.serve(name, java(options, [...common, 'kafka.Kafka', file]), KAFKA_READY);
  };

  await Promise.all(Array.from({ length: controllerId + 1 }, (_, id) => startNode(id)));
  return addresses;
}
