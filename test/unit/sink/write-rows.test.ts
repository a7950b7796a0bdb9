import { Subject } from 'rxjs';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { OrderedClock } from '../../../src/sink/clock.js';
import { commitOffsets } from '../../../src/sink/commit-offsets.js';
import { Tenure } from '../../../src/sink/tenure.js';
import { toRows } from '../../../src/sink/to-rows.js';
import { writeRows } from '../../../src/sink/write-rows.js';
import { builderOf, cursorAt, message } from './support.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** The operators over a writer whose rows that begin with `slow` land only when told to. */
async function pipeline() {
  const builder = await builderOf({ key: { fields: ['id'] }, family: 'd' }, { value: { format: 'json' } });
  const start = [0, 1].map((partition) => ({ topic: 'in', partition, offset: 0, metadata: '' }));
  const tenure = new Tenure({ commit: async () => undefined, assertOwned() {} }, start, new OrderedClock());
  const sent = [];
  let recover;
  const recovered = new Promise((resolve) => (recover = resolve));
  const writer = {
    async write(rows: RowBatch, { entries, landed }) {
      const landings = [...entries].map(async (entry) => {
        sent.push(`${rows.deleteCount(entry) ? 'delete' : 'put'} ${rows.key(entry)}`);
        if (`${rows.key(entry)}`.startsWith('slow')) await recovered;
        landed[entry] = 1;
      });
      await Promise.all(landings);
      return [];
    },
  };
  const fetches = new Subject();
  fetches.pipe(toRows(builder, { maxQueuedBytes: 2 ** 16 }), writeRows(writer), commitOffsets()).subscribe();

  const next = [0, 0];
  const fetched = ([partition, key, value]) => {
    const offset = next[partition]++;
    let unread = 1;
    const records = () => ({
      ...cursorAt(message({ partition, offset, key, value })),
      next: () => unread-- > 0,
    });
    return {
      topic: 'in',
      partition,
      nextOffset: offset + 1,
      hold: () => () => undefined,
      endOffset: offset + 1,
      byteLength: 2 ** 14,
      records,
    };
  };
  const feed = (...records) => {
    fetches.next({ tenure, partitions: records.map(fetched), last: false, release() {} });
    return vi.advanceTimersByTimeAsync(0);
  };
  const state = () => tenure.progress.map(({ offset, stalls }) => `${offset}${stalls ? ' paused' : ''}`);
  return { feed, sent, state, recover: () => (recover(), vi.advanceTimersByTimeAsync(0)) };
}

it('a delete waits for an unacknowledged write to its row, and for no other', async () => {
  const { feed, sent, recover } = await pipeline();
  await feed([0, 'slow', { a: 1 }], [1, 'quick', { a: 1 }]);
  await feed([0, 'slow', null], [1, 'quick', null]);
  expect(sent).toEqual(['put slow', 'put quick', 'delete quick']);
  await recover();
  expect(sent.slice(3)).toEqual(['delete slow']);
});

it('a slow region pauses its own partition, and the other goes on through a queue that was full', async () => {
  const { feed, sent, state, recover } = await pipeline();
  for (const round of [1, 2]) await feed([0, `slow${round}`, { a: 1 }], [1, `quick${round}`, { a: 1 }]);
  await feed([1, 'waits', { a: 1 }]);
  expect([state(), sent.includes('put waits')]).toEqual([['0', '0'], false]);

  await vi.advanceTimersByTimeAsync(1_000);
  expect(state()).toEqual(['0 paused', '3']);
  await recover();
  expect(state()).toEqual(['2', '3']);
});
