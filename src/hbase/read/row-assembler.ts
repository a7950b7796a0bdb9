import { printable } from '../../common/bytes.js';
import { CellCursor, PackedRows, rowKeyAt } from '../rpc/cell-block.js';
import { RefusedError } from '../rpc/exceptions.js';
import { MAX_FRAME_BYTES } from '../rpc/frames.js';

/** Makes whole rows of one scanner's answers, in which a wide row may come in pieces. */
export class RowAssembler {
  /** The pieces so far of a row that may go on. */
  private held: Buffer[] = [];
  private heldBytes = 0;

  /** A server limits the size of a row only when it sends it whole. */
  constructor(private readonly maxRowBytes = MAX_FRAME_BYTES) {}

  /** The rows that this answer completes. After the `last`, nothing is held back. */
  add(block: Buffer, cellCounts: readonly number[], partial: readonly boolean[], last: boolean): PackedRows {
    const { held, heldBytes } = this;
    const cursor = new CellCursor(block);
    const ends: number[] = [];
    // A piece that is flagged partial may still be its row's last, which shows only when another row begins.
    let openKey = held[0] && rowKeyAt(held[0], 0);
    for (let result = 0; result < cellCounts.length; result++) {
      const start = cursor.at;
      const end = cursor.skip(cellCounts[result]!);
      if (end === start) continue;
      if (openKey && !openKey.equals(rowKeyAt(block, start))) ends.push(heldBytes + start);
      openKey = partial[result] ? rowKeyAt(block, start) : undefined;
      if (!openKey) ends.push(heldBytes + end);
    }
    if (openKey && last) ends.push(heldBytes + cursor.at);

    if (ends.length === 0) {
      if (cursor.at > 0) held.push(block.subarray(0, cursor.at));
      if ((this.heldBytes += cursor.at) > this.maxRowBytes) {
        const row = printable(openKey!.subarray(0, 100));
        throw new RefusedError(
          `row ${row} has more than ${this.maxRowBytes} bytes; read fewer of its columns or versions`,
          'RowTooBigException',
        );
      }
      return new PackedRows(block, ends);
    }
    const whole = ends.at(-1)! - heldBytes;
    this.held = whole < cursor.at ? [block.subarray(whole, cursor.at)] : [];
    this.heldBytes = cursor.at - whole;
    return new PackedRows(heldBytes > 0 ? Buffer.concat([...held, block.subarray(0, whole)]) : block, ends);
  }
}
