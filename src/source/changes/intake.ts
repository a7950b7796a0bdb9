import { compareRanges } from '../../common/bytes.js';
import type { RetryOptions } from '../../common/waiting.js';
import { type Cell, CellType } from '../../hbase/cell.js';
import type { WalEdit } from '../../hbase/replication/edits.js';
import { CELL_ROW_AT, CELL_ROW_LENGTH_AT } from '../../hbase/row-batch.js';
import { readCells, rowKeyAt } from '../../hbase/rpc/cell-block.js';
import type { Producer } from '../../kafka/producer.js';
import type { OutgoingMessage } from '../../kafka/types.js';
import { contains } from '../../query/key-ranges.js';
import { covers } from '../../mapping/places.js';
import type { SourceContext } from '../context.js';
import { deliver } from '../deliver.js';
import { type ChangedRow, changeEnvelopes } from './envelope.js';
import { encodeNote } from './notes.js';

/** Rows are encoded and sent in portions, since one shipment can be hundreds of megabytes. */
const PORTION_ROWS = 2_000;
const META_FAMILY = Buffer.from('METAFAMILY');

/** Resolves when Kafka has all that the edits call for. */
export function takeIn(
  context: SourceContext,
  producer: Producer,
  edits: readonly WalEdit[],
  retry: RetryOptions,
): Promise<void> {
  const ours = edits.filter(({ table }) => table === context.view.mapping.table);
  return (context.settings.emit === 'cells' ? publishCells : noteKeys)(context, producer, ours, retry);
}

/** Any instance may be sent any edit, so it only tells the row's owner, through the keys topic. */
async function noteKeys(
  { names, view }: SourceContext,
  producer: Producer,
  edits: readonly WalEdit[],
  retry: RetryOptions,
): Promise<void> {
  const notes: OutgoingMessage[] = [];
  for (const edit of edits) {
    const value = encodeNote(edit);
    for (const { key } of runsOf(edit.cells)) if (contains(view.plan.ranges, key)) notes.push({ key, value });
  }
  await producer.send(names.keysTopic, notes, retry);
}

async function publishCells(
  context: SourceContext,
  producer: Producer,
  edits: readonly WalEdit[],
  retry: RetryOptions,
): Promise<void> {
  const { name, view, maker, stats } = context;
  const wanted = view.mapping.reader({ select: view.plan.open ? undefined : view.plan.fields }).places;
  // A marker may end the row, whatever is selected.
  const matters = (cell: Cell): boolean =>
    cell.type === CellType.put
      ? covers(wanted, cell)
      : view.mapping.families.includes(cell.family.toString());
  let rows: ChangedRow[] = [];
  const send = async (): Promise<void> => {
    const encoded = await maker.encode(rows, changeEnvelopes(name, view), retry);
    stats.rows += rows.length;
    rows = [];
    await deliver(producer, encoded, context, retry);
  };
  for (const edit of edits) {
    for (const { key, start, end } of runsOf(edit.cells)) {
      const cells = readCells(edit.cells, start, end).filter(matters);
      if (cells.length > 0 && rows.push({ key, cells, edit }) === PORTION_ROWS) await send();
    }
  }
  await send();
}

/** The stretches of a cell block that are of one row. */
function* runsOf(block: Buffer): Generator<{ key: Buffer; start: number; end: number }> {
  for (let start = 0, end = 0; start < block.length; start = end) {
    const key = rowKeyAt(block, start);
    do end += 4 + block.readUInt32BE(end);
    while (end < block.length && isOfRow(block, end, key));
    // A region's own events, such as a bulk load, come as cells of a family that no table has.
    if (!isEvent(block, start, key.length)) yield { key, start, end };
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
