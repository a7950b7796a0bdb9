import { counted } from '../../common/counts.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import type { Resources } from '../../config/resources.js';
import type { Findings } from './findings.js';

/** The servers that answered. Checks that need another are left out. */
export interface Reached {
  kafka?: KafkaClient;
  hbase?: HBaseClient;
  registry?: SchemaRegistry;
  retry: RetryOptions;
}

/** Tries every connection at once, so that dead clusters cost one wait between them. */
export async function connect(
  resources: Resources,
  about: (block: string) => Findings,
  retry: RetryOptions,
): Promise<Reached> {
  const config = await resources.config();
  const pipelines = Object.keys({ ...config.sinks, ...config.sources }).length > 0;
  const reach = async <T>(
    block: string,
    needed: unknown,
    work: (found: Findings) => Promise<T>,
  ): Promise<T | undefined> => {
    const found = about(block);
    return needed ? found.attempt(() => work(found)) : undefined;
  };

  const [kafka, hbase, registry] = await Promise.all([
    reach('kafka', config.kafka ?? pipelines, async (found) => {
      const client = await resources.kafka();
      found.ok(counted((await client.brokers(retry)).length, 'broker'));
      return client;
    }),
    reach('hbase', config.hbase ?? Object.keys(config.tables).length, async (found) => {
      const client = await resources.hbase();
      const { version, servers } = await client.admin.status(retry);
      found.ok(`version ${version}, ${counted(servers.length, 'region server')}`);
      return client;
    }),
    reach('schemaRegistry', config.schemaRegistry, async (found) => {
      const client = (await resources.registry())!;
      await client.check(retry);
      found.ok(`answers at ${client.settings.url}`);
      return client;
    }),
  ]);
  return { kafka, hbase, registry, retry };
}
