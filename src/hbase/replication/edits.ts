import { CellCursor } from '../rpc/cell-block.js';
import type { Output } from '../rpc/proto.js';
import { DELIMITED, ProtocolError, tagOf, WireReader } from '../rpc/wire.js';
import { WalEntry } from './messages.js';

/** One write to one region, as its WAL has it. It may span many rows, and mix puts with delete markers. */
export interface WalEdit {
  readonly table: string;
  /** The region's encoded name. */
  readonly region: string;
  /** Rises within a region. Readers see the edit once the region's read point has reached it. */
  readonly sequence: bigint;
  /** Epoch milliseconds, by the region server's clock. */
  readonly writtenAt: number;
  /** A cell block whose lengths are checked. */
  readonly cells: Buffer;
}

/** Ten times as many as a region server puts in one call by default. Each takes far more memory than bytes. */
const MAX_EDITS = 250_000;
/** Both name a folder in HBase's file system. */
const MAX_NAME_BYTES = 1024;
const ENTRY = tagOf(1, DELIMITED);

/** Reads a `ReplicateWALEntry` call. Anything amiss is a `ProtocolError`. */
export function readEdits(body: Buffer, block: Buffer): WalEdit[] {
  const cursor = new CellCursor(block);
  const edits: WalEdit[] = [];
  for (const reader = new WireReader(body); reader.before(body.length);) {
    const tag = reader.varint();
    if (tag === ENTRY) edits.push(editOf(WalEntry.read(reader), cursor));
    else reader.skip(tag);
    if (edits.length > MAX_EDITS) {
      throw new ProtocolError(
        `it sent more than ${MAX_EDITS} edits in one call; lower replication.source.nb.capacity`,
      );
    }
  }
  if (cursor.at !== block.length) throw new ProtocolError('it sent more cells than its entries count');
  return edits;
}

function editOf({ key, cellCount = 0 }: Output<typeof WalEntry>, cursor: CellCursor): WalEdit {
  if (Math.max(key.table.length, key.region.length) > MAX_NAME_BYTES)
    throw new ProtocolError(`the name of an edit's table or region has more than ${MAX_NAME_BYTES} bytes`);
  return {
    table: key.table.toString(),
    region: key.region.toString('latin1'),
    sequence: key.sequence,
    writtenAt: Number(key.writtenAt),
    cells: cursor.block.subarray(cursor.at, cursor.skip(cellCount)),
  };
}
