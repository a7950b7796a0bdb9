import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { stringify } from 'yaml';
import { Workspace } from '../dist/local/workspace.js';
import { EVENT_SCHEMA, here, javaProgram, startReferee } from './jvm.js';
import { measure } from './meter.js';

/** For each Java peer: one a core, up to the topic's partitions. */
export const THREADS = Math.min(availableParallelism(), 8);

/** The servers, the referee and the contenders' commands, for the workloads to put together. */
export class Rig {
  workspace = new Workspace();
  #topics = new Map();
  #prefix = `bench_${randomBytes(3).toString('hex')}`;
  #serial = 0;

  constructor(addresses, classPaths, { nodeFlags = [], records = 0, seconds = 0 } = {}) {
    // Only to end a contender that hangs: it allows for a rate of 5,000 a second.
    this.limitMs = 120_000 + records / 5 + 2_000 * seconds;
    Object.assign(this, { addresses, classPaths, nodeFlags });
    this.referee = startReferee(classPaths.java, addresses);
  }

  name() {
    return `${this.#prefix}_${this.#serial++}`;
  }

  /** A topic of `count` messages of the data set `data`. Workloads that want the same share one. */
  async topic({ data = 'events', count, codec, partitions, schemaId }) {
    const wanted = { data, count, codec, partitions, schemaId };
    const key = JSON.stringify(wanted);
    if (!this.#topics.has(key)) {
      const topic = this.name();
      await this.referee.ask('createTopic', { ...wanted, topic });
      await this.referee.ask('fill', { ...wanted, topic });
      this.#topics.set(key, topic);
    }
    return this.#topics.get(key);
  }

  /** Lends a new table. Dropping it leaves the next run the same empty servers. */
  async withTable(regions, use) {
    const table = this.name();
    await this.referee.ask('create', { table, regions });
    try {
      return await use(table);
    } finally {
      await this.referee.ask('drop', { table });
    }
  }

  /** Measures one contender on a new table. It counts only if every cell is right afterwards. */
  sink(load, commandFor, meanwhile) {
    return this.withTable(load.regions, async (table) => {
      const topic = await this.topic(load);
      const watch = meanwhile && ((child, startedAt) => meanwhile({ child, startedAt, table, topic }));
      const result = await this.measure(commandFor(topic, table), watch);
      await this.referee.ask('checkTable', { ...load, data: load.result ?? load.data, table });
      return result;
    });
  }

  measure(command, meanwhile) {
    return measure(this.workspace, this.name(), command, { meanwhile, limitMs: this.limitMs });
  }

  /** The pipeline of connectors/events.yaml, every setting at its default but for what `mapping` and `sink` say. */
  config(topic, table, { regions = 16, mapping, sink, source } = {}) {
    const { kafka, hbase, registry } = this.addresses;
    const key = { fields: ['id'], salt: { buckets: regions } };
    const value = { format: 'avro', schemaFile: EVENT_SCHEMA };
    const settings = {
      kafka: { brokers: kafka.brokers },
      hbase: { zookeeper: hbase.zookeeper },
      schemaRegistry: registry && { url: registry },
      tables: { events: { name: table, schemaFile: EVENT_SCHEMA, key, family: 'd', ...mapping } },
      ...(source
        ? { sources: { [topic]: { table: 'events', topic, ...source } } }
        : { sinks: { events: { topics: [topic], group: table, table: 'events', value, ...sink } } }),
    };
    return this.workspace.write(`${this.name()}.yaml`, stringify(settings));
  }

  ours(config, flags = ['--until-caught-up']) {
    return this.node('../dist/cli/main.js', 'run', '-c', config, ...flags);
  }

  node(script, ...args) {
    return { program: process.execPath, args: [...this.nodeFlags, here(script), ...args.map(String)] };
  }

  java(...args) {
    return javaProgram(this.classPaths.java, this.addresses, args);
  }

  flink(...args) {
    return javaProgram(this.classPaths.flink, this.addresses, args);
  }

  async close() {
    for (const topic of this.#topics.values())
      await this.referee.ask('deleteTopic', { topic }).catch(() => undefined);
    this.referee.stop();
    await this.workspace.close();
  }
}
