import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { startServers } from '../../src/local/servers.js';
import type { ServerAddresses } from '../../src/local/types.js';
import { compileJava, WITNESS_SOURCES, WORKLOAD_SOURCES } from './java.js';
import { Witness } from './witness.js';

declare module 'vitest' {
  interface ProvidedContext {
    servers: ServerAddresses;
    witnessSocket: string;
  }
}

export default async function setup(project: TestProject) {
  const cluster = await startCluster();
  const witness = await startWitness(cluster.addresses).catch(async (error) => {
    await cluster.stop();
    throw error;
  });
  project.provide('servers', cluster.addresses);
  project.provide('witnessSocket', witness.socket);
  return () => witness.stop().finally(() => cluster.stop());
}

/** The integration tests' own, unless KAFKA_HBASE_TEST_SERVERS names a JSON file that describes a running one. */
async function startCluster(): Promise<{ addresses: ServerAddresses; stop(): Promise<void> }> {
  const running = process.env.KAFKA_HBASE_TEST_SERVERS;
  if (running) return { addresses: JSON.parse(readFileSync(running, 'utf8')), stop: async () => undefined };

  const onProgress = (line: string) => console.error(line);
  // Downloads happen here, where no test's time limit is running.
  for (const sources of [WITNESS_SOURCES, WORKLOAD_SOURCES]) await compileJava(sources, onProgress);
  return startServers({
    kafka: { version: process.env.KAFKA_VERSION },
    hbase: { version: process.env.HBASE_VERSION, regionServers: 2, heapMiB: 1024 },
    registry: true,
    onProgress,
  });
}

/** One JVM serves every file, since each would take seconds to load the clients. */
async function startWitness(servers: ServerAddresses) {
  const directory = mkdtempSync(join(tmpdir(), 'kafka-hbase-test-'));
  const socket = join(directory, 'witness');
  const witness = new Witness(servers, { listenAt: socket });
  const stop = () => witness.close().finally(() => rmSync(directory, { recursive: true }));
  // It listens before it answers.
  await witness.describeTopic('any').catch((error) => stop().then(() => Promise.reject(error)));
  return { socket, stop };
}
