import { type Cell, CellType, type RawRow } from '../../hbase/cell.js';
import type { WalEdit } from '../../hbase/replication/edits.js';
import type { Place } from '../../mapping/types.js';
import { type Fetched, readFetched } from '../../query/fetch-rows.js';
import { covers } from '../../mapping/places.js';
import { getField, setField, type ValueRecord } from '../../values/value.js';
import { describeCell } from '../describe-cell.js';
import type { Describe } from '../to-messages.js';
import type { TableView } from '../view.js';

/** The cells that one edit has for one row. */
export interface ChangedRow extends RawRow {
  edit: WalEdit;
}

export function snapshotEnvelopes(name: string, view: TableView): Describe<Fetched> {
  const now = Date.now();
  const source = { connector: 'hbase', name, table: view.mapping.table, snapshot: 'true', ts_ms: now };
  return (row) => {
    const after = readFetched(view.plan, row)!;
    return { key: after, value: { before: null, after, op: 'r', source, ts_ms: now } };
  };
}

/** The WAL knows neither the row before nor whether there was one, so every put is an update. */
export function changeEnvelopes(name: string, view: TableView): Describe<ChangedRow> {
  const { table, clears } = view.mapping;
  const now = Date.now();
  return ({ key: storedKey, cells, edit: { region, sequence, writtenAt } }) => {
    const key = view.keyRecord(storedKey);
    const puts = visiblePuts(cells);
    const cleared = cells.flatMap(placeClearedBy);
    const gone = puts.length === 0 && clears.every((place) => covers(cleared, place));
    const source = { connector: 'hbase', name, table, snapshot: 'false', ts_ms: writtenAt, region, sequence };
    const change = gone
      ? { before: key, after: null, op: 'd' }
      : { before: null, after: changedFields(view, { key: storedKey, cells: puts }, cleared), op: 'u' };
    return { key, value: { ...change, source, ts_ms: now, cells: cells.map(describeCell) } };
  };
}

function placeClearedBy({ family, qualifier, type }: Cell): Place[] {
  if (type === CellType.deleteFamily) return [{ family }];
  return type === CellType.deleteColumn ? [{ family, qualifier }] : [];
}

/** Those that no marker of the same edit hides, the newest and then the last written first. */
function visiblePuts(cells: readonly Cell[]): Cell[] {
  const markers = cells.filter(({ type }) => type !== CellType.put);
  const hides = (marker: Cell, put: Cell): boolean => {
    const { type, timestamp } = marker;
    const wholeFamily = type === CellType.deleteFamily || type === CellType.deleteFamilyVersion;
    const oneVersion = type === CellType.deleteVersion || type === CellType.deleteFamilyVersion;
    return (
      marker.family.equals(put.family) &&
      (wholeFamily || marker.qualifier.equals(put.qualifier)) &&
      (oneVersion ? put.timestamp === timestamp : put.timestamp <= timestamp)
    );
  };
  return cells
    .filter((cell) => cell.type === CellType.put && !markers.some((marker) => hides(marker, cell)))
    .reverse()
    .sort(
      (a, b) =>
        Buffer.compare(a.family, b.family) ||
        Buffer.compare(a.qualifier, b.qualifier) ||
        Number(b.timestamp - a.timestamp),
    );
}

/** The key, the fields that were put, and null for those that were deleted. */
function changedFields(view: TableView, puts: RawRow, cleared: readonly Place[]): ValueRecord {
  const row = view.plan.read(puts)!;
  const changed: ValueRecord = {};
  for (const name of Object.keys(row)) {
    const { kind, place } = view.mapping.field(name) ?? {};
    const written = place && (covers(cleared, place) || puts.cells.some((cell) => covers([place], cell)));
    if (kind === 'key' || written) setField(changed, name, getField(row, name) ?? null);
  }
  return changed;
}
