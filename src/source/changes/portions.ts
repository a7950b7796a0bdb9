import { compareRanges } from '../../common/bytes.js';
import { MAX_ROW_KEY_BYTES } from '../../hbase/cell.js';
import type { WalEdit } from '../../hbase/replication/edits.js';
import { CELL_ROW_AT, CELL_ROW_LENGTH_AT } from '../../hbase/row-batch.js';
import { rowKeyAt } from '../../hbase/rpc/cell-block.js';

const PORTION_ROWS = 2_000;
const PORTION_BYTES = 1024 * 1024;
const META_FAMILY = Buffer.from('METAFAMILY');

/** The cells from `start` to `end` of an edit's cell block, which are of one row. */
export interface EditedRow {
  edit: WalEdit;
  key: Buffer;
  start: number;
  end: number;
}

/** One shipment can be hundreds of megabytes. The same edits always give the same portions. */
export function* portionsOf(edits: readonly WalEdit[]): Generator<EditedRow[]> {
  let [rows, bytes] = [[] as EditedRow[], 0];
  for (const edit of edits) {
    for (const row of rowsOf(edit)) {
      bytes += row.end - row.start;
      if (rows.push(row) < PORTION_ROWS && bytes < PORTION_BYTES) continue;
      yield rows;
      [rows, bytes] = [[], 0];
    }
  }
  if (rows.length > 0) yield rows;
}

function* rowsOf(edit: WalEdit): Generator<EditedRow> {
  const block = edit.cells;
  for (let start = 0, end = 0; start < block.length; start = end) {
    const key = rowKeyAt(block, start);
    do end += 4 + block.readUInt32BE(end);
    while (end < block.length && isOfRow(block, end, key));
    // No table has a row with such a key, and a note of one would stop the source at every start.
    if (key.length === 0 || key.length > MAX_ROW_KEY_BYTES) continue;
    // A region's own events, such as a bulk load, come as cells of a family that no table has.
    if (!isEvent(block, start, key.length)) yield { edit, key, start, end };
  }
}

function isOfRow(block: Buffer, at: number, key: Buffer): boolean {
  const keyAt = at + CELL_ROW_AT;
  const keyEnd = keyAt + block.readUInt16BE(at + CELL_ROW_LENGTH_AT);
  return compareRanges(key, 0, key.length, block, keyAt, keyEnd) === 0;
}

function isEvent(block: Buffer, at: number, keyLength: number): boolean {
  const familyAt = at + CELL_ROW_AT + keyLength + 1;
  const familyEnd = familyAt + block[familyAt - 1]!;
  return compareRanges(META_FAMILY, 0, META_FAMILY.length, block, familyAt, familyEnd) === 0;
}
