import { NO_BYTES } from '../common/bytes.js';
import { sum } from '../common/collections.js';
import { filters } from '../hbase/filters.js';
import { keyOf } from '../query/fetch-rows.js';
import { contains, type KeyRange } from '../query/key-ranges.js';
import type { ShardPosition } from './position.js';
import { type Reading, scanRanges } from './scan.js';

/** Changes are published once the progress is 1, so no estimate may reach that. */
const ALMOST_ALL = 0.99;
/** How many bytes after their common prefix tell keys apart well enough. */
const SIGNIFICANT_BYTES = 6;
/** Keys in text use few of a byte's values, and would otherwise seem to advance in jumps. */
const ALPHABETS = ['0123456789', '0123456789abcdef', '0123456789ABCDEF'].map((text) => Buffer.from(text));
const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

/** How much of the snapshot is published, from 0 to 1. Each range counts alike. */
export function snapshotProgress(positions: readonly ShardPosition[]): number {
  const left = positions.map(({ unread: { length }, rangeProgress = 0 }) =>
    length === 0 ? 0 : length - Math.min(rangeProgress, ALMOST_ALL),
  );
  return 1 - sum(left) / sum(positions.map(({ ranges }) => ranges.length));
}

/** Estimates how far a scan has come within a range, from where its key lies between the range's first and last. */
export class RangeProgress {
  private range: KeyRange | undefined;
  private ends: Buffer[] | undefined;
  private looking = false;

  constructor(
    private readonly reading: Reading,
    private readonly ranges: readonly KeyRange[],
  ) {}

  /** The scan never waits for the estimate, so there is none at first. */
  at(key: Buffer): number | undefined {
    const range = this.ranges.find((each) => contains([each], key));
    if (range !== this.range) {
      // A range that one batch covers needs no estimate.
      [this.range, this.ends, this.looking] = [range, undefined, false];
    } else if (range && !this.looking) {
      this.looking = true;
      void this.lookUpEnds(range);
    }
    return this.ends && fractionOf(key, this.ends[0]!, this.ends[1]!);
  }

  private async lookUpEnds(range: KeyRange): Promise<void> {
    const { signal } = this.reading.retry;
    const reading = { ...this.reading, retry: { signal } };
    const selection = {
      columns: reading.view.mapping.clears,
      filter: filters.all(filters.firstKeyOnly(), filters.keyOnly()),
      limit: 1,
    };
    const end = async (reversed: boolean): Promise<Buffer> => {
      for await (const [row] of scanRanges(reading, [range], { ...selection, reversed })) return keyOf(row!);
      return NO_BYTES;
    };
    // Without them, the range counts only when it is done.
    const ends = await Promise.all([end(false), end(true)]).catch(() => undefined);
    if (range === this.range) this.ends = ends;
  }
}

/** Reads the keys as numbers in the smallest alphabet that `first` and `last` share after their common prefix. */
export function fractionOf(key: Buffer, first: Buffer, last: Buffer): number {
  if (key.compare(first) <= 0) return 0;
  if (key.compare(last) >= 0) return 1;
  let start = 0;
  while (start < first.length && first[start] === last[start]) start++;
  const significant = (bytes: Buffer): Buffer => bytes.subarray(start, start + SIGNIFICANT_BYTES);
  const leading = [first, last].flatMap((bytes) => [...significant(bytes).subarray(0, 2)]);
  const alphabet = ALPHABETS.find((each) => leading.every((byte) => each.includes(byte))) ?? ALL_BYTES;
  const valueOf = (bytes: Buffer): number => {
    let [value, weight] = [0, 1];
    for (const byte of significant(bytes)) {
      weight /= alphabet.length;
      value += weight * alphabet.filter((digit) => digit < byte).length;
      if (!alphabet.includes(byte)) break;
    }
    return value;
  };
  return (valueOf(key) - valueOf(first)) / (valueOf(last) - valueOf(first)) || 0;
}
