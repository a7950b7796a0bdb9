import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { Cluster } from '../../../src/kafka/cluster.js';
import { kafkaSettings } from '../../../src/kafka/settings.js';
import { Pool } from '../../../src/kafka/wire/pool.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers().restoreAllMocks());

/** Each broker has a view: those that it lists, of which the first leads topic `t`. One without a view is down. */
function clusterOf(views: Record<string, string[]>) {
  vi.spyOn(Pool.prototype, 'to').mockImplementation(async ({ host }) => {
    const brokers = views[host].map((host, nodeId) => ({ nodeId, host, port: 9092 }));
    const partitions = [{ partition: 0, leaderId: 0 }];
    const topics = [{ topic: 't', errorCode: 0, partitions }];
    return { closed: false, call: async () => ({ brokers, topics }) };
  });
  return new Cluster(kafkaSettings.parse({ brokers: 'a' }), silentLogger);
}

test('a broker that is cut off from its cluster is left for good, past one that is down', async () => {
  const cluster = clusterOf({ a: ['a', 'down', 'b'], b: ['b'] });
  const leaders = [];
  for (let turn = 0; turn < 7; turn++) {
    leaders.push((await cluster.metadata(['t'])).leaderOf({ topic: 't', partition: 0 }).host);
    vi.advanceTimersByTime(31_000);
    await new Promise(setImmediate);
  }
  expect(leaders.join('')).toBe('aaaabbb');
});

test('a new topic does not vanish when a broker that has yet to hear of it takes its turn', async () => {
  const asked = [];
  vi.spyOn(Pool.prototype, 'to').mockImplementation(async ({ host }) => ({
    closed: false,
    async call() {
      const errorCode = asked.push(host) === 2 ? 3 : 0;
      vi.advanceTimersByTime(asked.length === 1 ? 31_000 : 990);
      const topics = [{ topic: 't', errorCode, partitions: [] }];
      return { brokers: [{ nodeId: 0, host: 'b', port: 9092 }], topics };
    },
  }));
  const cluster = new Cluster(kafkaSettings.parse({ brokers: 'a' }), silentLogger);
  expect((await cluster.metadata(['t'])).exists('t')).toBe(true);
  await new Promise(setImmediate);
  expect((await cluster.metadata(['t'])).exists('t')).toBe(true);
  expect(asked.join('')).toBe('abb');
});

test('a partition that a topic lacks is not said to have no leader', async () => {
  const metadata = await clusterOf({ a: ['a'] }).metadata(['t']);
  expect(() => metadata.leaderOf({ topic: 't', partition: 1 })).toThrow('topic t has no partition 1');
});
