import type { BulkSummary } from '../bulk/bulk-load.js';
import { ConfigError } from '../common/errors.js';
import type { RawRow } from '../hbase/cell.js';
import { fieldNamed } from '../mapping/field-names.js';
import type { Mapping } from '../mapping/types.js';
import type { Batches } from './batches.js';
import { type FollowedRows, type FollowOptions, followRows } from './follow.js';
import { oneKey } from './keys.js';
import {
  append,
  checkAndMutate,
  type DeleteOptions,
  deleteRows,
  increment,
  type MutateOptions,
} from './mutating.js';
import {
  type CellScanOptions,
  type GetOptions,
  getRows,
  planScan,
  scanCells,
  type ScanOptions,
  scanRows,
  type Target,
} from './reading.js';
import { sampleSplits } from './splits.js';
import { tupleForm, type TupleInput } from './tuples.js';
import type {
  CellInputs,
  FieldName,
  FieldsOf,
  Input,
  KeyInput,
  Result,
  RowInput,
  Shaping,
  Items,
} from './types.js';
import { View } from './view.js';
import { AS_ROWS, type BulkLoadOptions, bulkLoadRows, type PutOptions, putRows } from './writing.js';

type Changes<Fields> = { [Name in keyof Fields]?: Input<Fields[Name]> };
type TupleOf<Row, Names extends readonly (keyof Row)[]> = { -readonly [At in keyof Names]: Row[Names[At]] };

/** One HBase table, read and written through a mapping. Keys are always the plain, unsalted ones. */
export class Table<Row, Key> {
  readonly #target: Target;

  /** @internal */
  constructor(target: Target) {
    this.#target = target;
  }

  /** @internal Not a field, so that printing a table does not show the connection and its secrets. */
  get target(): Target {
    return this.#target;
  }

  /** HBase's name for it. */
  get name(): string {
    return this.target.mapping.table;
  }

  /**
   * Writes rows in batches, and gives their number once HBase has them all. A later row wins over an earlier one.
   * A bad row ends it with a `DataError`; the rows before that one are written.
   */
  put(rows: Items<RowInput<Row, Key>>, options: PutOptions<FieldName<Row>> = {}): Promise<number> {
    return putRows(this.target, rows, AS_ROWS, options);
  }

  /** As `put`, but by way of HFiles. Nothing is loaded unless every row is good. */
  bulkLoad(rows: Items<RowInput<Row, Key>>, options: BulkLoadOptions<FieldName<Row>>): Promise<BulkSummary> {
    return bulkLoadRows(this.target, rows, AS_ROWS, options);
  }

  async get<Name extends FieldName<Row> = never, Count extends number = never, Family extends string = never>(
    key: KeyInput<Key>,
    options?: GetOptions & Shaping<Name, Count, Family>,
  ): Promise<Result<Row, Key, Name, Count, Family> | undefined> {
    return (await this.getMany(oneKey(this.target.mapping.key, key), options))[0];
  }

  /** An answer for each key, in their order. */
  getMany<Name extends FieldName<Row> = never, Count extends number = never, Family extends string = never>(
    keys: Iterable<KeyInput<Key>>,
    options: GetOptions & Shaping<Name, Count, Family> = {},
  ): Promise<(Result<Row, Key, Name, Count, Family> | undefined)[]> {
    return getRows(this.target, keys, options) as Promise<never[]>;
  }

  /** Checks the options at once, and reads when it is consumed. */
  scan<Name extends FieldName<Row> = never, Count extends number = never, Family extends string = never>(
    options: ScanOptions<Key> & Shaping<Name, Count, Family> = {},
  ): Batches<Result<Row, Key, Name, Count, Family>> {
    return scanRows(this.target, options);
  }

  /** The endless counterpart of `scan`: the table, and then again and again the rows that have changed. */
  follow<Name extends FieldName<Row> = never>(
    options: FollowOptions<Key> & Pick<Shaping<Name, never, never>, 'select'> = {},
  ): Batches<Result<Row, Key, Name, never, never>, FollowedRows<Result<Row, Key, Name, never, never>>> {
    return followRows(this.target, options);
  }

  /** Rows as HBase has them: stored keys, and cells as bytes. */
  scanCells(options: CellScanOptions<Key> = {}): Batches<RawRow> {
    return scanCells(this.target, options);
  }

  /** What `scan` would ask of the servers. */
  explain(options: ScanOptions<Key> & Shaping<FieldName<Row>, number, string> = {}): string {
    return planScan(this.target.mapping, options).explain();
  }

  /** Deletes rows, or parts of them, and gives the number of keys. */
  delete(keys: Items<KeyInput<Key>>, options: DeleteOptions<FieldName<Row, Key>> = {}): Promise<number> {
    return deleteRows(this.target, keys, options);
  }

  /** Adds to counters of one row, once even if the call is retried, and gives their new values. */
  increment<Amounts extends Changes<FieldsOf<Row, Key, bigint>>>(
    key: KeyInput<Key>,
    amounts: Amounts,
    options: MutateOptions = {},
  ): Promise<Record<keyof Amounts, bigint>> {
    return increment(this.target, key, amounts, options) as Promise<never>;
  }

  /** Appends to text or bytes in one row, once even if the call is retried, and gives the new values. */
  append<Endings extends Changes<FieldsOf<Row, Key, string | Buffer>>>(
    key: KeyInput<Key>,
    endings: Endings,
    options: MutateOptions = {},
  ): Promise<{ [Name in keyof Endings & keyof Row]: NonNullable<Row[Name]> }> {
    return append(this.target, key, endings, options) as Promise<never>;
  }

  /** Makes the change, all or nothing, if one field has the expected value, or for null has none. Says whether it did. */
  checkAndMutate(
    key: KeyInput<Key>,
    expected: Changes<Pick<Row, FieldName<Row, Key> & keyof Row>>,
    change: { put?: CellInputs<Row, Key>; delete?: true | readonly FieldName<Row, Key>[] },
    options: MutateOptions = {},
  ): Promise<boolean> {
    return checkAndMutate(this.target, key, expected, change, options);
  }

  /** Split keys that would spread rows like these evenly over that many regions. They are sampled, in flat memory. */
  computeSplits(keys: Items<KeyInput<Key>>, regions: number): Promise<Buffer[]> {
    return sampleSplits(this.target.mapping.key, keys, regions);
  }

  /** The same table, with rows as tuples of these fields. */
  tuples<const Names extends readonly [FieldName<Row>, ...FieldName<Row>[]]>(
    ...fields: Names
  ): View<TupleOf<Row, Names>, Key, TupleInput<TupleOf<Row, Names>>> {
    const { target } = this;
    return new View(target, tupleForm(fields.map((name) => fieldNamed(target.mapping, name).name)));
  }

  /** The same table, with rows as objects of your own. */
  as<Item>(form: { toRow(item: Item): RowInput<Row, Key>; fromRow(row: Row): Item }): View<Item, Key> {
    return new View(this.target, {
      toRow: (item) => form.toRow(item as Item),
      fromRow: (row) => form.fromRow(row),
    });
  }
}

export type MappedTarget = Target & { readonly mapping: Mapping };

export function mappedTarget(table: unknown, user: string): MappedTarget {
  if (table instanceof Table && 'plan' in table.target.mapping) return table.target as MappedTarget;
  throw new ConfigError(`${user} takes a table with a mapping, as \`await hbase.table(...)\` gives`);
}
