import { EntrySorter } from '../../bulk/sort/entry-sorter.js';
import type { SpillOptions } from '../../bulk/spill-file.js';
import type { Cell, CellType } from '../../hbase/cell.js';
import {
  COLUMN_AT,
  COLUMN_LENGTH,
  type RowCells,
  TIME_HIGH,
  TIME_LOW,
  TYPE,
  VALUE_LENGTH,
} from '../../hbase/hfile/row-cells.js';
import { RowBatch } from '../../hbase/row-batch.js';

/**
 * Whether a record's change must be in the table: an uncommitted one may be, and so may a dead letter's. An
 * unreadable record was committed, and what it changed is no longer known.
 */
const STANDINGS = ['committed', 'uncommitted', 'letter', 'unreadable', 'stored'] as const;
export type Standing = (typeof STANDINGS)[number];

/** A put or a delete that a record asks for, or a cell that was found in the table. */
export interface Fact extends Cell {
  /** The partition, by a number of the audit's own. Facts of different sources never displace each other. */
  source: number;
  standing: Standing;
  offset: number;
  /** Kafka's timestamp, or 0. */
  time: number;
}

export interface RowHistory {
  key: Buffer;
  /** For each source, column and type of cell, the newest. */
  facts: Fact[];
}

// The sorter holds a fact as a cell:
//   qualifier = u32 source, qualifier
//   value     = u8 standing, f64 offset, f64 time, value
const SOURCE_BYTES = 4;
const HEAD_BYTES = 17;

const BATCH_BYTES = 2 ** 20;
const BATCH_ROWS = 1_000;

/** Facts by row, in bounded memory however many there are. Always `close` it. */
export class History {
  private readonly sorter: EntrySorter;
  private readonly batch = new RowBatch();

  constructor(options: SpillOptions & { memoryBytes: number }) {
    this.sorter = new EntrySorter({ ...options, newestOnly: true });
  }

  async add({ key, facts }: RowHistory): Promise<void> {
    this.batch.add(key, facts.map(asCell));
    if (this.batch.byteLength >= BATCH_BYTES) await this.flush();
  }

  /** In the order of their keys. */
  async *rows(): AsyncGenerator<RowHistory[]> {
    await this.flush();
    const sorted = await this.sorter.sorted();
    let rows: RowHistory[] = [];
    let bytes = 0;
    do {
      while (sorted.next()) {
        sorted.row.keepNewest();
        const facts = sorted.row.order.map((cell) => asFact(sorted.row, cell));
        rows.push({ key: sorted.row.copyKey(), facts });
        for (const { qualifier, value } of facts) bytes += HEAD_BYTES + qualifier.length + value.length;
        if (rows.length < BATCH_ROWS && bytes < BATCH_BYTES) continue;
        yield rows;
        [rows, bytes] = [[], 0];
      }
    } while (await sorted.refill());
    if (rows.length > 0) yield rows;
  }

  close(): Promise<void> {
    return this.sorter.close();
  }

  private async flush(): Promise<void> {
    await this.sorter.add(this.batch);
    this.batch.truncate();
  }
}

function asCell(fact: Fact): Cell {
  const qualifier = Buffer.allocUnsafe(SOURCE_BYTES + fact.qualifier.length);
  qualifier.set(fact.qualifier, qualifier.writeUInt32BE(fact.source));
  const value = Buffer.allocUnsafe(HEAD_BYTES + fact.value.length);
  value[0] = STANDINGS.indexOf(fact.standing);
  value.set(fact.value, value.writeDoubleBE(fact.time, value.writeDoubleBE(fact.offset, 1)));
  return { family: fact.family, qualifier, timestamp: fact.timestamp, type: fact.type, value };
}

function asFact(row: RowCells, cell: number): Fact {
  const field = (index: number): number => row.fields[cell + index]!;
  const valueAt = field(COLUMN_LENGTH);
  const bytes = row.copy(field(COLUMN_AT), valueAt + field(VALUE_LENGTH));
  const sourceAt = 1 + bytes[0]!;
  return {
    family: bytes.subarray(1, sourceAt),
    qualifier: bytes.subarray(sourceAt + SOURCE_BYTES, valueAt),
    timestamp: (BigInt(field(TIME_HIGH)) << 32n) | BigInt(field(TIME_LOW) >>> 0),
    type: field(TYPE) as CellType,
    value: bytes.subarray(valueAt + HEAD_BYTES),
    source: bytes.readUInt32BE(sourceAt),
    standing: STANDINGS[bytes[valueAt]!]!,
    offset: bytes.readDoubleBE(valueAt + 1),
    time: bytes.readDoubleBE(valueAt + 9),
  };
}
