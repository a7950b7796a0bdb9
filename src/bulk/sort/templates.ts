import { sharedLength } from '../../common/byte-views.js';
import { hashBytes } from '../../common/hash.js';
import { KEY_OVERHEAD } from '../../hbase/hfile/cell-encoder.js';
import { RowTemplate } from '../../hbase/hfile/row-template.js';
import { CELL_ROW_AT, type RowBatch } from '../../hbase/row-batch.js';

/** Columns can come from the data without end. */
const MOST_TEMPLATES = 1_000;
const MOST_COLUMN_BYTES = 2 ** 20;

/** A template, and the order in which a batch has its columns. */
export interface Match {
  readonly id: number;
  readonly template: RowTemplate;
  /** By cell of the entry: its column in the template. */
  readonly places: Int32Array;
  /** By column: where the last entry that matched has its cell. */
  readonly cells: Int32Array;
}

/** Finds the template of an entry, or makes one. */
export class Templates {
  /** By id. */
  readonly all: RowTemplate[] = [];
  /** Null for columns that make no template. */
  private readonly byHash = new Map<number, Match | null>();
  private last: Match | undefined;
  private columnBytes = 0;

  /** `check` sees an entry before its columns become a template. */
  constructor(private readonly check: (batch: RowBatch, entry: number) => void) {}

  find(batch: RowBatch, entry: number): Match | undefined {
    if (batch.deleteCount(entry) > 0 || batch.putCount(entry) < 2) return undefined;
    if (this.last && matches(this.last, batch, entry)) return this.last;
    const hash = hashColumns(batch, entry);
    let match = this.byHash.get(hash);
    if (match === undefined && this.byHash.size < MOST_TEMPLATES && this.columnBytes < MOST_COLUMN_BYTES) {
      this.check(batch, entry);
      this.byHash.set(hash, (match = this.make(batch, entry)));
    }
    return match && matches(match, batch, entry) ? (this.last = match) : undefined;
  }

  private make(batch: RowBatch, entry: number): Match | null {
    const { bytes, view } = batch;
    const columnAt = batch.keyEnd(entry) - batch.start(entry);
    const given: Buffer[] = [];
    for (let cell = batch.start(entry); cell < batch.end(entry); cell += 4 + view.getInt32(cell)) {
      given.push(bytes.subarray(cell + columnAt, timeAt(view, cell)));
    }
    const order = [...given.keys()].sort((a, b) => given[a]!.compare(given[b]!));
    const columns = order.map((cell) => given[cell]!);
    const template = new RowTemplate(columns);
    const familyBytes = 1 + columns[0]![0]!;
    const fits = (column: Buffer, at: number): boolean =>
      at === 0 || (template.shared[at]! >= familyBytes && !column.equals(columns[at - 1]!));
    if (!columns.every(fits)) return null;
    const places = new Int32Array(order.length);
    for (const [place, cell] of order.entries()) places[cell] = place;
    this.columnBytes += template.view.byteLength;
    return { id: this.all.push(template) - 1, template, places, cells: new Int32Array(order.length) };
  }
}

/** Where the timestamp of a batch's cell is. Its type and value follow. */
export function timeAt(view: DataView, cell: number): number {
  return cell + 3 + view.getInt32(cell + 4);
}

function matches({ template, places, cells }: Match, batch: RowBatch, entry: number): boolean {
  if (batch.putCount(entry) !== places.length) return false;
  const { view } = batch;
  const { view: columns, starts, lengths } = template;
  let cell = batch.start(entry);
  const rowLength = view.getUint16(cell + CELL_ROW_AT - 2);
  const high = view.getInt32(timeAt(view, cell), true);
  const low = view.getInt32(timeAt(view, cell) + 4, true);
  for (let at = 0; at < places.length; at++) {
    const place = places[at]!;
    const length = lengths[place]!;
    const column = cell + CELL_ROW_AT + rowLength;
    if (
      view.getInt32(cell + 4) !== KEY_OVERHEAD + rowLength + length ||
      view.getInt32(column + length, true) !== high ||
      view.getInt32(column + length + 4, true) !== low ||
      sharedLength(view, column, columns, starts[place]!, length) !== length
    ) {
      return false;
    }
    cells[place] = cell;
    cell += 4 + view.getInt32(cell);
  }
  return true;
}

function hashColumns(batch: RowBatch, entry: number): number {
  const { bytes, view } = batch;
  const columnAt = batch.keyEnd(entry) - batch.start(entry);
  let hash = 0;
  for (let cell = batch.start(entry), end = batch.end(entry); cell < end; cell += 4 + view.getInt32(cell)) {
    hash = hashBytes(bytes, cell + columnAt, timeAt(view, cell), hash);
  }
  return hash;
}
