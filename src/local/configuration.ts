import type { ServerAddresses } from './types.js';

/** The blocks of a configuration that point at local servers. */
export function connectionSettings({ kafka, hbase, registry }: ServerAddresses): object {
  return {
    ...(kafka && { kafka: { brokers: kafka.brokers } }),
    ...(hbase && { hbase: { zookeeper: hbase.zookeeper } }),
    ...(registry && { schemaRegistry: { url: registry } }),
  };
}
