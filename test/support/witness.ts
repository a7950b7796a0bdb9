import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { ConsumedMessage, CommittedPosition } from '../../src/kafka/types.js';
import type { ServerAddresses } from '../../src/local/types.js';
import { javaCommand, WITNESS_SOURCES } from './java.js';

/** A string stands for its UTF-8. */
export type Bytes = string | Uint8Array;
type Attributes = Record<string, string | number | boolean>;

export interface WitnessRow {
  key: Buffer;
  /** `type` is a `CellType`. */
  cells: { family: string; qualifier: Buffer; timestamp: bigint; type: number; value: Buffer }[];
}

export interface WitnessPut {
  row: Bytes;
  family: string;
  qualifier: Bytes;
  value: Bytes;
  timestamp?: bigint | number;
}

/** A row, family or column, up to `timestamp`; with `exact`, only the version at it. */
export interface WitnessDelete extends Partial<Omit<WitnessPut, 'value'>> {
  row: Bytes;
  exact?: boolean;
}

export interface WitnessMessage {
  key?: Bytes | null;
  value: Bytes | null;
  partition?: number;
  timestamp?: number;
  headers?: { key: string; value: Bytes | null }[];
}

export interface ProduceOptions {
  codec?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd';
  /** Sends within this transaction, which stays open until `commit` or `abort`. */
  transaction?: string;
  /** Producer settings. */
  config?: Attributes;
}

export interface WitnessOptions {
  /** Client settings, for secured servers. */
  hbase?: Attributes;
  kafka?: Attributes;
  principal?: string;
  keytab?: string;
  jvmFlags?: string[];
}

/** The official Java clients of HBase and Kafka, in one JVM that starts on first use. Calls may overlap. */
export class Witness {
  private jvm: Promise<ChildProcessWithoutNullStreams> | undefined;
  private readonly calls = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private nextId = 0;
  private ended: Error | undefined;

  constructor(
    private readonly servers: ServerAddresses,
    private readonly options: WitnessOptions = {},
  ) {}

  /** Creates the namespace too. Families are names, or names with attributes such as `{ VERSIONS: 3 }`. */
  createTable(
    table: string,
    spec: {
      families?: string[] | Record<string, Attributes>;
      splits?: Bytes[];
      attributes?: Attributes;
    } = {},
  ) {
    const { families: given = ['d'], splits, attributes = {} } = spec;
    const families = Array.isArray(given) ? Object.fromEntries(given.map((name) => [name, {}])) : given;
    return this.hbase('createTable', table, { families, splits, attributes });
  }

  describeTable(table: string) {
    type Values = Record<string, string>;
    type Info = { families: Record<string, Values>; attributes: Values; enabled: boolean };
    return this.hbase<Info | null>('describeTable', table);
  }

  dropTable(table: string) {
    return this.hbase('dropTable', table);
  }

  disable(table: string) {
    return this.hbase('disable', table);
  }

  enable(table: string) {
    return this.hbase('enable', table);
  }

  /** The cells of one row go in one Put. */
  put(table: string, cells: WitnessPut[]) {
    return this.hbase('put', table, cells);
  }

  delete(table: string, deletes: WitnessDelete[]) {
    return this.hbase('delete', table, deletes);
  }

  /** The newest version of each cell; with `raw`, every version and the delete markers. */
  scan(
    table: string,
    read: { start?: Bytes; stop?: Bytes; versions?: number; raw?: boolean; limit?: number } = {},
  ) {
    return this.hbase<WitnessRow[]>('scan', table, read);
  }

  /** The table as `{ row: { 'family:qualifier': value } }`, with keys and values in the given encoding. */
  async contents(table: string, encoding: BufferEncoding = 'utf8') {
    const columns = ({ cells }: WitnessRow) =>
      Object.fromEntries(
        cells.map((cell) => [`${cell.family}:${cell.qualifier}`, cell.value.toString(encoding)]),
      );
    return Object.fromEntries(
      (await this.scan(table)).map((row) => [row.key.toString(encoding), columns(row)]),
    );
  }

  count(table: string) {
    return this.hbase<number>('count', table);
  }

  get(table: string, key: Bytes, { versions = 1 } = {}) {
    return this.hbase<WitnessRow | null>('get', table, key, versions);
  }

  regions(table: string) {
    return this.hbase<{ name: string; start: Buffer; stop: Buffer; server: string }[]>('regions', table);
  }

  // These return when the change is complete.

  /** Moves the region that holds `key` to `server`, or to any other, and returns where it went. */
  move(table: string, key: Bytes = '', server?: string) {
    return this.hbase<string>('move', table, key, server);
  }

  split(table: string, at: Bytes) {
    return this.hbase('split', table, at);
  }

  /** Merges the neighbouring regions that hold these keys. */
  merge(table: string, first: Bytes, second: Bytes) {
    return this.hbase('merge', table, first, second);
  }

  flush(table: string) {
    return this.hbase('flush', table);
  }

  /** Flushes first. */
  majorCompact(table: string) {
    return this.hbase('majorCompact', table);
  }

