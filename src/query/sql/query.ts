import { DataError } from '../../common/errors.js';
import { onAbort } from '../../common/waiting.js';
import { parseJson } from '../../values/json.js';
import { Decimal, getField, type Value, type ValueRecord } from '../../values/value.js';
import { fieldNamed } from '../../mapping/field-names.js';
import { ALWAYS } from '../condition.js';
import type { RowMapping } from '../plan.js';
import { type SqlColumn, sqlColumn } from './columns.js';
import { Engine, type EngineOptions } from './engine.js';
import type { Plain, ResultColumn, RowReply, RowRequest, TableDefinition } from './messages.js';
import { outline } from './outline.js';
import { type Demand, demandsOf } from './pushed-conditions.js';

export interface SqlTable {
  readonly mapping: RowMapping;
  explain(read: Demand): string;
  /** With a `limit`, the first rows in key order. */
  scan(read: Demand & { limit?: number; signal: AbortSignal }): AsyncIterable<ValueRecord[]>;
}

export interface SqlOptions extends EngineOptions {
  signal: AbortSignal;
  /** Undefined leaves the name to DuckDB, which takes it for a file or reports it. */
  table(name: string): Promise<SqlTable | undefined>;
  /** False reads every row, and leaves all conditions to DuckDB. */
  pushdown?: boolean;
}

interface Source {
  name: string;
  table: SqlTable;
  columns: SqlColumn[];
  /** Whether `columns` is known to be all there are. */
  complete: boolean;
  demand: Demand;
}

/** The rows that name the columns of a table that does not declare them all, unless a query needs more. */
const SAMPLE_ROWS = 1_000;

/** One SELECT, which DuckDB runs over streamed scans. */
export class SqlQuery {
  private readonly sources: Source[] = [];
  private readonly engine: Engine;
  private readonly scans = new Map<number, AsyncIterator<RowReply, void>>();
  private readonly stop = new AbortController();
  private readonly unlisten: () => void;
  /** Set where the sampled rows are all that the query needs, so that it meets no other columns than theirs. */
  private limit: number | undefined;
  private closed: Promise<void> | undefined;

  constructor(
    private readonly text: string,
    private readonly options: SqlOptions,
  ) {
    this.engine = new Engine((request) => this.rowsFor(request), options);
    this.unlisten = onAbort(options.signal, () => queueMicrotask(() => void this.close()));
  }

  /** Finds the tables, their columns, and what to read of each. */
  async prepare(): Promise<void> {
    const syntax = outline(await this.engine.call('syntax', this.text));
    for (const name of syntax.tables) {
      const table = await this.options.table(name);
      if (!table) continue;
      const columns = table.mapping.fields.map(sqlColumn);
      this.sources.push({ name, table, columns, complete: !table.mapping.open, demand: { where: ALWAYS } });
    }
    await this.findColumns(SAMPLE_ROWS);
    if (syntax.rows <= SAMPLE_ROWS) this.limit = syntax.rows;
    const knowsItsColumns = await this.plan();
    const wantsAllColumns = syntax.star && this.limit === undefined;
    if (knowsItsColumns && !wantsAllColumns) return;
    await this.findColumns(undefined);
    await this.plan();
  }

  async rows(): Promise<{ columns: string[]; batches: AsyncIterable<Value[][]> }> {
    const { engine, text } = this;
    const columns = await engine.call('start', text);
    async function* batches(): AsyncGenerator<Value[][]> {
      for (let rows; (rows = await engine.call('next', text)).length > 0;) {
        yield rows.map((row) => row.map((value, i) => resultValue(value, columns[i]!)));
      }
    }
    return { columns: columns.map(({ name }) => name), batches: batches() };
  }

  explain(): string {
    return this.sources.map(({ table, demand }) => table.explain(demand)).join('\n\n');
  }

  writeParquet(path: string): Promise<void> {
    return this.engine.call('writeParquet', this.text, path);
  }

  close(): Promise<void> {
    return (this.closed ??= (async () => {
      this.unlisten();
      this.stop.abort();
      await this.engine.close();
      await Promise.allSettled([...this.scans.values()].map(async (scan) => scan.return?.()));
    })());
  }

  /** False if the query names a column that is not known. */
  private async plan(): Promise<boolean> {
    const plan = await this.engine.call('plan', this.sources.map(definitionOf), this.text);
    if (plan.startsWith('{"error":true,"error_type":"binder"')) return false;
    const demands = demandsOf(
      plan,
      this.sources.map(({ columns }) => columns),
    );
    this.sources.forEach((source, i) => {
      const demand = hasNamesakes(source) ? { where: ALWAYS } : demands[i]!;
      source.demand = this.options.pushdown === false ? { ...demand, where: ALWAYS } : demand;
    });
    return true;
  }

  private async findColumns(limit: number | undefined): Promise<void> {
    for (const source of this.sources.filter(({ complete }) => !complete)) {
      const { table, demand } = source;
      const names = new Set(source.columns.map(({ field }) => field.name));
      let count = 0;
      for await (const rows of table.scan({ where: demand.where, limit, signal: this.stop.signal })) {
        count += rows.length;
        for (const row of rows) for (const name of Object.keys(row)) names.add(name);
      }
      const further = [...names].slice(table.mapping.fields.length).sort();
      source.columns = [...table.mapping.fields, ...further.map((name) => table.mapping.field(name)!)].map(
        sqlColumn,
      );
      source.complete = demand.where === ALWAYS && count < (limit ?? Infinity);
    }
  }

  private async rowsFor(request: RowRequest): Promise<RowReply> {
    this.stop.signal.throwIfAborted();
    if (!this.scans.has(request.scan)) this.scans.set(request.scan, this.scan(request));
    return (await this.scans.get(request.scan)!.next()).value ?? { length: 0, columns: [] };
  }

  private async *scan(request: RowRequest): AsyncGenerator<RowReply, void> {
    const source = this.sources[request.table]!;
    const { table, columns, demand } = source;
    const wanted = request.columns.map((index) => columns[index]!);
    const select = hasNamesakes(source) ? undefined : wanted.map(({ field }) => field.name);
    for await (const rows of table.scan({
      where: demand.where,
      select,
      limit: this.limit,
      signal: this.stop.signal,
    })) {
      yield { length: rows.length, columns: wanted.map((column) => valuesOf(column, rows)) };
    }
  }
}

/** A scan would take `Price` for a declared `price`, so a table that has both is read whole. */
function hasNamesakes({ table, columns }: Source): boolean {
  return columns.some(({ field }) => fieldNamed(table.mapping, field.name).name !== field.name);
}

function valuesOf(column: SqlColumn, rows: ValueRecord[]): Plain[] {
  try {
    return rows.map((row) => {
      const value = getField(row, column.field.name) ?? null;
      return value === null ? null : column.store(value);
    });
  } catch (error) {
    throw error instanceof DataError ? error.inField(column.field.name) : error;
  }
}

function resultValue(value: Plain, { form }: ResultColumn): Value {
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (form === 'plain' || typeof value !== 'string') return value;
  return form === 'decimal' ? Decimal.parse(value) : parseJson(value);
}

/** SQL ignores case, so of names that differ only in that, the later ones get a number. */
function definitionOf({ name, columns }: Source): TableDefinition {
  const taken = new Set<string>();
  const unused = (wanted: string): string => {
    let free = wanted;
    for (let n = 1; taken.has(free.toLowerCase()); n++) free = `${wanted}_${n}`;
    taken.add(free.toLowerCase());
    return free;
  };
  return { name, columns: columns.map(({ field, type }) => ({ name: unused(field.name), type })) };
}
