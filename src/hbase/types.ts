import type { Address } from '../common/address.js';
import type { RetryOptions } from '../common/waiting.js';
import type { Bytes, Cell } from './cell.js';
import type { CompareOp, Filter } from './filters.js';
import type { Durability } from './settings.js';

export type { Bytes };

export interface Server extends Address {
  /** `host:port`, as advertised. */
  readonly name: string;
  /** Tells a restarted server from its former self. */
  readonly startCode: bigint;
}

export interface Region {
  readonly table: string;
  readonly name: Buffer;
  /** The hash that names it in HBase's logs and pages. */
  readonly encodedName: string;
  readonly id: bigint;
  /** Inclusive. Empty in the first region. */
  readonly start: Buffer;
  /** Exclusive. Empty in the last region. */
  readonly stop: Buffer;
  readonly server: Server;
}

/** One column, or without a qualifier a whole family. */
export interface Column {
  readonly family: Bytes;
  readonly qualifier?: Bytes | undefined;
}

/** Cell timestamps from `from`, up to but not including `to`. */
export interface TimeRange {
  from?: bigint | undefined;
  to?: bigint | undefined;
}

/** Counters that reads add to. Several reads may share one. */
export class ReadMetrics {
  calls = 0;
  /** Scanners opened, one for each region unless a scan had to be resumed. */
  regions = 0;
  /** Rows that the servers looked at. A get counts as one. */
  rowsScanned = 0;
  rowsFiltered = 0;
  rowsReturned = 0;
  bytes = 0;
}

export interface ReadOptions extends RetryOptions {
  /** Default: all. A row that has none of them is not returned. */
  columns?: readonly Column[] | undefined;
  /** The read fails unless we are permitted to read all of these. Default: `columns`. */
  requiredColumns?: readonly Column[] | undefined;
  filter?: Filter | undefined;
  timeRange?: TimeRange | undefined;
  /** Of each cell, newest first. Default: 1. `Infinity` for all. */
  versions?: number | undefined;
  /** False keeps a large read from displacing the servers' cache. */
  cacheBlocks?: boolean | undefined;
  metrics?: ReadMetrics | undefined;
}

export interface ScanOptions extends ReadOptions {
  /** The lowest key, inclusive, in either direction. Empty means unbounded. */
  start?: Buffer | undefined;
  /** The key above the highest, in either direction. Empty means unbounded. */
  stop?: Buffer | undefined;
  /** Narrows `start` and `stop`. */
  prefix?: Buffer | undefined;
  reversed?: boolean | undefined;
  limit?: number | undefined;
  /** Delete markers too, and the cells that they hide. `columns` may then name only families. */
  raw?: boolean | undefined;
  /** The most rows in a batch. Default: as many as fit `batchBytes`. */
  batchRows?: number | undefined;
  /** Default: 1 MiB, as the server counts. A wider row still comes whole. */
  batchBytes?: number | undefined;
}

export interface WriteSettings {
  /** Default: `sync`, whatever the table says. */
  durability?: Durability | undefined;
  /** Puts expire this long after their timestamp. */
  ttlMs?: number | undefined;
}

export type MutateOptions = WriteSettings &
  RetryOptions & {
    /** Learns the timestamp that the server gave each cell of an increment or append. */
    onTimestamp?: (timestamp: bigint) => void;
  };

/** A row, or some of its families and columns. */
export interface Deletion {
  key: Buffer;
  /** Default: the whole row. With `version`, only the cells of exactly that timestamp go. */
  columns?: readonly (Column & { version?: bigint | undefined })[] | undefined;
  /** Cells up to and including this go. Default: our clock's time, so that a retry deletes nothing newer. */
  timestamp?: bigint | undefined;
}

export interface Increment extends Column {
  readonly qualifier: Bytes;
  readonly amount: bigint;
}

export interface Appendage extends Column {
  readonly qualifier: Bytes;
  readonly value: Buffer;
}

/**
 * A test of one row: `stored op value` as unsigned bytes (default `=`), which a missing cell fails;
 * with a null `value`, that the cell is missing or empty; or that a filter lets something through (HBase 2.4 and
 * later). In a MOB family a filter sees a reference in place of a flushed value, so test such a column by `value`.
 */
export type Condition =
  { family: Bytes; qualifier: Bytes; op?: CompareOp | undefined; value: Buffer | null } | { filter: Filter };

/** Puts and delete markers, applied together or not at all. */
export interface RowChange {
  cells?: readonly Cell[] | undefined;
  /** Deletes the whole row up to this timestamp as well. */
  deleteRowAt?: bigint | undefined;
}

/** Why work was repeated. A closed set, since it labels metrics. */
export type RetryCause = 'moved' | 'unreachable' | 'timeout' | 'busy' | 'scanner' | 'setup' | 'other';

/** For metrics. Its methods are called for each call, never for each row, and must not throw. */
export interface HBaseObserver {
  call?(event: { server: string; method: string; seconds: number; failed: boolean }): void;
  retry?(event: { cause: RetryCause; table: string | undefined }): void;
  /** Rows that a region has acknowledged. */
  wrote?(event: { region: Region; rows: number; bytes: number }): void;
}

/** By HBase's own names, such as `{ VERSIONS: 3, COMPRESSION: 'GZ' }`. */
export type Attributes = Readonly<Record<string, string | number | boolean>>;

export interface TableSpec {
  /** Names, or names with attributes. */
  families: readonly string[] | Readonly<Record<string, Attributes>>;
  splits?: readonly Buffer[] | undefined;
  attributes?: Attributes | undefined;
}

export interface TableDescription {
  name: string;
  enabled: boolean;
  /** The attributes of each family, HBase's defaults included. */
  families: Record<string, Record<string, string>>;
  attributes: Record<string, string>;
}

export interface SnapshotDescription {
  name: string;
  table: string;
  createdAt: Date;
}

export interface ClusterStatus {
  version: string;
  servers: Server[];
}
