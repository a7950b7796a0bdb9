import type { BulkSummary } from '../bulk/bulk-load.js';
import type { Batches } from './batches.js';
import { oneKey } from './keys.js';
import { type GetOptions, getRows, type ScanOptions, scanRows, type Target } from './reading.js';
import type { KeyInput, Items } from './types.js';
import { type BulkLoadOptions, bulkLoadRows, type ItemForm, type PutOptions, putRows } from './writing.js';

/** @internal */
export interface ViewForm<Item> extends ItemForm {
  fromRow(row: never): Item;
  select?: readonly string[];
}

/** A table whose rows are tuples, or objects of your own. */
export class View<Item, Key, Written = Item> {
  readonly #target: Target;
  readonly #form: ViewForm<Item>;

  /** @internal */
  constructor(target: Target, form: ViewForm<Item>) {
    this.#target = target;
    this.#form = form;
  }

  put(items: Items<Written>, options: PutOptions = {}): Promise<number> {
    return putRows(this.#target, items, this.#form, options);
  }

  bulkLoad(items: Items<Written>, options: BulkLoadOptions): Promise<BulkSummary> {
    return bulkLoadRows(this.#target, items, this.#form, options);
  }

  async get(key: KeyInput<Key>, options?: GetOptions): Promise<Item | undefined> {
    return (await this.getMany(oneKey(this.#target.mapping.key, key), options))[0];
  }

  async getMany(keys: Iterable<KeyInput<Key>>, options?: GetOptions): Promise<(Item | undefined)[]> {
    const form = this.#form;
    const rows = await getRows(this.#target, keys, { ...options, select: form.select });
    return rows.map((row) => (row === undefined ? row : form.fromRow(row as never)));
  }

  scan(options?: ScanOptions<Key>): Batches<Item> {
    const form = this.#form;
    return scanRows<never>(this.#target, { ...options, select: form.select }).mapRows((row) =>
      form.fromRow(row),
    );
  }
}