  /** Replaces a user's permissions, such as `RW`, on a table or on everything. */
  grant(user: string, actions: string, table?: string) {
    return this.hbase('grant', user, actions, table);
  }

  /** As the region server sees it, which learns of a grant a moment after the master. */
  isAllowed(user: string, actions: string, table: string) {
    return this.hbase<boolean>('isAllowed', user, actions, table);
  }

  createTopic(topic: string, { partitions = 1, replicas = 1, config = {} as Attributes } = {}) {
    return this.kafka('createTopic', topic, partitions, replicas, config);
  }

  describeTopic(topic: string) {
    return this.kafka<{ partitions: number; config: Record<string, string> } | null>('describeTopic', topic);
  }

  deleteTopic(topic: string) {
    return this.kafka('deleteTopic', topic);
  }

  addPartitions(topic: string, total: number) {
    return this.kafka('addPartitions', topic, total);
  }

  produce(topic: string, messages: WitnessMessage[], { codec, transaction, config }: ProduceOptions = {}) {
    return this.kafka<{ partition: number; offset: number }[]>('produce', topic, messages, {
      'compression.type': codec,
      'transactional.id': transaction,
      'linger.ms': 1000,
      'max.request.size': 1 << 24,
      ...config,
    });
  }

  commit(transaction: string) {
    return this.kafka('endTransaction', transaction, true);
  }

  abort(transaction: string) {
    return this.kafka('endTransaction', transaction, false);
  }

  /** All that the topic holds now, by partition and offset. */
  consume(topic: string, { isolation = 'read_committed' as 'read_committed' | 'read_uncommitted' } = {}) {
    return this.kafka<Omit<ConsumedMessage, 'topic'>[]>('consume', topic, isolation);
  }

  endOffsets(topic: string) {
    return this.kafka<number[]>('endOffsets', topic);
  }

  deleteRecords(topic: string, partition: number, beforeOffset: number) {
    return this.kafka('deleteRecords', topic, partition, beforeOffset);
  }

  committed(group: string) {
    return this.kafka<CommittedPosition[]>('committed', group);
  }

  /** Adds an ACL, such as `read` on a `topic`. A name that ends in `*` is a prefix. */
  allow(
    user: string,
    operation: string,
    type: 'topic' | 'group' | 'cluster' | 'transactional_id',
    name: string,
  ) {
    return this.kafka('allow', user, operation, type, name);
  }

  addScramUser(user: string, password: string) {
    return this.kafka('addScramUser', user, password);
  }

  async close(): Promise<void> {
    const jvm = await this.jvm;
    if (!jvm || this.ended) return;
    jvm.kill('SIGKILL');
    await once(jvm, 'close');
  }

  private hbase<T = null>(method: string, ...args: unknown[]): Promise<T> {
    return this.call('hbase', method, args) as Promise<T>;
  }

  private kafka<T = null>(method: string, ...args: unknown[]): Promise<T> {
    return this.call('kafka', method, args) as Promise<T>;
  }

  private async call(side: string, method: string, args: unknown[]): Promise<unknown> {
    const jvm = await (this.jvm ??= this.start());
    if (this.ended) throw this.ended;
    const id = this.nextId++;
    jvm.stdin.write(`${JSON.stringify({ id, side, method, args }, toWire)}\n`);
    return await new Promise((resolve, reject) => this.calls.set(id, { resolve, reject }));
  }

  private async start(): Promise<ChildProcessWithoutNullStreams> {
    const { jvmFlags = [], hbase, kafka, ...login } = this.options;
    const { program, args } = await javaCommand(WITNESS_SOURCES, [...jvmFlags, 'Witness']);
    const jvm = spawn(program, args);
    const settings = {
      ...login,
      hbase: {
        'hbase.zookeeper.quorum': this.servers.hbase?.zookeeper.split('/')[0],
        'hbase.client.pause': 20,
        'hbase.client.retries.number': 100,
        'hbase.client.keyvalue.maxsize': 0,
        ...hbase,
      },
      kafka: { 'bootstrap.servers': this.servers.kafka?.brokers.join(), ...kafka },
    };
    // A JVM that has died is reported by its `close`.
    jvm.stdin.on('error', () => undefined).write(`${JSON.stringify(settings)}\n`);

    let log = '';
    jvm.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
    createInterface(jvm.stdout).on('line', (line) => {
      const { id, result, error } = JSON.parse(line, fromWire);
      const call = this.calls.get(id)!;
      this.calls.delete(id);
      if (error) call.reject(new Error(error));
      else call.resolve(result);
    });
    jvm.once('close', () => {
      this.ended = new Error(`the witness has ended:\n${log}`);
      for (const call of this.calls.values()) call.reject(this.ended);
    });
    return jvm;
  }
}

function toWire(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return { $bytes: Buffer.from(original).toString('base64') };
  return typeof value === 'bigint' ? { $long: String(value) } : value;
}

function fromWire(_key: string, value: { $bytes?: string; $long?: string } | null): unknown {
  if (value?.$bytes !== undefined) return Buffer.from(value.$bytes, 'base64');
  return value?.$long === undefined ? value : BigInt(value.$long);
}
