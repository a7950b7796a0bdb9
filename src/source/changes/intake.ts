import { DataError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { type Cell, CellType } from '../../hbase/cell.js';
import { readCells } from '../../hbase/rpc/cell-block.js';
import type { DeadLetter } from '../../kafka/dead-letters.js';
import type { Producer } from '../../kafka/producer.js';
import type { OutgoingMessage } from '../../kafka/types.js';
import { covers } from '../../mapping/places.js';
import { contains } from '../../query/key-ranges.js';
import type { SourceContext } from '../context.js';
import { deliver } from '../deliver.js';
import { type ChangedRow, changeEnvelopes } from './envelope.js';
import { encodeNote } from './notes.js';
import type { EditedRow } from './portions.js';

/** The message of so many has 8 MB or more, and its objects take a hundred. */
const MAX_CELLS_PER_MESSAGE = 100_000;

/** Resolves when Kafka has all that the rows call for. */
export function sendEditedRows(
  context: SourceContext,
  producer: Producer,
  rows: readonly EditedRow[],
  retry: RetryOptions,
): Promise<void> {
  return (context.settings.emit === 'cells' ? publishCells : noteKeys)(context, producer, rows, retry);
}

/** Any instance may be sent any edit, so it only tells the row's owner, through the keys topic. */
async function noteKeys(
  { names, view }: SourceContext,
  producer: Producer,
  rows: readonly EditedRow[],
  retry: RetryOptions,
): Promise<void> {
  const notes: OutgoingMessage[] = [];
  let last: { edit: EditedRow['edit']; note: Buffer } | undefined;
  for (const { key, edit } of rows) {
    if (last?.edit !== edit) last = { edit, note: encodeNote(edit) };
    if (contains(view.plan.ranges, key)) notes.push({ key, value: last.note });
  }
  await producer.send(names.keysTopic, notes, retry);
}

async function publishCells(
  context: SourceContext,
  producer: Producer,
  rows: readonly EditedRow[],
  retry: RetryOptions,
): Promise<void> {
  const { name, view, maker, stats } = context;
  const wanted = view.mapping.reader({ select: view.plan.open ? undefined : view.plan.fields }).places;
  // A marker may end the row, whatever is selected.
  const matters = (cell: Cell): boolean =>
    cell.type === CellType.put
      ? covers(wanted, cell)
      : view.mapping.families.includes(cell.family.toString());
  const changed: ChangedRow[] = [];
  const tooLarge: DeadLetter[] = [];
  for (const row of rows) {
    const cells = cellsOf(row, matters);
    if (!cells) {
      const error = new DataError(
        'too-large',
        `one edit has more than ${MAX_CELLS_PER_MESSAGE} of its cells`,
      );
      tooLarge.push(maker.reject(row.key, null, error));
    } else if (cells.length > 0) changed.push({ key: row.key, cells, edit: row.edit });
  }
  const encoded = await maker.encode(changed, changeEnvelopes(name, view), retry);
  encoded.letters.push(...tooLarge);
  stats.rows += changed.length + tooLarge.length;
  await deliver(producer, encoded, context, retry);
}

/** Those that matter, or nothing if they are too many. */
function cellsOf({ edit, start, end }: EditedRow, matters: (cell: Cell) => boolean): Cell[] | undefined {
  const cells: Cell[] = [];
  for (let at = start; at < end; at += 4 + edit.cells.readUInt32BE(at)) {
    const [cell] = readCells(edit.cells, at, at + 1) as [Cell];
    if (matters(cell) && cells.push(cell) > MAX_CELLS_PER_MESSAGE) return undefined;
  }
  return cells;
}
