import type { GenericContainer, StartedTestContainer } from 'testcontainers';
import { ConfigError, messageOf, SetupError } from '../common/errors.js';
import { packaged } from '../common/packaged.js';
import { abortable } from '../common/waiting.js';
import { MASTER_READY } from './hbase.js';
import { KAFKA_READY, kafkaDefaults } from './kafka.js';
import { freePort } from './ports.js';
import { REGISTRY_API_PATH, REGISTRY_READY, REGISTRY_VERSION } from './registry.js';
import {
  DEFAULT_KAFKA_VERSION,
  type KafkaServerOptions,
  type ServerAddresses,
  type ServerOptions,
  type Servers,
} from './types.js';
import { READY_WITHIN_MS } from './workspace.js';

type Testcontainers = typeof import('testcontainers');

/** Kafka and HBase tell clients where to connect, so each port is the same inside and outside. */
interface ContainerPlan {
  name: string;
  image: string | { buildFrom: string };
  environment: Record<string, string>;
  ports: number[];
  ready: RegExp;
}

/** Like `startServers`, through Docker: one broker, a standalone HBase, and no faults to inflict. */
export async function startContainers(options: ServerOptions = {}): Promise<Servers> {
  const { plans, addresses } = await planContainers(options);
  const testcontainers = await import('testcontainers').catch(() => {
    throw new SetupError(
      'servers in containers need the package testcontainers; run `npm install testcontainers`',
    );
  });
  const started: StartedTestContainer[] = [];
  // Whatever we miss, by dying or giving up, is removed by testcontainers' own reaper.
  const stop = async (): Promise<void> =>
    void (await Promise.all(started.splice(0).map((one) => one.stop())));
  try {
    for (const plan of plans) {
      options.onProgress?.(`Starting the ${plan.name} container`);
      const starting = containerFor(plan, testcontainers).then((container) => container.start());
      started.push(await abortable(starting, options.signal));
    }
  } catch (error) {
    await stop();
    options.signal?.throwIfAborted();
    throw new SetupError(`cannot start the containers (${messageOf(error)}); check that Docker runs`, {
      cause: error,
    });
  }
  const process = (): never => {
    throw new ConfigError('single servers can be killed or frozen only when they run as JVM processes');
  };
  return { addresses, process, stop };
}

async function planContainers({
  kafka = {},
  hbase = {},
  registry,
}: ServerOptions): Promise<{ plans: ContainerPlan[]; addresses: ServerAddresses }> {
  const unsupported = Object.entries({ ...kafka, version: undefined, settings: undefined, ...hbase })
    .filter(([, value]) => value !== undefined)
    .map(([option]) => option);
  if (unsupported.length > 0)
    throw new ConfigError(`servers in containers take no ${unsupported.join(', ')}`);

  const plans: ContainerPlan[] = [];
  const addresses: ServerAddresses = {};
  if (kafka) {
    const port = await freePort();
    plans.push(kafkaPlan(kafka, port, await freePort()));
    addresses.kafka = { brokers: [`127.0.0.1:${port}`], listeners: {} };
  }
  if (hbase) {
    const [zooKeeper, master, regionServer] = [await freePort(), await freePort(), await freePort()];
    const buildFrom = packaged('config/docker/hbase');
    const environment = {
      HBASE_ZOOKEEPER_PORT: String(zooKeeper),
      HBASE_MASTER_PORT: String(master),
      HBASE_REGIONSERVER_PORT: String(regionServer),
    };
    plans.push({
      name: 'HBase',
      image: { buildFrom },
      environment,
      ports: [zooKeeper, master, regionServer],
      ready: MASTER_READY,
    });
    addresses.hbase = {
      zookeeper: `127.0.0.1:${zooKeeper}/hbase`,
      master: `localhost:${master}`,
      regionServers: [`localhost:${regionServer}`],
      rootDir: 'file:///data/hbase',
    };
  }
  if (registry) {
    const port = await freePort();
    const image = `apicurio/apicurio-registry-mem:${REGISTRY_VERSION}`;
    plans.push({
      name: 'registry',
      image,
      environment: { QUARKUS_HTTP_PORT: String(port) },
      ports: [port],
      ready: REGISTRY_READY,
    });
    addresses.registry = `http://127.0.0.1:${port}${REGISTRY_API_PATH}`;
  }
  return { plans, addresses };
}

function kafkaPlan(options: KafkaServerOptions, port: number, controllerPort: number): ContainerPlan {
  const properties = {
    'node.id': 0,
    'process.roles': 'broker,controller',
    'controller.quorum.voters': `0@127.0.0.1:${controllerPort}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `PLAINTEXT://0.0.0.0:${port},CONTROLLER://127.0.0.1:${controllerPort}`,
    'advertised.listeners': `PLAINTEXT://127.0.0.1:${port}`,
    ...kafkaDefaults(1),
    ...options.settings,
  };
  const variable = (name: string): string =>
    `KAFKA_${name.toUpperCase().replaceAll('_', '__').replaceAll('-', '___').replaceAll('.', '_')}`;
  return {
    name: 'Kafka',
    image: `apache/kafka:${options.version ?? DEFAULT_KAFKA_VERSION}`,
    environment: Object.fromEntries(
      Object.entries(properties).map(([name, value]) => [variable(name), String(value)]),
    ),
    ports: [port],
    ready: KAFKA_READY,
  };
}

async function containerFor(
  plan: ContainerPlan,
  { GenericContainer, Wait }: Testcontainers,
): Promise<GenericContainer> {
  /** Docker publishes on every interface unless told otherwise, and these servers ask for no password. */
  class LoopbackContainer extends GenericContainer {
    publish(ports: number[]): this {
      this.withExposedPorts(...ports.map((port) => ({ container: port, host: port })));
      const bindings = ports.map((port) => [
        `${port}/tcp`,
        [{ HostIp: '127.0.0.1', HostPort: String(port) }],
      ]);
      this.hostConfig.PortBindings = Object.fromEntries(bindings) as object;
      return this;
    }
  }
  const image = typeof plan.image === 'string' ? plan.image : `kafka-hbase-${plan.name.toLowerCase()}:local`;
  if (typeof plan.image !== 'string') {
    await GenericContainer.fromDockerfile(plan.image.buildFrom).build(image, { deleteOnExit: false });
  }
  return new LoopbackContainer(image)
    .publish(plan.ports)
    .withEnvironment(plan.environment)
    .withWaitStrategy(Wait.forLogMessage(plan.ready))
    .withStartupTimeout(READY_WITHIN_MS);
}
