import { findRegion } from '../locate/locator.js';
import type { Region } from '../types.js';
import type { RegionItems, Work } from './multi.js';

/** Above 5,000, a region server logs a warning for each call, or may be set to refuse it. */
export const MAX_ACTIONS_PER_CALL = 5000;

export interface Routes {
  /** Each is for one server. */
  calls: RegionItems[][];
  /** Items whose region is not known. */
  unlocated: Int32Array;
}

/**
 * Sorts items into as few calls as the limits allow. A region's items stay together, since a server pays for
 * each visit to a region with a sync of its log.
 */
export function route(
  work: Work,
  items: ArrayLike<number>,
  regions: readonly Region[],
  maxCallBytes: number,
  maxActions: number,
): Routes {
  // A counting sort, in which bucket 0 takes the items without a region.
  const buckets = new Int32Array(items.length);
  const ends = new Int32Array(regions.length + 2);
  for (let at = 0; at < items.length; at++) {
    const item = items[at]!;
    const bucket = findRegion(regions, work.bytes, work.keyStart(item), work.keyEnd(item)) + 1;
    buckets[at] = bucket;
    ends[bucket + 1]!++;
  }
  for (let bucket = 1; bucket < ends.length; bucket++) ends[bucket]! += ends[bucket - 1]!;
  const sorted = new Int32Array(items.length);
  for (let at = 0; at < items.length; at++) sorted[ends[buckets[at]!]!++] = items[at]!;

  const calls: RegionItems[][] = [];
  const open = new Map<string, { groups: RegionItems[]; actions: number; bytes: number }>();
  for (const [place, region] of regions.entries()) {
    for (let start = ends[place]!, end = ends[place + 1]!; start < end;) {
      let call = open.get(region.server.name);
      if (!call) {
        open.set(region.server.name, (call = { groups: [], actions: 0, bytes: 0 }));
        calls.push(call.groups);
      }
      const bytesBefore = call.bytes;
      let at = start;
      for (; at < end; at++) {
        const actions = call.actions + work.actionCount(sorted[at]!);
        const bytes = call.bytes + work.byteLength(sorted[at]!);
        if (call.actions > 0 && (actions > maxActions || bytes > maxCallBytes)) break;
        call.actions = actions;
        call.bytes = bytes;
      }
      if (at > start)
        call.groups.push({ region, items: sorted.subarray(start, at), byteLength: call.bytes - bytesBefore });
      if (at < end) open.delete(region.server.name);
      start = at;
    }
  }
  return { calls, unlocated: sorted.subarray(0, ends[0]) };
}
