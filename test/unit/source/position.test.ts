import fc from 'fast-check';
import { expect, test } from 'vitest';
import { contains } from '../../../src/query/key-ranges.js';
import { splitKeys } from '../../../src/source/position.js';
import { sourceSettings } from '../../../src/source/settings.js';
import { buffers } from '../../support/buffers.js';

const key = buffers({ minLength: 1, maxLength: 3 });

test('every key has exactly one shard, and a shard has few ranges', () => {
  const starts = fc.uniqueArray(key, {
    maxLength: 200,
    size: 'max',
    selector: (bytes) => bytes.toString('hex'),
  });
  const property = fc.property(
    starts,
    fc.integer({ min: 1, max: 5 }),
    fc.array(key),
    (cuts, shards, others) => {
      const shares = splitKeys([Buffer.alloc(0), ...cuts.toSorted(Buffer.compare)], shards);
      const owners = [...cuts, ...others].map(
        (each) => shares.filter((ranges) => contains(ranges, each)).length,
      );
      expect(owners.every((count) => count === 1)).toBe(true);
      expect(Math.max(...shares.map((ranges) => ranges.length))).toBeLessThanOrEqual(32);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 50 });
});

const usual = { table: 't', topic: 'o' };

test.each([
  [{ lag: '1s' }, 'goes with `mode: poll`'],
  [{ mode: 'poll', peer: {} }, 'goes with `mode: changes`'],
  [{ mode: 'changes', listen: { host: '0.0.0.0' } }, 'advertise'],
  [{ mode: 'changes', listen: { allow: ['10.0.0.0/33'] } }, 'expected an IP address'],
  [{ mode: 'changes', peer: { id: 'a-b' } }, 'a peer id has only'],
  [{ mode: 'changes', emit: 'cells', where: 'a = 1' }, 'needs whole rows'],
  [{ mode: 'changes', emit: 'cells', value: { format: 'avro' } }, 'format: json'],
  [{ deadLetterTopic: 'o' }, 'must differ'],
])('%j is refused', (settings, message) => {
  const { error } = sourceSettings.safeParse({ ...usual, ...settings });
  expect(error?.issues.map((issue) => issue.message)).toEqual([expect.stringContaining(message)]);
});
