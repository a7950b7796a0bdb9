import type { ConsumedMessage, CommittedPosition } from '../../src/kafka/types.js';
import type { ServerAddresses } from '../../src/local/types.js';
import { type Attributes, WitnessLine, type WitnessOptions } from './witness-line.js';

/** A string stands for its UTF-8. */
export type Bytes = string | Uint8Array;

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

/** The official Java clients of HBase and Kafka, in one JVM that starts on first use. Calls may overlap. */
export class Witness {
  private line: Promise<WitnessLine> | undefined;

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

  /** Grants or revokes READ on `family` or `family:qualifier`. Region servers learn of it a moment later. */
  setReadable(user: string, table: string, column: string, readable: boolean) {
    return this.hbase('setReadable', user, table, column, readable);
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

  /** Limits both the reads and the writes of a client id. */
  setQuota(clientId: string, bytesPerSecond: number) {
    return this.kafka('setQuota', clientId, bytesPerSecond);
  }

  addScramUser(user: string, password: string) {
    return this.kafka('addScramUser', user, password);
  }

  async close(): Promise<void> {
    await (await this.line)?.close();
  }

  private hbase<T = null>(method: string, ...args: unknown[]): Promise<T> {
    return this.call('hbase', method, args) as Promise<T>;
  }

  private kafka<T = null>(method: string, ...args: unknown[]): Promise<T> {
    return this.call('kafka', method, args) as Promise<T>;
  }

  private async call(side: string, method: string, args: unknown[]): Promise<unknown> {
    this.line ??= WitnessLine.open(this.servers, this.options);
    return await (await this.line).call(side, method, args);
  }
}
