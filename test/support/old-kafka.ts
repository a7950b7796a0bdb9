import { java, propertiesFile } from '../../src/local/jvm.js';
import { kafkaDefaults } from '../../src/local/kafka.js';
import { classPathOf } from '../../src/local/maven.js';
import { freePorts } from '../../src/local/ports.js';
import type { Properties, Servers } from '../../src/local/types.js';
import { Workspace } from '../../src/local/workspace.js';

// Kafka 2.2's own ZooKeeper does not work on JDK 17.
const ARTIFACTS = [
  'org.slf4j:slf4j-simple:1.7.36',
  'org.apache.zookeeper:zookeeper:3.8.4',
  'io.dropwizard.metrics:metrics-core:4.1.12.1',
  'org.apache.kafka:kafka_2.12:2.2.2',
];

/** ZooKeeper brings Logback, which may be found before the simple logger and would log every request. */
const LOGGING = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender"><encoder><pattern>%d %p %m%n</pattern></encoder></appender>
  <root level="INFO"><appender-ref ref="out"/></root>
</configuration>`;

/** One broker of Kafka 2.2.2, the oldest that we support, with its ZooKeeper. */
export async function startOldKafka(settings: Properties = {}): Promise<Servers> {
  const classPath = await classPathOf('kafka-2.2.2', ARTIFACTS);
  const [zooKeeperPort, port] = await freePorts(2);
  const workspace = new Workspace();
  const logging = `-Dlogback.configurationFile=${workspace.write('logback.xml', LOGGING)}`;
  const serve = (name, mainClass, properties, ready) => {
    const file = workspace.write(`${name}.properties`, propertiesFile(properties));
    return workspace.serve(name, java({}, [logging, '-cp', classPath, mainClass, file]), ready);
  };
  const zooKeeper = {
    dataDir: workspace.path('zookeeper'),
    clientPort: zooKeeperPort,
    clientPortAddress: '127.0.0.1',
    'admin.enableServer': false,
  };
  const broker = {
    'zookeeper.connect': `127.0.0.1:${zooKeeperPort}`,
    'zookeeper.connection.timeout.ms': 60_000,
    'zookeeper.session.timeout.ms': 10_000,
    listeners: `PLAINTEXT://127.0.0.1:${port}`,
    'log.dirs': workspace.path('broker-0'),
    ...kafkaDefaults(1),
    ...settings,
  };
  try {
    await serve('zookeeper', 'org.apache.zookeeper.server.ZooKeeperServerMain', zooKeeper, /binding to port/);
    await serve('broker-0', 'kafka.Kafka', broker, /KafkaServer id=\d+\] started/);
  } catch (error) {
    await workspace.close();
    throw error;
  }
  return {
    addresses: { kafka: { brokers: [`127.0.0.1:${port}`], listeners: {} } },
    process: (name) => workspace.server(name),
    stop: () => workspace.close(),
  };
}
