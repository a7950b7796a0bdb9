import fc from 'fast-check';
import { expect, test } from 'vitest';
import { int64Bytes } from '../../../src/common/bytes.js';
import { ALL_KEYS } from '../../../src/query/key-ranges.js';
import { fractionOf, snapshotProgress } from '../../../src/source/progress.js';
import { buffers } from '../../support/buffers.js';

test.each([
  ['padded numbers', (n) => `user${String(n).padStart(8, '0')}`],
  ['hexadecimal hashes', (n) => (n * 214_748).toString(16).padStart(8, '0')],
  ['longs', (n) => int64Bytes(1e12 + n)],
  ['a salt before text', (n) => `${String.fromCharCode(Math.floor(n / 500))}-${n % 500}`],
])('the progress through evenly spread keys is close, for %s', (_, keyOf) => {
  const key = (n) => Buffer.from(keyOf(n));
  for (let n = 0; n < 20_000; n += 777) {
    expect(Math.abs(fractionOf(key(n), key(0), key(19_999)) - n / 20_000)).toBeLessThan(0.03);
  }
});

test('the progress through any keys stays within 0 and 1, and never goes back', () => {
  const key = fc.oneof(buffers({ maxLength: 8 }), fc.stringMatching(/^[0-9a-f_]{0,8}$/).map(Buffer.from));
  const property = fc.property(fc.array(key, { minLength: 2 }), (keys) => {
    keys.sort(Buffer.compare);
    const fractions = [0, ...keys.map((each) => fractionOf(each, keys[0], keys.at(-1))), 1];
    expect(fractions.every((fraction, at) => at === 0 || fraction >= fractions[at - 1] - 1e-9)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a snapshot is complete only when no range is unread, whatever the estimates say', () => {
  const done = { ranges: ALL_KEYS, unread: [] };
  const reading = (rangeProgress) => ({ ranges: ALL_KEYS, unread: ALL_KEYS, rangeProgress });
  expect(snapshotProgress([done, reading(undefined)])).toBe(0.5);
  expect(snapshotProgress([done, reading(0.5)])).toBe(0.75);
  expect(snapshotProgress([done, reading(1)])).toBeLessThan(1);
  expect(snapshotProgress([done, { ...done, rangeProgress: 0.5 }])).toBe(1);
});
