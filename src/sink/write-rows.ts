import { mergeMap, Observable, of, type OperatorFunction, type Subscriber } from 'rxjs';
import type { DataError } from '../common/errors.js';
import { RowBatch } from '../hbase/row-batch.js';
import type { Refusal, Writer } from '../hbase/writer.js';
import { badRecord, type RowsBatch, type Slice, type WrittenBatch } from './batches.js';
import type { ChangeSet } from './change-set.js';
import { RowMerger } from './merge.js';
import { attempt } from './stage.js';
import { watchForStall } from './stalls.js';

const LANDED = Promise.resolve(true);

interface Write {
  /** By entry: whether HBase has acknowledged it. */
  readonly landed: Uint8Array;
  readonly done: Promise<void>;
}

/**
 * Writes batches side by side, and emits each when HBase has acknowledged it. The queue's bound in bytes limits
 * how many there are. A batch that `loadBacklog` has taken passes through.
 */
export function writeRows(writer: Writer): OperatorFunction<RowsBatch | WrittenBatch, WrittenBatch> {
  const underWay = new Map<ChangeSet, Write>();
  const start = (batch: RowsBatch, out: Subscriber<WrittenBatch>): void => {
    const landed = new Uint8Array(batch.changes.rows.length);
    const done = write(writer, batch, landed, underWay);
    underWay.set(batch.changes, { landed, done });
    const stopWatching = watchForStall(batch, landed, (part) => out.next(part));
    const end = (): readonly Slice[] => {
      underWay.delete(batch.changes);
      return stopWatching();
    };
    done.then(
      () => {
        out.next({ ...batch, slices: end(), landed: LANDED });
        out.complete();
      },
      (error: unknown) => {
        end();
        out.error(error);
      },
    );
  };
  return mergeMap((batch) =>
    'landed' in batch
      ? of(batch)
      : attempt(batch, () => new Observable<WrittenBatch>((out) => start(batch, out))),
  );
}

async function write(
  writer: Writer,
  batch: RowsBatch,
  landed: Uint8Array,
  earlier: Map<ChangeSet, Write>,
): Promise<void> {
  const { tenure, changes, timestamp } = batch;
  if (changes.rowCount === 0) return;
  const { free, held, blockers } = holdBack(batch, earlier);
  if (timestamp !== undefined) await tenure.reserve(timestamp);

  const options = { ...tenure.retry, beforeSend: tenure.assertOwned, ownClock: timestamp !== undefined };
  const send: Send = (rows, entries) =>
    writer.write(rows, { ...options, entries, landed: entries && landed }).catch((error: unknown) => {
      tenure.fail(error);
      throw error;
    });
  const sendings = [send(changes.rows, free)];
  if (held.length > 0) sendings.push(Promise.all(blockers).then(() => send(changes.rows, held)));
  // The batch's memory is reused after this returns, so even a failure waits for both.
  await Promise.allSettled(sendings);
  const refusals = (await Promise.all(sendings)).flat();
  if (refusals.length > 0) await isolate(batch, refusals, send);
}

type Send = (rows: RowBatch, entries?: ArrayLike<number>) => Promise<Refusal[]>;

/**
 * Timestamps make the order of puts irrelevant, but a delete must not overtake a write to its row: a major
 * compaction could drop the tombstone in between. Times that come from the records can tie, and a tie goes to
 * the later write, so there every change waits its turn.
 */
function holdBack(
  { changes, timestamp }: RowsBatch,
  earlier: Map<ChangeSet, Write>,
): { free: ArrayLike<number>; held: number[]; blockers: Promise<void>[] } {
  const { entries, rows } = changes;
  const wary: number[] = [];
  for (let row = 0; row < entries.length; row++) {
    if (timestamp === undefined || rows.deleteCount(entries[row]!) > 0) wary.push(row);
  }
  const held = new Set<number>();
  const blockers: Promise<void>[] = [];
  for (const [other, { landed, done }] of earlier) {
    const blocked = wary.filter((row) => {
      const rival = other.entryFor(changes, row);
      return rival !== undefined && !landed[rival];
    });
    for (const row of blocked) held.add(entries[row]!);
    if (blocked.length > 0) blockers.push(done);
  }
  return {
    free: held.size > 0 ? entries.filter((entry) => !held.has(entry)) : entries,
    held: [...held],
    blockers,
  };
}

/** Writes the refused rows again without their bad records, and adds those to the batch's. */
async function isolate(batch: RowsBatch, refusals: Refusal[], send: Send): Promise<void> {
  const { changes } = batch;
  const merger = new RowMerger(batch.timestamp !== undefined);
  const merged = new RowBatch();
  const blamed = new Map<number, DataError>();

  // A refused write changes nothing, and an older change only adds cells that no newer one overrides. So
  // admitting changes from the newest down never writes a cell that the final row should not have.
  const admit = async (kept: number[], candidates: number[]): Promise<number[]> => {
    const together = [...kept, ...candidates];
    merged.truncate();
    merger.merge(changes.rows, together, together.length, merged);
    const [refusal] = await send(merged);
    return refusal ? bisect(kept, candidates, refusal.error) : together;
  };
  const bisect = async (kept: number[], refused: number[], error: DataError): Promise<number[]> => {
    if (refused.length === 1) {
      blamed.set(refused[0]!, error);
      return kept;
    }
    const half = refused.length >> 1;
    return admit(await admit(kept, refused.slice(0, half)), refused.slice(half));
  };
  for (const { entry, error } of refusals) {
    await bisect([], [...changes.changesTo(changes.rowOf(entry)).view()], error);
  }
  addBadRecords(batch, blamed);
}

function addBadRecords({ slices, changes, bad }: RowsBatch, blamed: Map<number, DataError>): void {
  for (const { fetched, firstEntry, endEntry } of slices) {
    const byOffset = new Map<number, DataError>();
    for (const [entry, error] of blamed) {
      if (entry >= firstEntry && entry < endEntry) byOffset.set(changes.offsets[entry]!, error);
    }
    for (const cursor = fetched.records(); byOffset.size > 0 && cursor.next();) {
      const error = byOffset.get(cursor.offset);
      if (error) bad.push(badRecord(cursor.message(), error));
      byOffset.delete(cursor.offset);
    }
  }
}
