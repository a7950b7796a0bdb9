import { ByteBudget, type Charge, takeFromAll } from '../common/byte-budget.js';
import type { DataError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { RowBatch } from '../hbase/row-batch.js';
import type { Refusal, Writer } from '../hbase/writer.js';
import { ChangeSet } from './change-set.js';
import { type Precedence, RowMerger } from './merge.js';

export interface WriteOptions extends RetryOptions {
  /** Called in the batches' order, before anything is sent. It says whether it has taken the batch, as a bulk load does. */
  divert?: ((changes: ChangeSet) => Promise<boolean>) | undefined;
  beforeSend?: () => void;
  /** Whether the timestamps are the sink's own, so that one that the servers find too new is no record's fault. */
  ownClock?: boolean;
  /** Called when HBase has acknowledged the batch's puts and deletes. */
  onWritten?(changes: ChangeSet): void;
  /** A further budget that the batch counts against. */
  queue?: ByteBudget;
}

/** A record that the server refuses, by the number that the change set's `sources` has for it. */
export interface Refused {
  entry: number;
  source: number;
  error: DataError;
}

export interface Write {
  /** Resolves when HBase has acknowledged all but the refused changes. The change set is reused from then on. */
  readonly done: Promise<Refused[]>;
  readonly charge: Charge;
  /** Whether HBase has the rows of these entries already. Only until `done` settles. */
  isAcknowledged(firstEntry: number, endEntry: number): boolean;
}

/** A batch is sent once it has this much of the budget, so that several are under way at a time. */
const BATCHES_IN_BUDGET = 4;
/** See `countedBytes`. */
const BYTES_PER_EXTRA_WRITE = 2 ** 19;

type Send = (rows: RowBatch, entries?: ArrayLike<number>) => Promise<Refusal[]>;

/** Writes batches of changes to one table, several at a time, so that each row ends as the batches' order says. */
export class BatchWriter {
  private readonly budget: ByteBudget;
  private readonly merger: RowMerger;
  private readonly spare: ChangeSet[] = [];
  /** In the batches' order. `acknowledged` is by entry. */
  private readonly underWay = new Map<ChangeSet, { acknowledged: Uint8Array; done: Promise<unknown> }>();
  private diverting: Promise<unknown> = Promise.resolve();

  /** Without a `writer`, every batch must be diverted. */
  constructor(
    private readonly writer: Pick<Writer, 'write'> | undefined,
    private readonly precedence: Precedence,
    maxQueuedBytes: number,
  ) {
    this.budget = new ByteBudget(maxQueuedBytes);
    this.merger = new RowMerger(precedence);
  }

  /** The size at which to stop adding to a batch. */
  get batchBytes(): number {
    return this.budget.limitBytes / BATCHES_IN_BUDGET;
  }

  /** Waits until there is room, and gives an empty batch. */
  async begin(signal?: AbortSignal): Promise<ChangeSet> {
    await this.budget.room(signal);
    return this.spare.pop() ?? new ChangeSet();
  }

  write(changes: ChangeSet, options: WriteOptions): Write {
    changes.seal(this.merger);
    const { rows } = changes;
    const budgets = options.queue ? [this.budget, options.queue] : [this.budget];
    const charge = takeFromAll(budgets, rows.byteLength, this.countedBytes(rows.byteLength));
    const acknowledged = new Uint8Array(rows.length);
    const diverted = this.diverting.then(() => options.divert?.(changes));
    this.diverting = diverted.catch(() => undefined);
    const done = diverted
      .then((taken) => (taken || changes.rowCount === 0 ? [] : this.put(changes, acknowledged, options)))
      .finally(() => {
        this.underWay.delete(changes);
        changes.clear();
        // One that a huge record has stretched is not worth keeping.
        if (rows.bytes.length <= this.budget.limitBytes / 2) this.spare.push(changes);
        charge.release();
      });
    this.underWay.set(changes, { acknowledged, done });
    const isAcknowledged = (firstEntry: number, endEntry: number): boolean => {
      const { entries } = changes;
      for (let entry = firstEntry; entry < endEntry; entry++)
        if (!acknowledged[entries[changes.rowOf(entry)]!]) return false;
      return true;
    };
    return { done, charge, isAcknowledged };
  }

  /**
   * A small batch counts as half of the budget, so only two are under way at a time. When the servers are slow,
   * records then gather into a few large calls, rather than wait in a long line of small ones. Larger batches
   * count as a smaller part: a third from 512 KiB, a quarter from 1 MiB, and so on down to their true size.
   */
  private countedBytes(bytes: number): number {
    const writesAtOnce = 2 + Math.floor(bytes / BYTES_PER_EXTRA_WRITE);
    return bytes === 0 ? 0 : Math.max(bytes, Math.ceil(this.budget.limitBytes / writesAtOnce));
  }

  private async put(changes: ChangeSet, acknowledged: Uint8Array, options: WriteOptions): Promise<Refused[]> {
    const { signal, giveUpAfterMs, watcher, beforeSend, ownClock } = options;
    const retry = { signal, giveUpAfterMs, watcher, beforeSend, ownClock };
    const send: Send = (rows, entries) =>
      this.writer!.write(rows, { ...retry, entries, acknowledged: entries && acknowledged });
    const { free, held, blockers } = this.holdBack(changes);
    const sendings = [send(changes.rows, free)];
    if (held.length > 0) sendings.push(Promise.all(blockers).then(() => send(changes.rows, held)));
    // The batch's memory is reused after this returns, so even a failure waits for both.
    await Promise.allSettled(sendings);
    const refusals = (await Promise.all(sendings)).flat();
    const refused = refusals.length > 0 ? await this.isolate(changes, refusals, send) : [];
    options.onWritten?.(changes);
    return refused;
  }

  /**
   * Timestamps make the order of puts irrelevant, but a delete must not overtake a write to its row: a major
   * compaction could drop the tombstone in between. Times that come from the records can tie, and a tie goes to
   * the later write, so there every change waits for the earlier ones to its row.
   */
  private holdBack(changes: ChangeSet): {
    free: ArrayLike<number>;
    held: number[];
    blockers: Promise<unknown>[];
  } {
    const { entries, rows } = changes;
    const mustFollow: number[] = [];
    for (let row = 0; row < entries.length; row++) {
      if (this.precedence !== 'clock' || rows.deleteCount(entries[row]!) > 0) mustFollow.push(row);
    }
    const held = new Set<number>();
    const blockers: Promise<unknown>[] = [];
    for (const [earlier, { acknowledged, done }] of this.underWay) {
      if (earlier === changes) break;
      const blocked = mustFollow.filter((row) => {
        const rival = earlier.entryFor(changes, row);
        return rival !== undefined && !acknowledged[rival];
      });
      for (const row of blocked) held.add(entries[row]!);
      if (blocked.length > 0) blockers.push(done);
    }
    const free = held.size > 0 ? entries.filter((entry) => !held.has(entry)) : entries;
    return { free, held: [...held], blockers };
  }

  /** Writes the refused rows again without the changes that are at fault, and gives those. */
  private async isolate(changes: ChangeSet, refusals: Refusal[], send: Send): Promise<Refused[]> {
    const merged = new RowBatch();
    const refused: Refused[] = [];
    // A refused write changes nothing, and an older change only adds cells that no newer one overrides. So
    // admitting changes from the newest down never writes a cell that the final row should not have.
    const admit = async (kept: number[], candidates: number[]): Promise<number[]> => {
      const together = [...kept, ...candidates];
      merged.truncate();
      this.merger.merge(changes.rows, together, together.length, merged);
      const [refusal] = await send(merged);
      return refusal ? bisect(kept, candidates, refusal.error) : together;
    };
    const bisect = async (kept: number[], suspects: number[], error: DataError): Promise<number[]> => {
      const half = suspects.length >> 1;
      if (half > 0) return admit(await admit(kept, suspects.slice(0, half)), suspects.slice(half));
      refused.push({ entry: suspects[0]!, source: changes.sources[suspects[0]!]!, error });
      return kept;
    };
    for (const { entry, error } of refusals)
      await bisect([], [...changes.changesTo(changes.rowOf(entry)).view()], error);
    return refused.sort((a, b) => a.entry - b.entry);
  }
}
