import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { OrderedClock } from '../../../src/sink/clock.js';
import { PartitionProgress } from '../../../src/sink/progress.js';
import { Tenure } from '../../../src/sink/tenure.js';

const at = (offset, metadata = '') => ({ topic: 'in', partition: 0, offset, metadata });

function tenureOf(start, now, commit = async () => undefined) {
  const commits = [];
  const assignment = {
    async commit([position]) {
      await commit();
      commits.push(position);
    },
  };
  return { commits, tenure: new Tenure(assignment, [start], new OrderedClock(now)) };
}

describe('the clock', () => {
  it('leaves room for deletes when wall time stands still or goes back', () => {
    const times = [100, 100, 40, 200];
    const clock = new OrderedClock(() => times.shift());
    expect([clock.tick(), clock.tick(), clock.tick(), clock.tick()]).toEqual([100, 102, 104, 200]);
  });
});

describe('a tenure', () => {
  it('starts above the bound of an owner whose clock was ahead', () => {
    const { tenure } = tenureOf(at(5, 'kafka-hbase/1 bound=31000'), () => 1_000);
    expect(tenure.clock.tick() - 1).toBeGreaterThan(31_000);
  });

  it('records a bound before a timestamp is used, and gives back the reserve when it closes', async () => {
    const { tenure, commits } = tenureOf(at(5), () => 1_000);
    await tenure.reserve(tenure.clock.tick());
    expect(commits).toEqual([at(5, 'kafka-hbase/1 bound=3000')]);
    tenure.acknowledge([tenure.progress[0].open(9, -1)]);
    await tenure.close();
    expect(commits.at(-1)).toEqual(at(9, 'kafka-hbase/1 bound=1000'));
  });

  it('lets no timestamp be used when the commit is refused', async () => {
    const { tenure } = tenureOf(
      at(5),
      () => 1_000,
      () => Promise.reject(new OwnershipLostError('stale')),
    );
    await expect(tenure.reserve(tenure.clock.tick())).rejects.toThrow('stale');
  });
});

describe("a partition's offset", () => {
  it('moves only over an unbroken run of acknowledged batches', () => {
    const all = [0, 1, 2, 3, 4, 5];
    fc.assert(
      fc.property(fc.shuffledSubarray(all, { minLength: all.length }), (order) => {
        const progress = new PartitionProgress(at(0));
        const spans = all.map((batch) => progress.open(10 * batch + 10, -1));
        order.forEach((batch, step) => {
          progress.acknowledge(spans[batch]);
          expect(progress.offset).toBe(10 * Math.min(all.length, ...order.slice(step + 1)));
        });
      }),
      { seed: 4 },
    );
  });

  it('stays at a record that was not dealt with', () => {
    const progress = new PartitionProgress(at(0));
    const spans = [progress.open(10, -1), progress.open(20, -1)];
    progress.holdAt(7);
    for (const span of spans) progress.acknowledge(span);
    expect(progress.offset).toBe(7);
  });
});
