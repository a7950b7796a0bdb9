import { keyAfter, NO_BYTES } from '../../common/bytes.js';
import { type Cell, CellType, LATEST_TIMESTAMP } from '../../hbase/cell.js';
import { DEFAULT_QUEUE_BYTES } from '../../pipeline/pipeline.js';
import { BatchWriter } from '../../rows/batch-writer.js';
import { type Audit, storedCells } from './audit.js';
import { agrees, columnName, isPut, type Verdict } from './fold.js';
import type { Membership } from './sole-member.js';

/** A cell that is further ahead than this would drag every later timestamp of the sink after it. */
const MAX_CLOCK_LEAD_MS = 86_400_000;

export interface Repair {
  key: Buffer;
  stored: readonly Cell[];
  /** Each column becomes what the first of its last changes says. */
  wrong: readonly Verdict[];
  /** Why the row is still wrong. */
  failure?: string | undefined;
}

/** Puts columns right, and reads them again to see that they are. */
export class Repairer {
  private readonly batches: BatchWriter;

  constructor(
    private readonly audit: Audit,
    private readonly membership: Membership,
  ) {
    const writer = audit.hbase.writer(audit.mapping.table, { ttlMs: audit.output.ttl });
    this.batches = new BatchWriter(writer, 'timestamps', DEFAULT_QUEUE_BYTES);
  }

  /** Writes above whatever stands in the way. Sets `failure` of the rows that stay wrong. */
  async overwrite(repairs: readonly Repair[]): Promise<void> {
    const visible = repairs.map(({ stored }) => stored);
    const hidden = await this.stillWrong(await this.write(repairs, visible));
    // What hides a new cell is a delete marker, which only a raw scan of its row shows.
    const rows: Cell[][] = [];
    for (const { key } of hidden) rows.push(await this.rawCells(key));
    for (const repair of await this.stillWrong(await this.write(hidden, rows))) {
      repair.failure = 'it was written, but does not read back';
    }
  }

  /** Writes at the records' own times, so that whatever is newer by those still wins. */
  async insert(repairs: readonly Repair[]): Promise<void> {
    const noObstacles = repairs.map(() => []);
    await this.write(repairs, noObstacles);
  }

  /** Writes each row above the cells that `obstacles` has at its index. Returns those that HBase took. */
  private async write(
    repairs: readonly Repair[],
    obstacles: readonly (readonly Cell[])[],
  ): Promise<Repair[]> {
    if (repairs.length === 0) return [];
    const tick = this.audit.ordered ? await this.tickAbove(obstacles) : undefined;
    const sent: Repair[] = [];
    const changes = await this.batches.begin();
    repairs.forEach((repair, index) => {
      const cells = tick
        ? this.atTick(repair, obstacles[index]!, tick)
        : atOwnTimes(repair, obstacles[index]!);
      if (cells.some(({ timestamp }) => timestamp >= LATEST_TIMESTAMP))
        repair.failure = 'no timestamp is above its newest';
      else sent[changes.rows.add(repair.key, cells)] = repair;
    });
    const { done } = this.batches.write(changes, {
      ...this.audit.retry,
      beforeSend: this.membership.session.assertOwned,
    });
    for (const { entry, error } of await done) sent[entry]!.failure = error.message;
    return sent.filter(({ failure }) => failure === undefined);
  }

  private async tickAbove(obstacles: readonly (readonly Cell[])[]): Promise<bigint> {
    const { commits } = this.membership;
    const { clock } = commits;
    const limit = Date.now() + MAX_CLOCK_LEAD_MS;
    for (const cells of obstacles) {
      const newest = Number(newestOf(cells));
      if (newest <= limit) clock.raiseTo(newest);
    }
    const tick = clock.tick();
    await commits.reserve(tick);
    return BigInt(tick);
  }

  private atTick({ key, wrong }: Repair, obstacles: readonly Cell[], tick: bigint): Cell[] {
    const above = newestOf(obstacles) + 1n;
    if (above > tick) {
      const row = this.audit.mapping.key.describe(key);
      this.audit.log.warn(
        { row, timestamp: String(above) },
        "the row has a cell from far in the future, so what is repaired in it will hide the sink's later writes",
      );
    }
    return wrong.map((verdict) => cellOf(verdict, above > tick ? above : tick));
  }

  private async stillWrong(repairs: readonly Repair[]): Promise<Repair[]> {
    const rows = await storedCells(this.audit, repairs);
    return repairs.filter(({ wrong }, index) => {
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
function atOwnTimes({ wrong }: Repair, obstacles: readonly Cell[]): Cell[] {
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
