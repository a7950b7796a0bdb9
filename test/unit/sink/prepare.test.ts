import { expect, it } from 'vitest';
import { familyTtlMs } from '../../../src/sink/prepare.js';

// HStore.determineTTLFromFamily takes both 2^31-1 and -1 as for ever.
it.each([
  ['60', 60_000],
  ['2147483647', Infinity],
  ['-1', Infinity],
  [undefined, Infinity],
])("a family's TTL of %s is %d ms", (TTL, ms) => {
  expect(familyTtlMs({ name: 't', families: { d: { TTL } } }, 'd')).toBe(ms);
});
