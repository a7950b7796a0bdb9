import { int64Bytes } from '../common/bytes.js';
import { DataError } from '../common/errors.js';

/** A string stands for its UTF-8. */
export type Bytes = string | Buffer;

/** HBase's codes for the kinds of cell. */
export const CellType = {
  put: 4,
  deleteVersion: 8,
  deleteFamilyVersion: 10,
  deleteColumn: 12,
  deleteFamily: 14,
} as const;

export type CellType = (typeof CellType)[keyof typeof CellType];

/** Asks the server to use its own time. */
export const LATEST_TIMESTAMP = 2n ** 63n - 1n;

export const MAX_ROW_KEY_BYTES = 32_767;

/** The default of `hbase.server.keyvalue.maxsize`, which counts a cell as a cell block holds it. */
export const DEFAULT_MAX_CELL_BYTES = 10_485_760;

export interface Cell {
  family: Buffer;
  qualifier: Buffer;
  timestamp: bigint;
  type: CellType;
  value: Buffer;
}

export interface RawRow {
  key: Buffer;
  cells: Cell[];
}

export function checkedTimestamp<T extends bigint | undefined>(timestamp: T): T {
  if (timestamp === undefined || (timestamp >= 0n && timestamp <= LATEST_TIMESTAMP)) return timestamp;
  throw new DataError('value', `the timestamp ${timestamp} is not between 0 and 2^63 - 1`);
}

export function longBytes(number: bigint): Buffer {
  if (BigInt.asIntN(64, number) !== number) throw new DataError('value', `${number} does not fit a long`);
  return int64Bytes(number);
}
