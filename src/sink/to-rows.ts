import { concatMap, defer, type OperatorFunction } from 'rxjs';
import { ByteBudget } from '../common/byte-budget.js';
import { DataError, HaltError, messageOf } from '../common/errors.js';
import { abortable } from '../common/waiting.js';
import { sizeBound } from '../kafka/records/builder.js';
import type { FetchedPartition, RecordCursor } from '../kafka/types.js';
import {
  type BadRecord,
  badRecord,
  describeRecord,
  type MessageBatch,
  type RowsBatch,
  type Slice,
} from './batches.js';
import { ChangeSet } from './change-set.js';
import { RowMerger } from './merge.js';
import type { RowBuilder } from './row-builder.js';
import { attempt } from './stage.js';
import { newSinkStats, type SinkStats } from './stats.js';
import type { Tenure } from './tenure.js';

interface QueueOptions {
  /** The memory for batches that HBase has yet to acknowledge. */
  maxQueuedBytes: number;
  stats?: SinkStats;
}

/** A batch is cut at this share of the queue: cells can be a hundred times their compressed fetch. */
const LARGEST_SHARE = 1 / 4;
/**
 * Small batches go two at a time, and one more may go for each of this many bytes in a batch. So when the servers
 * are slow, records gather into fewer, larger calls, rather than wait in a line of small ones.
 */
const BYTES_PER_PLACE = 2 ** 19;
/** What a bad record keeps alive besides its bytes: mostly the error and its stack. */
const BAD_RECORD_BYTES = 2_048;
/** Behind a slow transform a batch is cut by age, so that rows land and offsets move before it is full. */
const LONGEST_DRAFT_MS = 500;

/** Decodes and maps records, and merges the changes to each row. Waits while the queue is full. */
export function toRows(
  builder: RowBuilder,
  options: QueueOptions,
): OperatorFunction<MessageBatch, RowsBatch> {
  // A queue for each subscription, since one that is cut off never releases the batches that it had under way.
  return (batches) =>
    defer(() => {
      const mapper = new Mapper(builder, options);
      return batches.pipe(concatMap((batch) => attempt(batch, () => mapper.map(batch))));
    });
}

/** A batch in the making. */
interface Draft {
  tenure: Tenure;
  changes: ChangeSet;
  slices: Slice[];
  bad: BadRecord[];
  badBytes: number;
  records: number;
  tick: number;
  dueAt: number;
  /** Of the slice being filled. */
  firstTimestamp: number;
}

class Mapper {
  private readonly budget: ByteBudget;
  /** Holds stalled batches, as much again. */
  private readonly aside: ByteBudget;
  private readonly stats: SinkStats;
  private readonly merger: RowMerger;
  private readonly spare: ChangeSet[] = [];

  constructor(
    private readonly builder: RowBuilder,
    { maxQueuedBytes, stats = newSinkStats() }: QueueOptions,
  ) {
    this.budget = new ByteBudget(maxQueuedBytes);
    this.aside = new ByteBudget(maxQueuedBytes);
    this.stats = stats;
    this.merger = new RowMerger(builder.ordered);
  }

  async *map(batch: MessageBatch): AsyncGenerator<RowsBatch> {
    const { tenure } = batch;
    let draft: Draft | undefined;
    partitions: for (const fetched of batch.partitions) {
      const cursor = fetched.records();
      for (let exhausted = false; !exhausted;) {
        // Whatever is left is simply read again: no later record is mapped, so no offset can pass it.
        if (tenure.windingDown.aborted) break partitions;
        draft ??= await this.begin(tenure);
        // A transform cannot be cancelled, and must not keep the next tenure waiting.
        exhausted = await abortable(this.addSlice(draft, fetched, cursor), tenure.ended);
        if (exhausted && !this.isFull(draft)) continue;
        yield this.finish(draft, false);
        draft = undefined;
      }
    }
    if (draft || batch.last) yield this.finish(draft ?? (await this.begin(tenure)), batch.last);
    batch.release();
  }

  private async begin(tenure: Tenure): Promise<Draft> {
    await this.budget.room(tenure.ended);
    tenure.ended.throwIfAborted();
    const changes = this.spare.pop() ?? new ChangeSet();
    const tick = tenure.clock.tick();
    const dueAt = performance.now() + LONGEST_DRAFT_MS;
    return { tenure, changes, slices: [], bad: [], badBytes: 0, records: 0, tick, dueAt, firstTimestamp: -1 };
  }

