import { NO_BYTES } from '../common/bytes.js';
import type { NullPolicy } from '../common/settings.js';
import { type Cell, CellType } from '../hbase/cell.js';
import type { MappedCell } from '../mapping/types.js';

/** How records change rows. A sink's settings of the same names explain them. */
export interface RowRules {
  readonly nulls: NullPolicy;
  readonly mode: 'merge' | 'replace';
  readonly tombstones: 'delete' | 'skip';
  readonly timestamp: 'ordered' | 'record' | 'offset' | { field: string };
  readonly maxCellSize: number;
  readonly ttl?: number | undefined;
}

export interface ChangedCell extends Cell {
  /** None for the markers that clear a row. */
  field?: string;
}

/** What a field does to its cell: a put, or for a null whatever the policy says. */
export function cellChange(
  { field, family, qualifier, value, nullBytes }: MappedCell,
  nulls: NullPolicy,
  putAt: bigint,
  deleteAt: bigint,
): ChangedCell | undefined {
  if (value !== null || nulls === 'empty') {
    return { field, family, qualifier, timestamp: putAt, type: CellType.put, value: value ?? nullBytes };
  }
  if (nulls === 'skip') return undefined;
  return { field, family, qualifier, timestamp: deleteAt, type: CellType.deleteColumn, value: NO_BYTES };
}

export const REPLACE_UNDER_ENVELOPE =
  '`replace` would clear the large values that Debezium leaves out of an update; use `merge`';
