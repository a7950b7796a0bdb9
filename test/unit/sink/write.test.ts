import { afterEach, expect, it } from 'vitest';
import { commitOffsets, decode, fromKafka, toTable } from '../../../src/index.js';
import { fakeKafka, fakeTable } from '../../support/fake-stream.js';
import { until } from '../../support/until.js';

let subscription;
afterEach(() => subscription.unsubscribe());

/** The operators over a table whose rows that begin with `slow` are acknowledged only when told to. */
function pipeline() {
  const [kafka, hbase] = [fakeKafka({ partitions: 2 }), fakeTable()];
  let recover;
  const recovered = new Promise((resolve) => (recover = resolve));
  hbase.gate = (key) => key.startsWith('slow') && recovered;
  subscription = fromKafka(kafka.connection, { group: 'g', topics: ['in'], maxQueueSize: '64KiB' })
    .pipe(decode({ value: { format: 'json' } }), toTable(hbase.table), commitOffsets())
    .subscribe();
  const state = () =>
    kafka
      .offsets()
      .map((offset, partition) => `${offset}${kafka.isPaused({ topic: 'in', partition }) ? ' paused' : ''}`);
  return { feed: kafka.feed, sent: hbase.sent, state, recover };
}

it('a delete waits for an unacknowledged write to its row, and for no other', async () => {
  const { feed, sent, recover } = pipeline();
  feed([0, 'slow', { a: 1 }], [1, 'quick', { a: 1 }]);
  feed([0, 'slow', null], [1, 'quick', null]);
  await until(() => sent.length >= 3);
  expect(sent).toEqual(['put slow', 'put quick', 'delete quick']);
  recover();
  await until(() => sent.length > 3);
  expect(sent.slice(3)).toEqual(['delete slow']);
});

it('a slow region pauses its own partition, and the other goes on through a queue that was full', async () => {
  const { feed, sent, state, recover } = pipeline();
  for (const round of [1, 2]) feed([0, `slow${round}`, { a: 1 }], [1, `quick${round}`, { a: 1 }]);
  feed([1, 'waits', { a: 1 }]);
  // It is read only once a stalled batch has been set aside, which also pauses that batch's partition.
  await until(() => sent.includes('put waits'), { everyMs: 1 });
  expect(state()[0]).toBe('0 paused');
  await until(() => state()[1] === '3');
  expect(state()).toEqual(['0 paused', '3']);
  recover();
  await until(() => state()[0] === '2');
});
