import { compareRanges, NO_BYTES, printable } from '../../common/bytes.js';
import { CallError, RefusedError, tableNotFound } from '../rpc/exceptions.js';
import type { Region, Server } from '../types.js';
import { atKey, belowKey, type Listed, type Meta } from './meta.js';

/** The place in `regions`, which are sorted and do not overlap, of the one that holds a key; else -1. */
export function findRegion(
  regions: readonly Region[],
  bytes: Uint8Array,
  start: number,
  end: number,
): number {
  let low = 0;
  for (let high = regions.length; low < high;) {
    const middle = (low + high) >>> 1;
    const first = regions[middle]!.start;
    if (compareRanges(first, 0, first.length, bytes, start, end) <= 0) low = middle + 1;
    else high = middle;
  }
  if (low === 0) return -1;
  const { stop } = regions[low - 1]!;
  return stop.length === 0 || compareRanges(bytes, start, end, stop, 0, stop.length) < 0 ? low - 1 : -1;
}

/** Whether `key` lies below `stop`, which is unbounded if empty. */
const below = (key: Buffer, stop: Buffer): boolean => stop.length === 0 || key.compare(stop) < 0;

const overlap = (a: Listed, b: Listed): boolean => below(a.start, b.stop) && below(b.start, a.stop);

const isServed = (region: Listed): region is Region => region.server !== undefined;

/** The lowest key that none of these sorted regions holds. */
function firstGap(regions: readonly Region[]): Buffer | undefined {
  let next = NO_BYTES;
  for (const { start, stop } of regions) {
    if (!start.equals(next)) break;
    if (stop.length === 0) return undefined;
    next = stop;
  }
  return next;
}

/** The region cache. A lookup is one attempt, and throws what the caller should wait out. */
export class Locator {
  private readonly tables = new Map<string, readonly Region[]>();
  private readonly reading = new Map<string, Promise<unknown>>();
  private readonly forgotten = new WeakSet<Region>();

  constructor(private readonly meta: Meta) {}

  /** What is known now: sorted, perhaps with gaps. The list never changes. */
  cached(table: string): readonly Region[] {
    return this.tables.get(table) ?? [];
  }

  regionOf(table: string, key: Buffer): Promise<Region> {
    return this.locate(table, key, atKey, (regions) => regions[findRegion(regions, key, 0, key.length)]);
  }

  /** The region of the keys just below `key`; with an empty key, the last one. */
  regionBelow(table: string, key: Buffer): Promise<Region> {
    const holds = ({ start, stop }: Region): boolean =>
      below(start, key) && (stop.length === 0 || (key.length > 0 && key.compare(stop) <= 0));
    return this.locate(table, key, belowKey, (regions) => regions.find(holds));
  }

  /** Every region, as hbase:meta has them now. */
  async regions(table: string): Promise<Region[]> {
    const listed: Listed[] = [];
    for (let from: Buffer | undefined = belowKey(table, NO_BYTES); from;) {
      const { regions, next } = await this.meta.page(table, from);
      listed.push(...regions);
      from = next;
    }
    const regions = this.remember(table, listed);
    const gap = firstGap(regions);
    if (gap) throw await this.whyMissing(table, gap);
    return regions;
  }

  /** Whether this location has been dropped from the cache since the caller got it. */
  isForgotten(region: Region): boolean {
    return this.forgotten.has(region);
  }

  forget(region: Region): void {
    this.drop(region.table, (known) => known === region);
  }

  forgetServer({ name }: Server): void {
    for (const table of this.tables.keys()) this.drop(table, ({ server }) => server.name === name);
  }

  forgetTable(table: string): void {
    this.drop(table, () => true);
  }

  private async locate(
    table: string,
    key: Buffer,
    searchKey: (table: string, key: Buffer) => Buffer,
    pick: (regions: readonly Region[]) => Region | undefined,
  ): Promise<Region> {
    for (;;) {
      const known = pick(this.cached(table));
      if (known) return known;
      // Only one lookup for a table runs at a time, since its page of regions often serves the others too.
      if (!this.reading.has(table)) break;
      await this.reading.get(table);
    }
    const reading = this.meta
      .page(table, searchKey(table, key))
      .then(({ regions }) => this.remember(table, regions))
      .finally(() => this.reading.delete(table));
    this.reading.set(table, reading);
    const found = pick(await reading);
    if (found) return found;
    throw await this.whyMissing(table, key);
  }

  /** Takes regions from the highest down, and returns the served ones in order. */
  private remember(table: string, listed: Listed[]): Region[] {
    const known = new Map(this.cached(table).map((region) => [region.encodedName, region]));
    const fresh: Region[] = [];
    for (const region of listed.filter(isServed)) {
      const last = fresh.at(-1);
      if (last && overlap(last, region)) continue;
      const same = known.get(region.encodedName);
      const unmoved =
        same?.server.name === region.server.name && same.server.startCode === region.server.startCode;
      fresh.push(unmoved ? same : region);
    }
    fresh.reverse();
    if (fresh.length === 0) return fresh;
    const span = { ...fresh[0]!, stop: fresh.at(-1)!.stop };
    const kept = this.cached(table).filter((region) => !overlap(region, span));
    this.tables.set(
      table,
      [...kept, ...fresh].sort((a, b) => a.start.compare(b.start)),
    );
    return fresh;
  }

  private drop(table: string, wrong: (region: Region) => boolean): void {
    const regions = this.cached(table);
    for (const region of regions) if (wrong(region)) this.forgotten.add(region);
    this.tables.set(
      table,
      regions.filter((region) => !this.forgotten.has(region)),
    );
  }

  private async whyMissing(table: string, key: Buffer): Promise<Error> {
    const state = await this.meta.state(table);
    if (state === undefined) return tableNotFound(table);
    if (state === 'disabled')
      return new RefusedError(`the HBase table ${table} is disabled; enable it`, 'TableDisabled');
    const row = key.length > 0 ? `row ${printable(key.subarray(0, 100))}` : 'an end';
    return new CallError(`no server holds ${row} of the HBase table ${table} now`, { remedy: 'relocate' });
  }
}
