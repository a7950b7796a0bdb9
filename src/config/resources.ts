import { ByteBudget } from '../common/byte-budget.js';
import { ConfigError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { suggest } from '../common/suggest.js';
import type { Config } from './load.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { HBaseClient } from '../hbase/client.js';
import type { HBaseObserver } from '../hbase/types.js';
import type { KafkaClient } from '../kafka/client.js';
import type { KafkaObserver } from '../kafka/cluster.js';
import type { Mapping } from '../mapping/types.js';
import { tablesOf } from '../sink/outputs.js';
import type { SinkSettings } from '../sink/settings.js';
import type { SourceSettings } from '../source/settings.js';

/** What the clients tell of their work. */
export interface Observers {
  hbase?: HBaseObserver;
  kafka?: KafkaObserver;
}

/** The clients and mappings that a configuration describes. Each is loaded and made on first use, once. */
export class Resources {
  /** Handed to the clients that are made from now on. */
  observers: Observers = {};
  private readonly made = new Map<string, Promise<unknown>>();
  private readonly closers: (() => unknown)[] = [];

  constructor(
    private readonly load: () => Promise<Config>,
    readonly log: Logger,
  ) {}

  config(): Promise<Config> {
    return this.once('config', this.load);
  }

  kafka(): Promise<KafkaClient> {
    return this.once('kafka', async () => {
      const settings = await this.block('kafka', 'kafka: { brokers: [localhost:9092] }');
      const { KafkaClient } = await import('../kafka/client.js');
      const client = new KafkaClient(settings, this.log, this.observers.kafka);
      this.onClose(() => client.close());
      return client;
    });
  }

  hbase(): Promise<HBaseClient> {
    return this.once('hbase', async () => {
      const settings = await this.block('hbase', 'hbase: { zookeeper: localhost:2181/hbase }');
      const { HBaseClient } = await import('../hbase/client.js');
      const client = new HBaseClient(settings, { log: this.log, observer: this.observers.hbase });
      this.onClose(() => client.close());
      return client;
    });
  }

  /** `undefined` when none is configured. */
  registry(): Promise<SchemaRegistry | undefined> {
    return this.once('registry', async () => {
      const { schemaRegistry } = await this.config();
      if (!schemaRegistry) return undefined;
      const { SchemaRegistry } = await import('../formats/registry/registry.js');
      return new SchemaRegistry(schemaRegistry);
    });
  }

  /** What all pipelines may queue together. */
  memory(): Promise<ByteBudget> {
    return this.once('memory', async () => new ByteBudget((await this.config()).maxTotalQueueSize));
  }

  mapping(name: string): Promise<Mapping> {
    return this.once(`mapping ${name}`, async () => {
      const config = await this.config();
      const settings = named(config.tables, name, 'mapping');
      const { buildMapping } = await import('../mapping/load.js');
      const mapping = await config.blame(['tables', name], () => buildMapping(name, settings));
      for (const warning of mapping.warnings ?? []) this.log.warn({ table: name }, warning);
      return mapping;
    });
  }

  /** With the mappings of its tables, by name. */
  async sink(name: string): Promise<{ settings: SinkSettings; mappings: Map<string, Mapping> }> {
    const settings = named((await this.config()).sinks, name, 'sink');
    const mappings = new Map<string, Mapping>();
    for (const { name: table } of tablesOf(settings)) mappings.set(table, await this.mapping(table));
    return { settings, mappings };
  }

  async source(name: string): Promise<{ settings: SourceSettings; mapping: Mapping }> {
    const settings = named((await this.config()).sources, name, 'source');
    return { settings, mapping: await this.mapping(settings.table) };
  }

  /** Has `close` call this, before whatever was made earlier. */
  onClose(closer: () => unknown): void {
    this.closers.push(closer);
  }

  async close(): Promise<void> {
    for (const closer of this.closers.splice(0).reverse()) await closer();
  }

  private async block<Key extends 'kafka' | 'hbase'>(
    key: Key,
    example: string,
  ): Promise<NonNullable<Config[Key]>> {
    const config = await this.config();
    const block = config[key];
    if (block) return block;
    return config.blame([], () => {
      throw new ConfigError(`this command needs a block such as "${example}"`);
    });
  }

  private once<T>(key: string, make: () => Promise<T>): Promise<T> {
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key) as Promise<T>;
  }
}

function named<T>(entries: Record<string, T>, name: string, kind: string): T {
  if (Object.hasOwn(entries, name)) return entries[name]!;
  throw new ConfigError(`there is no ${kind} "${name}"; ${suggest(name, Object.keys(entries))}`);
}
