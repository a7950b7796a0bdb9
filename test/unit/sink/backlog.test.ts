import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { OrderedClock } from '../../../src/pipeline/clock.js';
import { Commits } from '../../../src/pipeline/commits.js';
import { Health } from '../../../src/pipeline/health.js';
import { Session } from '../../../src/pipeline/session.js';
import { Stream } from '../../../src/pipeline/stream.js';
import { Backlog } from '../../../src/sink/backlog.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** One partition, read in batches of ten records that weigh ten bytes. A round takes a second to load. */
function sink(endOffset: number, options = {}) {
  const events = [];
  const session = new Session({});
  const commits = new Commits(
    session,
    {},
    [{ topic: 't', partition: 0, offset: 0, metadata: '' }],
    new OrderedClock(),
  );
  const stream = new Stream(session, undefined, new Health(silentLogger), silentLogger, { commits });
  const [progress] = commits.partitions;
  progress.endOffset = endOffset;
  const open = async () => {
    const load = {
      byteLength: 0,
      add: async (_rows, entries) => void (load.byteLength += 10 * entries.length),
      finish: () =>
        new Promise((resolve) =>
          setTimeout(() => resolve(events.push(`round of ${load.byteLength}`)), 1_000),
        ),
      discard: async () => events.push('discarded'),
    };
    return load;
  };
  const counts = { rows: 0, bucketRows: [] };
  const backlog = new Backlog(stream, { open, roundBytes: 1_000, minBacklog: 25, ...options }, counts);
  const read = async (count: number, { thenWaitMs = 5_000 } = {}) => {
    while (count-- > 0) {
      const firstOffset = progress.readOffset;
      const release = progress.hold(firstOffset, -1);
      const messages = { firstOffset, nextOffset: (progress.readOffset += 10), length: 0 };
      void backlog
        .take({ entries: [0] }, [{ source: { messages, progress }, from: 0, to: 0 }])
        .then((taken) => {
          if (!taken) events.push('puts');
          release();
        });
    }
    await vi.advanceTimersByTimeAsync(thenWaitMs);
  };
  return { events, stream, progress, counts, read };
}

it('loads a backlog in full rounds, and puts the short rest after the last is in HBase', async () => {
  const { events, read } = sink(100, { roundBytes: 40 });
  await read(10);
  expect(events).toEqual(['round of 40', 'round of 40', 'puts', 'puts']);
});

it('does not make a round of each batch when the topic has grown since an end was reached', async () => {
  const { events, progress, read } = sink(30);
  await read(3);
  progress.endOffset = 90;
  await read(7);
  expect(events).toEqual(['round of 30', 'round of 60', 'puts']);
});

it('loads what it has when the end stays out of reach, and holds later batches until that is in HBase', async () => {
  const { events, read } = sink(40);
  await read(3, { thenWaitMs: 10_500 });
  await read(1);
  expect(events).toEqual(['round of 30', 'puts']);
});

it('never puts without a least backlog, and counts rows and moves offsets only when they are loaded', async () => {
  const { events, stream, progress, counts, read } = sink(10, { minBacklog: 0 });
  await read(2, { thenWaitMs: 60_000 });
  expect([counts.rows, progress.offset]).toEqual([0, 0]);
  void stream.finishers[0]();
  await read(0);
  expect([events, counts.rows, progress.offset]).toEqual([['round of 20'], 2, 20]);
});

it('discards a round whose partitions are gone, and lets no offset of it move', async () => {
  const { events, stream, progress, read } = sink(100);
  await read(2);
  stream.session.end();
  await read(0, { thenWaitMs: 60_000 });
  expect([events, progress.offset]).toEqual([['discarded'], 0]);
});
