import { keyAfter, NO_BYTES, prefixStop, printable } from '../common/bytes.js';

/** The keys from `start` up to but not including `stop`. An empty `stop` is the end of the table. */
export interface KeyRange {
  readonly start: Buffer;
  readonly stop: Buffer;
}

/** Sorted, and neither empty, overlapping nor touching, as `union` leaves them. */
export type KeyRanges = readonly KeyRange[];

export const ALL_KEYS: KeyRanges = [{ start: NO_BYTES, stop: NO_BYTES }];

export function onlyKey(key: Buffer): KeyRange {
  return { start: key, stop: keyAfter(key) };
}

export function isOneKey({ start, stop }: KeyRange): boolean {
  return stop.length === start.length + 1 && stop.at(-1) === 0 && start.compare(stop, 0, start.length) === 0;
}

/** The keys that begin with `prefix`. */
export function prefixRange(prefix: Buffer): KeyRange {
  return { start: prefix, stop: prefixStop(prefix) };
}

/** The same keys, each put behind `prefix`. */
export function behind(prefix: Buffer, { start, stop }: KeyRange): KeyRange {
  return {
    start: Buffer.concat([prefix, start]),
    stop: stop.length === 0 ? prefixStop(prefix) : Buffer.concat([prefix, stop]),
  };
}

export function union(ranges: readonly KeyRange[]): KeyRanges {
  const merged: KeyRange[] = [];
  const sorted = ranges.filter(({ start, stop }) => isBefore(start, stop));
  for (const range of sorted.sort((a, b) => a.start.compare(b.start))) {
    const last = merged.at(-1);
    if (!last || (last.stop.length > 0 && last.stop.compare(range.start) < 0)) merged.push(range);
    else if (compareStops(range.stop, last.stop) > 0)
      merged[merged.length - 1] = { ...last, stop: range.stop };
  }
  return merged;
}

export function intersect(a: KeyRanges, b: KeyRanges): KeyRanges {
  const common: KeyRange[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    const start = a[i]!.start.compare(b[j]!.start) > 0 ? a[i]!.start : b[j]!.start;
    const { stop } = compareStops(a[i]!.stop, b[j]!.stop) < 0 ? a[i++]! : b[j++]!;
    if (isBefore(start, stop)) common.push({ start, stop });
  }
  return common;
}

export function contains(ranges: KeyRanges, key: Buffer): boolean {
  let low = 0;
  for (let high = ranges.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (isBefore(key, ranges[middle]!.stop)) high = middle;
    else low = middle + 1;
  }
  return low < ranges.length && ranges[low]!.start.compare(key) <= 0;
}

export function describeRange({ start, stop }: KeyRange): string {
  const bound = (key: Buffer, open: string): string => (key.length > 0 ? `'${printable(key)}'` : open);
  return `[${bound(start, 'start')}, ${bound(stop, 'end')})`;
}

export function isBefore(key: Buffer, stop: Buffer): boolean {
  return stop.length === 0 || key.compare(stop) < 0;
}

function compareStops(a: Buffer, b: Buffer): number {
  return a.length === 0 || b.length === 0 ? b.length - a.length : a.compare(b);
}