  private isFull({ changes, badBytes }: Draft): boolean {
    return changes.rows.byteLength + badBytes >= this.budget.limitBytes * LARGEST_SHARE;
  }

  /** Maps a partition's records until the draft is full or due, and says whether it reached their end. */
  private async addSlice(draft: Draft, fetched: FetchedPartition, cursor: RecordCursor): Promise<boolean> {
    const firstEntry = draft.changes.rows.length;
    draft.firstTimestamp = -1;
    let outcome;
    while ((outcome = this.addInPlace(draft, fetched, cursor)) === 'unusual') {
      await this.addPlainly(draft, cursor);
      if (draft.tenure.windingDown.aborted || performance.now() > draft.dueAt) break;
    }
    const next = outcome === 'exhausted' ? fetched.nextOffset : cursor.offset + 1;
    const span = draft.tenure.progressOf(fetched).open(next, draft.firstTimestamp);
    draft.slices.push({ fetched, span, firstEntry, endEntry: draft.changes.rows.length });
    return outcome === 'exhausted';
  }

  /** The hot loop. It stops at a record that needs the plain path. */
  private addInPlace(
    draft: Draft,
    fetched: FetchedPartition,
    cursor: RecordCursor,
  ): 'exhausted' | 'full' | 'unusual' {
    const { rows, offsets } = draft.changes;
    while (!this.isFull(draft)) {
      if (!cursor.next()) return 'exhausted';
      draft.records++;
      this.stats.bytes += Math.max(0, cursor.keyLength) + Math.max(0, cursor.valueLength);
      if (draft.firstTimestamp < 0) draft.firstTimestamp = cursor.timestamp;
      if (!this.builder.addInPlace(cursor, fetched, rows, draft.tick)) return 'unusual';
      offsets[rows.length - 1] = cursor.offset;
    }
    return 'full';
  }

  private async addPlainly(draft: Draft, cursor: RecordCursor): Promise<void> {
    const { rows, offsets } = draft.changes;
    const message = cursor.message();
    const before = rows.length;
    try {
      await this.builder.add(message, rows, draft.tick, draft.tenure.retry);
      for (let entry = before; entry < rows.length; entry++) offsets[entry] = message.offset;
    } catch (error) {
      draft.tenure.ended.throwIfAborted();
      if (error instanceof DataError) {
        draft.bad.push(badRecord(message, error));
        draft.badBytes += BAD_RECORD_BYTES + sizeBound(message);
      } else {
        const text = `at ${describeRecord(message)}: ${messageOf(error)}`;
        draft.tenure.haltAt(message, new HaltError(text, { cause: error }));
      }
    }
  }

  private finish({ tenure, changes, slices, bad, badBytes, records, tick }: Draft, last: boolean): RowsBatch {
    const { budget, aside, stats } = this;
    changes.seal(this.merger);
    stats.records += records;
    if (records > 0) {
      stats.batches++;
      stats.onBatch(records);
    }
    const keptBytes = slices.reduce((sum, { fetched }) => sum + fetched.byteLength, badBytes);
    const bytes = changes.rows.byteLength + keptBytes;
    const places = 2 + bytes / BYTES_PER_PLACE;
    let held = { budget, bytes: Math.max(bytes, Math.ceil(budget.limitBytes / Math.floor(places))) };
    budget.take(held.bytes);
    stats.queuedBytes += bytes;
    const setAside = (): void => {
      if (aside.usedBytes >= aside.limitBytes) return;
      held.budget.release(held.bytes);
      held = { budget: aside, bytes };
      aside.take(bytes);
    };
    const leave = tenure.enter();
    // A record that the server refuses is looked up again, for its dead letter.
    const holds = slices.map(({ fetched }) => fetched.hold());
    const release = (): void => {
      for (const letGo of holds) letGo();
      changes.clear();
      // One that a huge record has stretched is not worth keeping.
      if (changes.rows.bytes.length <= budget.limitBytes / 2) this.spare.push(changes);
      held.budget.release(held.bytes);
      stats.queuedBytes -= bytes;
      leave();
    };
    return {
      tenure,
      changes,
      slices,
      records,
      bad,
      timestamp: this.builder.ordered ? tick : undefined,
      last,
      setAside,
      release,
    };
  }
}
