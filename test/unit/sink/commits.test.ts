import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { OrderedClock } from '../../../src/pipeline/clock.js';
import { PartitionProgress } from '../../../src/pipeline/progress.js';
import { Commits } from '../../../src/pipeline/commits.js';
import { Session } from '../../../src/pipeline/session.js';

const at = (offset, metadata = '') => ({ topic: 'in', partition: 0, offset, metadata });

function sessionOf(start, now, commit = async () => undefined) {
  const commits = [];
  const assignment = {
    async commit([position]) {
      await commit();
      commits.push(position);
    },
  };
  return { commits, session: new Commits(new Session({}), assignment, [start], new OrderedClock(now)) };
}

describe('the clock', () => {
  it('leaves room for deletes when wall time stands still or goes back', () => {
    const times = [100, 100, 40, 200];
    const clock = new OrderedClock(() => times.shift());
    expect([clock.tick(), clock.tick(), clock.tick(), clock.tick()]).toEqual([100, 102, 104, 200]);
  });
});

describe('a session', () => {
  it('starts above the bound of an owner whose clock was ahead', () => {
    const { session } = sessionOf(at(5, 'kafka-hbase/1 bound=31000'), () => 1_000);
    expect(session.clock.tick() - 1).toBeGreaterThan(31_000);
  });

  it('records a bound before a timestamp is used, and gives back the reserve when it closes', async () => {
    const { session, commits } = sessionOf(at(5), () => 1_000);
    await session.reserve(session.clock.tick());
    expect(commits).toEqual([at(5, 'kafka-hbase/1 bound=3000')]);
    session.partitions[0].readOffset = 9;
    await session.close();
    expect(commits.at(-1)).toEqual(at(9, 'kafka-hbase/1 bound=1000'));
  });

  it('lets no timestamp be used when the commit is refused', async () => {
    const { session } = sessionOf(
      at(5),
      () => 1_000,
      () => Promise.reject(new OwnershipLostError('stale')),
    );
    await expect(session.reserve(session.clock.tick())).rejects.toThrow('stale');
  });
});

it("a partition's offset moves only over an unbroken run of acknowledged batches", () => {
  const all = [0, 1, 2, 3, 4, 5];
  fc.assert(
    fc.property(fc.shuffledSubarray(all, { minLength: all.length }), (order) => {
      const progress = new PartitionProgress(at(0));
      const releases = all.map((batch) => progress.hold(10 * batch, -1));
      progress.readOffset = 10 * all.length;
      order.forEach((batch, step) => {
        releases[batch]();
        expect(progress.offset).toBe(10 * Math.min(all.length, ...order.slice(step + 1)));
      });
    }),
    { seed: 4 },
  );
});
