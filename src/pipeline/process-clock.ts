import { sleep } from '../common/waiting.js';

/** A cell from the future would hide another writer's later change, so the clock may not run away. */
const MAX_LEAD_MS = 1_000;
/** A write to a row that is this far ahead waits for all of the lead but `MAX_LEAD_MS`. */
const MAX_ROW_LEAD_MS = 10_000;

let last = 0;
/** Rows that a server stamped ahead of wall time, as it does a counter that rises more than once a millisecond. */
const rowsAhead = new Map<string, number>();

/** Wall time that a step backwards of the system's clock does not turn into a long wait. */
let offsetMs = 0;
function steadyNow(): number {
  offsetMs = Math.max(offsetMs, Date.now() - performance.now());
  return Math.floor(offsetMs + performance.now());
}

/**
 * The timestamp of this process's next write. It follows wall time and only rises, so a put that follows a
 * delete within one millisecond is not hidden by it, and a retry that arrives late changes nothing.
 * A write whose delete markers go one beneath its puts takes two `ticks`.
 */
export async function nextTimestamp(ticks: 1 | 2 = 1): Promise<number> {
  const timestamp = (last = Math.max(steadyNow(), last + ticks));
  const excessMs = timestamp - steadyNow() - MAX_LEAD_MS;
  if (excessMs > 0) await sleep(excessMs);
  return timestamp;
}

/** Keeps later timestamps above one that was written apart from the clock, unless that is far in the future. */
export function keepAbove(timestamp: bigint): void {
  if (timestamp > last && timestamp < steadyNow() + MAX_LEAD_MS) last = Number(timestamp);
}

/** Takes the timestamp that a server gave to an increment or append. */
export function noteServerTime(key: Buffer, timestamp: bigint): void {
  const now = steadyNow();
  for (const [row, time] of rowsAhead) {
    if (time >= now) break;
    rowsAhead.delete(row);
  }
  if (timestamp < now || timestamp > now + MAX_ROW_LEAD_MS) return;
  const row = key.toString('latin1');
  const time = Math.max(Number(timestamp), rowsAhead.get(row) ?? 0);
  // Set anew, so that the first rows are the first to be overtaken.
  rowsAhead.delete(row);
  rowsAhead.set(row, time);
}

/** Keeps later timestamps above the row's increments and appends. Writes to other rows need not wait for those. */
export function keepAboveRow(key: Buffer): void {
  if (rowsAhead.size > 0) last = Math.max(last, rowsAhead.get(key.toString('latin1')) ?? 0);
}

/** Waits until wall time has passed every timestamp given out, so that the next process writes above them. */
export async function clockCaughtUp(): Promise<void> {
  const leadMs = last + 1 - steadyNow();
  if (leadMs > 0) await sleep(leadMs);
}
