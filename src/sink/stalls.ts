import type { RowsBatch, Slice, WrittenBatch } from './batches.js';
import { ChangeSet } from './change-set.js';

/** A healthy write is over sooner. */
const STALLED_AFTER_MS = 1_000;
/** The rows, the counts and the memory stay with the late batch. */
const NOTHING_BUT_OFFSETS = {
  changes: new ChangeSet(),
  records: 0,
  release: (): void => undefined,
  landed: Promise.resolve(true),
};

/**
 * Keeps one slow region from stalling every partition. While a batch is late, its partitions whose rows have all
 * landed are handed on to be committed, the others are paused, and its memory is set aside from the queue.
 * Returns the way to stop watching, which gives the slices that are still to be handed on.
 */
export function watchForStall(
  batch: RowsBatch,
  landed: Uint8Array,
  handOn: (part: WrittenBatch) => void,
): () => readonly Slice[] {
  let waiting = batch.slices;
  let paused: readonly Slice[] = [];
  const pause = (slices: readonly Slice[]): void => {
    for (const { span } of paused) span.progress.stalls--;
    for (const { span } of (paused = slices)) span.progress.stalls++;
  };
  const timer = setInterval(() => {
    const done = waiting.filter((slice) => hasLanded(batch, slice, landed));
    waiting = waiting.filter((slice) => !done.includes(slice));
    pause(waiting);
    batch.setAside();
    if (done.length === 0) return;
    handOn({ ...batch, ...NOTHING_BUT_OFFSETS, slices: done, bad: [] });
  }, STALLED_AFTER_MS);
  return () => {
    clearInterval(timer);
    pause([]);
    return waiting;
  };
}

function hasLanded({ changes, bad }: RowsBatch, slice: Slice, landed: Uint8Array): boolean {
  const { topic, partition } = slice.fetched;
  // Its bad records travel with the rest of the batch, and the offset must wait for them.
  if (bad.some(({ message }) => message.partition === partition && message.topic === topic)) return false;
  const { entries } = changes;
  for (let entry = slice.firstEntry; entry < slice.endEntry; entry++) {
    if (!landed[entries[changes.rowOf(entry)]!]) return false;
  }
  return true;
}
