import { type Cell, CellType, type RawRow } from '../../hbase/cell.js';
import type { WalEdit } from '../../hbase/replication/edits.js';
import type { Place } from '../../mapping/types.js';
import { type Fetched, readFetched } from '../../query/fetch-rows.js';
import { addressText, covers } from '../../mapping/places.js';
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

/** A whole family, or one column. Edits of many cells are matched through these, in linear time. */
function placeText({ family, qualifier }: Place): string {
  return qualifier ? addressText(family, qualifier) : family.toString('latin1');
}

/** Those that no marker of the same edit hides, the newest and then the last written first. */
function visiblePuts(cells: readonly Cell[]): Cell[] {
  const hiddenUpTo = new Map<string, bigint>();
  const hiddenVersions = new Set<string>();
  for (const { family, qualifier, type, timestamp } of cells) {
    if (type === CellType.put) continue;
    const wholeFamily = type === CellType.deleteFamily || type === CellType.deleteFamilyVersion;
    const place = placeText(wholeFamily ? { family } : { family, qualifier });
    if (type === CellType.deleteVersion || type === CellType.deleteFamilyVersion)
      hiddenVersions.add(`${timestamp} ${place}`);
    else if (timestamp >= (hiddenUpTo.get(place) ?? timestamp)) hiddenUpTo.set(place, timestamp);
  }
  const isHidden = ({ family, qualifier, timestamp }: Cell): boolean =>
    hiddenUpTo.size + hiddenVersions.size > 0 &&
    [placeText({ family }), placeText({ family, qualifier })].some(
      (place) =>
        timestamp <= (hiddenUpTo.get(place) ?? -Infinity) || hiddenVersions.has(`${timestamp} ${place}`),
    );
  return cells
    .filter((cell) => cell.type === CellType.put && !isHidden(cell))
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
  const clearedPlaces = new Set(cleared.map(placeText));
  const putPlaces = new Set(
    puts.cells.flatMap((cell) => [placeText(cell), placeText({ family: cell.family })]),
  );
  const isWritten = (place: Place): boolean =>
    putPlaces.has(placeText(place)) ||
    clearedPlaces.has(placeText(place)) ||
    clearedPlaces.has(placeText({ family: place.family }));
  const changed: ValueRecord = {};
  for (const name of Object.keys(row)) {
    const { kind, place } = view.mapping.field(name) ?? {};
    if (kind === 'key' || (place && isWritten(place))) setField(changed, name, getField(row, name) ?? null);
  }
  return changed;
}
