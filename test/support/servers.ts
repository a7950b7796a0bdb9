import { afterAll, inject } from 'vitest';
import { startServers } from '../../src/local/servers.js';
import type { ServerAddresses, Servers } from '../../src/local/types.js';
import { until } from './until.js';
import { Witness } from './witness.js';

// For integration tests: the cluster that they all share. Use unique names, and never stop its servers.

export const servers = inject('servers') as Required<Omit<ServerAddresses, 'registry'>>;

/** The connection settings of a configuration file or of the library. */
export const kafka = { brokers: servers.kafka.brokers };
export const hbase = { zookeeper: servers.hbase.zookeeper };

export const witness = new Witness(servers, { connectTo: inject('witnessSocket') });

let ownRegistry: Promise<Servers> | undefined;

/** The Confluent-compatible URL of a real schema registry. Other files may share it: use unique subjects. */
export async function registryUrl(): Promise<string> {
  const shared = inject('servers').registry;
  if (shared) return shared;
  ownRegistry ??= startServers({ kafka: false, hbase: false, registry: true });
  return (await ownRegistry).addresses.registry!;
}

/** Gives an Avro schema's id. Apicurio 2.1.5 may answer 500 while another file registers one, so it asks again. */
export async function registerSchema(subject: string, schema: object): Promise<number> {
  const url = `${await registryUrl()}/subjects/${subject}/versions`;
  return until(async () => {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
      body: JSON.stringify({ schema: JSON.stringify(schema) }),
    });
    if (!response.ok) throw new Error(await response.text());
    return (await response.json()).id;
  });
}

afterAll(async () => {
  await witness.close();
  await (await ownRegistry)?.stop();
});
