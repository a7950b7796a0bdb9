import { DataError } from '../common/errors.js';
import type { Dispatcher, DispatchOptions } from './batch/dispatcher.js';
import type { Multi, Work } from './batch/multi.js';
import { mutationFields } from './mutations.js';
import type { RowBatch } from './row-batch.js';
import { Mutation, MutationType } from './rpc/data-messages.js';
import { canonicalTableName } from './table-name.js';
import type { WriteSettings } from './types.js';

interface WriteOptions extends Omit<DispatchOptions, 'onDone'> {
  /** The entries to write. Default: all. */
  entries?: ArrayLike<number> | undefined;
  /** Gets a 1 for each entry as soon as HBase has acknowledged it. */
  acknowledged?: Uint8Array | undefined;
}

/** An entry that the server refuses even when it is sent alone. */
export interface Refusal {
  entry: number;
  error: DataError;
}

/** Writes row batches to one table. Writes may overlap. */
export class Writer {
  readonly table: string;
  private readonly deletion: Buffer;
  private readonly put: Buffer;

  constructor(
    private readonly dispatcher: Dispatcher,
    table: string,
    settings: WriteSettings = {},
  ) {
    this.table = canonicalTableName(table);
    // Neither names its row: the server takes that from the first cell.
    this.deletion = Mutation.encode(mutationFields(MutationType.delete, settings));
    this.put = Mutation.encode(mutationFields(MutationType.put, settings));
  }

  /**
   * Returns when HBase has acknowledged every entry but the refused ones. The batch must not change until then.
   * Entries are applied in no order and perhaps more than once, so only their timestamps can order changes to a row.
   */
  async write(batch: RowBatch, { entries, acknowledged, ...options }: WriteOptions = {}): Promise<Refusal[]> {
    const { observer } = this.dispatcher.cluster;
    const onDone: DispatchOptions['onDone'] = ({ region, items, byteLength }, done) => {
      if (acknowledged) for (let at = 0; at < done.length; at++) acknowledged[done[at]!] = 1;
      observer.wrote?.({
        region,
        rows: done.length,
        bytes: Math.round((byteLength * done.length) / items.length),
      });
    };
    const work = new RowWork(batch, this.deletion, this.put);
    const refusals = await this.bisect(work, entries ?? upTo(batch.length), { ...options, onDone });
    return refusals.sort((a, b) => a.entry - b.entry);
  }

  /** A server refuses a bad row's neighbours with it, so the refused are halved until each has been sent alone. */
  private async bisect(work: Work, entries: ArrayLike<number>, options: DispatchOptions): Promise<Refusal[]> {
    const refused = await this.dispatcher.run(this.table, work, entries, options);
    if (refused.size === 0) return [];
    if (entries.length === 1) {
      return [...refused].map(([entry, cause]) => ({
        entry,
        error: new DataError(cause.blame!, cause.message, { cause }),
      }));
    }
    const suspects = [...refused.keys()];
    const half = suspects.length >> 1;
    return [
      ...(await this.bisect(work, suspects.slice(0, half), options)),
      ...(await this.bisect(work, suspects.slice(half), options)),
    ];
  }
}

function upTo(count: number): Int32Array {
  const numbers = new Int32Array(count);
  for (let at = 0; at < count; at++) numbers[at] = at;
  return numbers;
}

class RowWork implements Work {
  readonly kind = 'write';
  readonly bytes: Buffer;

  constructor(
    private readonly batch: RowBatch,
    private readonly deletion: Buffer,
    private readonly put: Buffer,
  ) {
    this.bytes = batch.bytes;
  }

  keyStart(entry: number): number {
    return this.batch.keyStart(entry);
  }

  keyEnd(entry: number): number {
    return this.batch.keyEnd(entry);
  }

  byteLength(entry: number): number {
    return this.batch.end(entry) - this.batch.start(entry);
  }

  actionCount(entry: number): number {
    return this.batch.deleteCount(entry) > 0 && this.batch.putCount(entry) > 0 ? 2 : 1;
  }

  encode(entry: number, multi: Multi): void {
    const { batch } = this;
    if (batch.deleteCount(entry) > 0) multi.addMutation(this.deletion, batch.deleteCount(entry));
    if (batch.putCount(entry) > 0) multi.addMutation(this.put, batch.putCount(entry));
    multi.addCells(batch.view, batch.start(entry), this.byteLength(entry));
  }
}
