import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  behind,
  contains,
  intersect,
  isOneKey,
  onlyKey,
  prefixRange,
  union,
} from '../../../src/query/key-ranges.js';

const key = fc.array(fc.constantFrom(0, 1, 0xfe, 0xff), { maxLength: 3 }).map((bytes) => Buffer.from(bytes));
const range = fc.record({ start: key, stop: key });
const ranges = fc.array(range, { maxLength: 5 });
const within = (k, { start, stop }) => k.compare(start) >= 0 && (stop.length === 0 || k.compare(stop) < 0);
const holds = (property) => fc.assert(property, { seed: 6, numRuns: 1000 });

test('union and intersection agree with asking each range', () => {
  holds(
    fc.property(ranges, ranges, key, (a, b, k) => {
      const [inA, inB] = [a, b].map((list) => list.some((each) => within(k, each)));
      expect(contains(union(a), k)).toBe(inA);
      expect(contains(intersect(union(a), union(b)), k)).toBe(inA && inB);
    }),
  );
});

test('merged ranges neither overlap nor touch', () => {
  holds(
    fc.property(ranges, (list) =>
      union(list).every(
        (each, i, all) => i === 0 || (all[i - 1].stop.length > 0 && all[i - 1].stop.compare(each.start) < 0),
      ),
    ),
  );
});

test('a prefix, one of 0xff included, covers exactly the keys that begin with it', () => {
  holds(
    fc.property(key, key, range, (prefix, k, inner) => {
      const begins = k.subarray(0, prefix.length).equals(prefix);
      expect(within(k, prefixRange(prefix))).toBe(begins);
      expect(within(k, behind(prefix, inner))).toBe(begins && within(k.subarray(prefix.length), inner));
    }),
  );
});

test('a range of one key is recognised', () => {
  expect(isOneKey(onlyKey(Buffer.from('a')))).toBe(true);
  expect(isOneKey({ start: Buffer.from('a'), stop: Buffer.from('b\0') })).toBe(false);
  expect(isOneKey(prefixRange(Buffer.from('a')))).toBe(false);
});
