import { NO_BYTES } from '../../common/bytes.js';
import type { CellType, RawRow } from '../cell.js';
import type { CellCursor } from './cell-block.js';
import { NamedBytes, RegionSpecifier } from './messages.js';
import {
  bool,
  bytes,
  int32,
  int64,
  message,
  method,
  type Output,
  repeated,
  required,
  string,
} from './proto.js';

// ClientService: the calls that read and write rows.

export const MutationType = { append: 0, increment: 1, put: 2, delete: 3 } as const;

const Column = message({ family: [1, bytes], qualifiers: [2, repeated(bytes)] });
const TimeRange = message({ from: [1, int64], to: [2, int64] });

export const Get = message({
  row: [1, bytes],
  columns: [2, repeated(Column)],
  filter: [4, NamedBytes],
  timeRange: [5, TimeRange],
  maxVersions: [6, int32],
  cacheBlocks: [7, bool],
});

export const Scan = message({
  columns: [1, repeated(Column)],
  attributes: [2, repeated(NamedBytes)],
  startRow: [3, bytes],
  stopRow: [4, bytes],
  filter: [5, NamedBytes],
  timeRange: [6, TimeRange],
  maxVersions: [7, int32],
  cacheBlocks: [8, bool],
  maxResultSize: [10, int64],
  loadFamiliesOnDemand: [13, bool],
  reversed: [15, bool],
  includeStartRow: [21, bool],
  includeStopRow: [22, bool],
});

const QualifierValue = message({
  qualifier: [1, bytes],
  value: [2, bytes],
  timestamp: [3, int64],
  deleteType: [4, int32],
});

/** Its cells are in `columns`, or are the next `cellCount` of the call's cell block. */
export const Mutation = message({
  row: [1, bytes],
  type: [2, int32],
  columns: [3, repeated(message({ family: [1, bytes], values: [2, repeated(QualifierValue)] }))],
  timestamp: [4, int64],
  attributes: [5, repeated(NamedBytes)],
  durability: [6, int32],
  cellCount: [8, int32],
  nonce: [9, int64],
});

const InlineCell = message({
  row: [1, required(bytes)],
  family: [2, required(bytes)],
  qualifier: [3, bytes],
  timestamp: [4, required(int64)],
  type: [5, required(int32)],
  value: [6, bytes],
});

export const Result = message({ cells: [1, repeated(InlineCell)], cellCount: [2, int32] });

/** A result's cells come in the cell block or inline, as the server pleases. No cells means no row. */
export function rowOf(result: Output<typeof Result> | undefined, cursor: CellCursor): RawRow | undefined {
  if (result?.cellCount) return cursor.row(result.cellCount);
  if (!result?.cells[0]) return undefined;
  const cells = result.cells.map(({ family, qualifier = NO_BYTES, timestamp, type, value = NO_BYTES }) => ({
    family,
    qualifier,
    timestamp,
    type: type as CellType,
    value,
  }));
  return { key: result.cells[0].row, cells };
}

export const GetCall = method(
  'ClientService',
  'Get',
  { region: [1, RegionSpecifier], get: [2, Get] },
  { result: [1, Result] },
);

export const MutateCall = method(
  'ClientService',
  'Mutate',
  { region: [1, RegionSpecifier], mutation: [2, Mutation], nonceGroup: [4, int64] },
  { result: [1, Result] },
);

const Condition = message({
  row: [1, bytes],
  family: [2, bytes],
  qualifier: [3, bytes],
  op: [4, int32],
  comparator: [5, NamedBytes],
  filter: [7, NamedBytes],
});

const ConditionalAction = message({
  region: [1, RegionSpecifier],
  atomic: [2, bool],
  actions: [3, repeated(message({ index: [1, int32], mutation: [2, Mutation] }))],
});

const ConditionalResult = message({
  actions: [1, repeated(message({ exception: [3, NamedBytes] }))],
  exception: [2, NamedBytes],
});

/**
 * A Multi of one row's mutations under a condition. Batches are encoded by hand, in batch/multi.ts.
 * Every HBase reads the request's own condition. One in the region action would be skipped before 2.4, and the
 * mutations applied regardless.
 */
export const ConditionalCall = method(
  'ClientService',
  'Multi',
  { regionAction: [1, ConditionalAction], condition: [3, Condition] },
  { regionResult: [1, required(ConditionalResult)], processed: [2, bool] },
);

export const ScanCall = method(
  'ClientService',
  'Scan',
  {
    region: [1, RegionSpecifier],
    scan: [2, Scan],
    scannerId: [3, int64],
    rows: [4, int32],
    close: [5, bool],
    sequence: [6, int64],
    handlesPartials: [7, bool],
    handlesHeartbeats: [8, bool],
    trackMetrics: [9, bool],
  },
  {
    cellsPerResult: [1, repeated(int32)],
    scannerId: [2, int64],
    moreResults: [3, bool],
    partial: [7, repeated(bool)],
    moreInRegion: [8, bool],
    metrics: [10, message({ counters: [1, repeated(message({ name: [1, string], value: [2, int64] }))] })],
    readPoint: [11, int64],
  },
);
