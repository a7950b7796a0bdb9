import type { MessagePort } from 'node:worker_threads';

// DuckDB asks a table function for rows synchronously. So it runs in a worker thread, which sleeps on a shared
// flag while the main thread reads HBase. This is what passes between the two.

export type Plain = null | string | boolean | number | bigint | Uint8Array;

export interface ColumnType {
  id:
    | 'VARCHAR'
    | 'JSON'
    | 'BLOB'
    | 'BOOLEAN'
    | 'TINYINT'
    | 'SMALLINT'
    | 'INTEGER'
    | 'BIGINT'
    | 'FLOAT'
    | 'DOUBLE'
    | 'DECIMAL'
    | 'DATE'
    | 'TIME'
    | 'TIME_NS'
    | 'TIMESTAMPTZ'
    | 'TIMESTAMP_NS';
  width?: number;
  scale?: number;
}

export interface TableDefinition {
  name: string;
  columns: { name: string; type: ColumnType }[];
}

/** The name of the table function. Its argument is the table's position among the definitions. */
export const SCAN_FUNCTION = 'hbase_scan';

export interface WorkerSetup {
  /** Takes a `RowRequest` and gives a `RowReply`, after which `replied[0]` becomes 1. */
  rows: MessagePort;
  replied: Int32Array;
  /** DuckDB's own settings. */
  settings: Record<string, string>;
}

export interface RowRequest {
  /** One for each reading of a table. */
  scan: number;
  table: number;
  columns: number[];
}

/** A `length` of 0 ends the scan. */
export type RowReply = { length: number; columns: Plain[][] } | 'failed';

/** How to read a column of results: as it is, or from a decimal's digits or JSON text. */
export interface ResultColumn {
  name: string;
  form: 'plain' | 'decimal' | 'json';
}

export interface Call {
  id: number;
  method: string;
  args: unknown[];
}

export interface Answer {
  id: number;
  result?: unknown;
  error?: string;
}
