import { Admin } from './admin/admin.js';
import { accumulate, checkAndMutate } from './atomic.js';
import { Dispatcher } from './batch/dispatcher.js';
import { longBytes, type RawRow } from './cell.js';
import { type ClientOptions, Cluster } from './cluster.js';
import { deleteRows } from './mutations.js';
import { type GetOptions, getRows } from './read/gets.js';
import { ReadPermissionCheck } from './read/permission-check.js';
import { scanRows } from './read/scan.js';
import type { PackedRows } from './rpc/cell-block.js';
import { MutationType } from './rpc/data-messages.js';
import type { HBaseSettings } from './settings.js';
import { canonicalTableName } from './table-name.js';
import type {
  Appendage,
  Condition,
  Deletion,
  Increment,
  MutateOptions,
  ReadOptions,
  RowChange,
  ScanOptions,
  WriteSettings,
} from './types.js';
import { Writer } from './writer.js';

export type { ClientOptions, PackedRows };

/** HBase over its own RPC protocol, in bytes. It connects on first use, and one serves a whole process. */
export class HBaseClient {
  readonly admin: Admin;
  /** For calls that this class does not offer. */
  readonly cluster: Cluster;
  private readonly dispatcher: Dispatcher;
  private readonly permissions: ReadPermissionCheck;

  constructor(settings: HBaseSettings, options: ClientOptions = {}) {
    this.cluster = new Cluster(settings, options);
    this.admin = new Admin(this.cluster);
    this.dispatcher = new Dispatcher(this.cluster);
    this.permissions = new ReadPermissionCheck(this.cluster);
  }

  writer(table: string, settings?: WriteSettings): Writer {
    return new Writer(this.dispatcher, table, settings);
  }

  /**
   * Batches of whole rows in key order, each row once, through moves, splits, dead servers and a reader that
   * outlasts the scanner's lease. Leaving the loop closes the scanner.
   */
  async *scan(table: string, options: ScanOptions = {}): AsyncGenerator<RawRow[], void> {
    for await (const rows of this.scanPacked(table, options)) yield rows.unpack();
  }

  /** The same rows, left in the cell block in which they came. */
  scanPacked(table: string, options: ScanOptions = {}): AsyncGenerator<PackedRows, void> {
    return scanRows(this.cluster, this.permissions, table, options);
  }

  async get(table: string, key: Buffer, options?: ReadOptions): Promise<RawRow | undefined> {
    return (await this.getMany(table, [key], options))[0];
  }

  /** A row or nothing for each key, in their order. */
  async getMany(
    table: string,
    keys: readonly Buffer[],
    options: GetOptions = {},
  ): Promise<(RawRow | undefined)[]> {
    return getRows(this.dispatcher, this.permissions, canonicalTableName(table), keys, options);
  }

  async delete(table: string, deletions: readonly Deletion[], options: MutateOptions = {}): Promise<void> {
    return deleteRows(this.dispatcher, canonicalTableName(table), deletions, options);
  }

  // The next three are never applied twice. Where that leaves doubt, they throw an `UnknownOutcomeError`.

  /** Adds to cells that hold a long, or nothing yet, and returns their new values. */
  async increment(
    table: string,
    key: Buffer,
    increments: readonly Increment[],
    options: MutateOptions = {},
  ): Promise<bigint[]> {
    const cells = increments.map(({ family, qualifier, amount }) => ({
      family,
      qualifier,
      value: longBytes(amount),
    }));
    const values = await accumulate(
      { cluster: this.cluster, table, key, options },
      MutationType.increment,
      cells,
    );
    return values.map((value) => value.readBigInt64BE());
  }

  /** Returns the cells' new values. */
  append(
    table: string,
    key: Buffer,
    appendages: readonly Appendage[],
    options: MutateOptions = {},
  ): Promise<Buffer[]> {
    return accumulate({ cluster: this.cluster, table, key, options }, MutationType.append, appendages);
  }

  /** Makes the change if the condition holds, and returns whether it did. */
  checkAndMutate(
    table: string,
    key: Buffer,
    condition: Condition,
    change: RowChange,
    options: MutateOptions = {},
  ): Promise<boolean> {
    return checkAndMutate({ cluster: this.cluster, table, key, options }, condition, change);
  }

  /** Fails the calls under way. */
  close(): Promise<void> {
    this.cluster.close();
    return Promise.resolve();
  }
}
