import { keyAfter, NO_BYTES } from '../../common/bytes.js';
import { type Cell, CellType, LATEST_TIMESTAMP } from '../../hbase/cell.js';
import { RowBatch } from '../../hbase/row-batch.js';
import type { Writer } from '../../hbase/writer.js';
import type { Tenure } from '../../sink/tenure.js';
import { type Audit, storedCells } from './audit.js';
import { agrees, columnName, isPut, type Verdict } from './fold.js';

/** A cell that is further ahead than this would drag every later timestamp of the sink after it. */
const MAX_CLOCK_LEAD_MS = 86_400_000;

export interface Mend {
  key: Buffer;
  stored: readonly Cell[];
  /** Each column becomes what the first of its last changes says. */
  wrong: readonly Verdict[];
  /** Why the row is still wrong. */
  failure?: string | undefined;
}

/** Puts columns right, and reads them again to see that they are. */
export class Mender {
  private readonly writer: Writer;
  private readonly batch = new RowBatch();

  constructor(
    private readonly audit: Audit,
    private readonly tenure: Tenure,
  ) {
    this.writer = audit.hbase.writer(audit.mapping.table, { ttlMs: audit.settings.ttl });
  }

  /** Writes above whatever stands in the way. Sets `failure` of the rows that stay wrong. */
  async overwrite(mends: readonly Mend[]): Promise<void> {
    const visible = mends.map(({ stored }) => stored);
    const hidden = await this.stillWrong(await this.write(mends, visible));
    // What hides a new cell is a delete marker, which only a raw scan of its row shows.
    const rows: Cell[][] = [];
    for (const { key } of hidden) rows.push(await this.rawCells(key));
    for (const mend of await this.stillWrong(await this.write(hidden, rows))) {
      mend.failure = 'it was written, but does not read back';
    }
  }

  /** Writes at the records' own times, so that whatever is newer by those still wins. */
  async insert(mends: readonly Mend[]): Promise<void> {
    const noObstacles = mends.map(() => []);
    await this.write(mends, noObstacles);
  }

  /** Writes each row above the cells that `obstacles` has at its index. Returns those that HBase took. */
  private async write(mends: readonly Mend[], obstacles: readonly (readonly Cell[])[]): Promise<Mend[]> {
    const { batch, tenure } = this;
    if (mends.length === 0) return [];
    const tick = this.audit.builder.ordered ? await this.tickAbove(obstacles) : undefined;
    const sent: Mend[] = [];
    batch.truncate();
    mends.forEach((mend, index) => {
      const cells = tick ? this.atTick(mend, obstacles[index]!, tick) : atOwnTimes(mend, obstacles[index]!);
      if (cells.some(({ timestamp }) => timestamp >= LATEST_TIMESTAMP))
        mend.failure = 'no timestamp is above its newest';
      else sent[batch.add(mend.key, cells)] = mend;
    });
    const refusals = await this.writer.write(batch, {
      ...this.audit.retry,
      beforeSend: tenure.assertOwned,
    });
    for (const { entry, error } of refusals) sent[entry]!.failure = error.message;
    return sent.filter(({ failure }) => failure === undefined);
  }

  private async tickAbove(obstacles: readonly (readonly Cell[])[]): Promise<bigint> {
    const { clock } = this.tenure;
    const limit = Date.now() + MAX_CLOCK_LEAD_MS;
    for (const cells of obstacles) {
      const newest = Number(newestOf(cells));
      if (newest <= limit) clock.raiseTo(newest);
    }
    const tick = clock.tick();
    await this.tenure.reserve(tick);
    return BigInt(tick);
  }

  private atTick({ key, wrong }: Mend, obstacles: readonly Cell[], tick: bigint): Cell[] {
    const above = newestOf(obstacles) + 1n;
    if (above > tick) {
      const row = this.audit.mapping.key.describe(key);
      this.audit.log.warn(
        { row, timestamp: String(above) },
        "the row has a cell from far in the future, so what is mended in it will hide the sink's later writes",
      );
    }
    return wrong.map((verdict) => cellOf(verdict, above > tick ? above : tick));
  }

  private async stillWrong(mends: readonly Mend[]): Promise<Mend[]> {
    const rows = await storedCells(this.audit, mends);
    return mends.filter(({ wrong }, index) => {
      const stored = new Map(rows[index]!.map((cell) => [columnName(cell), cell]));
      return wrong.some((verdict) => !agrees(verdict.last[0], stored.get(columnName(verdict))));
    });
  }

  private async rawCells(key: Buffer): Promise<Cell[]> {
    const { hbase, mapping, retry } = this.audit;
    const columns = mapping.families.map((family) => ({ family }));
    const range = { start: key, stop: keyAfter(key) };
    for await (const [row] of hbase.scan(mapping.table, { ...retry, ...range, columns, raw: true })) {
      if (row) return row.cells;
    }
    return [];
  }
}

/** No higher than each column needs, since later records bring their own times and must still win. */
function atOwnTimes({ wrong }: Mend, obstacles: readonly Cell[]): Cell[] {
  const clears = obstacles.filter(({ type }) => type === CellType.deleteFamily);
  const newest = new Map<string, bigint>();
  for (const cell of obstacles)
    if (!newest.has(columnName(cell))) newest.set(columnName(cell), cell.timestamp);
  return wrong.map((verdict) => {
    const [change] = verdict.last;
    const cleared = newestOf(clears.filter(({ family }) => family.equals(verdict.family)));
    const floor = max(newest.get(columnName(verdict)) ?? -1n, cleared) + (isPut(change) ? 1n : 0n);
    return cellOf(verdict, max(change.timestamp, floor));
  });
}

function cellOf({ family, qualifier, last: [change] }: Verdict, timestamp: bigint): Cell {
  return isPut(change)
    ? { family, qualifier, timestamp, type: CellType.put, value: change.value }
    : { family, qualifier, timestamp, type: CellType.deleteColumn, value: NO_BYTES };
}

function newestOf(cells: readonly Cell[]): bigint {
  return cells.reduce((newest, { timestamp }) => max(newest, timestamp), -1n);
}

function max(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
