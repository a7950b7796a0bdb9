import { Observable } from 'rxjs';
import { paced, type Producer } from '../pipeline/pacing.js';

/**
 * A stream of micro-batches: an RxJS Observable and an async iterable. It is cold, so each subscription or
 * loop reads afresh, and unsubscribing or leaving the loop closes its scanners.
 */
export class Batches<Row, Batch extends Row[] = Row[]>
  extends Observable<Batch>
  implements AsyncIterable<Batch>
{
  readonly #produce: Producer<Batch>;

  /** @internal */
  constructor(produce: Producer<Batch>) {
    super((subscriber) => paced(produce).subscribe(subscriber));
    this.#produce = produce;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Batch, void> {
    const stop = new AbortController();
    try {
      yield* this.#produce(stop.signal);
    } finally {
      stop.abort();
    }
  }

  /** Calls `action` for one batch at a time. Reading waits for it, however long it takes. */
  async foreachBatch(action: (rows: Batch, index: number) => unknown): Promise<void> {
    let index = 0;
    for await (const rows of this) await action(rows, index++);
  }

  /** The same batches, with `project` applied to each row. */
  mapRows<Mapped>(project: (row: Row) => Mapped): Batches<Mapped> {
    const produce = this.#produce;
    return new Batches<Mapped>(async function* (signal) {
      for await (const rows of produce(signal)) yield rows.map((row) => project(row));
    });
  }

  /** The same rows, one by one. */
  async *rows(): AsyncGenerator<Row, void> {
    for await (const rows of this) yield* rows;
  }

  /** Every row, in memory. */
  async toArray(): Promise<Row[]> {
    const all: Row[] = [];
    for await (const rows of this) for (const row of rows) all.push(row);
    return all;
  }
}
