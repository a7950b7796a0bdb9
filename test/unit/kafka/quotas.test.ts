import { afterEach, expect, test, vi } from 'vitest';
import { fakeBroker, recordingWatcher } from '../../support/fake-kafka.js';
import { readTopic } from '../../support/kafka.js';
import { until } from '../../support/until.js';

afterEach(() => void vi.useRealTimers());

const MESSAGE = [{ key: null, value: Buffer.from('a') }];
const throttle =
  (throttleTimeMs) =>
  async ({ serve }) => ({ ...(await serve()), throttleTimeMs });

async function withTopic(release?) {
  const broker = await fakeBroker(release);
  broker.topics.create('t');
  return broker;
}

/** As Kafka 2.2 does it: a response that would pass the quota is replaced by an empty one. */
function limitFetches(broker, bytes) {
  const script = async ({ serve }) => {
    const response = await serve();
    return response.topics[0].partitions[0].records.length > bytes
      ? { topics: [], throttleTimeMs: 5 }
      : response;
  };
  broker.script('Fetch', script, Infinity);
}

test('a throttle longer than the request timeout is waited out, and reported as no failure', async () => {
  const broker = await withTopic();
  const observer = { retry: vi.fn(), throttled: vi.fn() };
  const producer = broker.client({ requestTimeout: '1s' }, observer).producer();
  broker.script('Produce', throttle(1_500));
  await producer.send('t', MESSAGE);
  const watcher = recordingWatcher();
  const sending = producer.send('t', MESSAGE, { watcher });
  await until(() => /^Kafka broker 127.* to stop throttling us/.test(watcher.waits().join()));
  await sending;
  expect([observer.retry.mock.calls, observer.throttled.mock.calls]).toEqual([[], [['Produce', 1_500]]]);
  expect(broker.topics.messages('t')).toHaveLength(2);
});

test('neither a new connection nor another producer escapes a throttle', async () => {
  const broker = await withTopic();
  const client = broker.client();
  const first = client.producer();
  broker.script('Produce', throttle(300));
  await first.send('t', MESSAGE);
  broker.disconnect();
  await Promise.all([first.send('t', MESSAGE), client.producer().send('t', MESSAGE)]);
  const [throttled, ...later] = broker.calls('Produce').map(({ at }) => at);
  expect(later.map((at) => at - throttled >= 300)).toEqual([true, true]);
});

test('a request behind a throttled one does not time out while the connection is muted', async () => {
  const broker = await withTopic();
  const observer = { retry: vi.fn() };
  const client = broker.client({ requestTimeout: '1s' }, observer);
  broker.script('Metadata', throttle(1_500));
  await client.brokers();
  expect(await client.topicConfig('t')).toEqual({});
  expect(observer.retry).not.toHaveBeenCalled();
});

test('a transaction that follows throttling gets time for it, as far as the broker allows', async () => {
  const broker = await withTopic();
  const client = broker.client();
  broker.script('Produce', throttle(10_000));
  await client.producer().send('t', MESSAGE);
  broker.script('InitProducerId', ({ refuse }) => refuse(50));
  await client.producer({ transactionalId: 'x' }).start();
  const timeouts = broker.calls('InitProducerId').map(({ request }) => request.transactionTimeoutMs);
  expect(timeouts).toEqual([60_000, 140_000, 60_000]);
});

test('fetches shrink until they fit the quota', async () => {
  const broker = await withTopic('2.2');
  for (let n = 0; n < 200; n++) broker.topics.append('t', ['x'.repeat(5_000)]);
  limitFetches(broker, 50_000);
  expect(await readTopic(broker.client(), 't')).toHaveLength(200);
  const sizes = broker.calls('Fetch').map(({ request }) => request.maxBytes);
  expect(sizes.slice(0, 5)).toEqual([2 ** 20, 2 ** 18, 2 ** 16, 2 ** 14, 1.25 * 2 ** 14]);
});

test('a batch that no fetch can bring within the quota is reported', async () => {
  vi.useFakeTimers({ toFake: ['performance'], shouldAdvanceTime: true, advanceTimeDelta: 5 });
  const broker = await withTopic('2.2');
  broker.topics.append('t', ['x'.repeat(60_000)]);
  limitFetches(broker, 50_000);
  const watcher = recordingWatcher();
  const reader = broker.client().reader({ from: [{ topic: 't', partition: 0, offset: 0 }] });
  reader.read({ giveUpAfterMs: Infinity, watcher }).catch(() => undefined);
  await until(() => broker.calls('Fetch').length > 6);
  expect(watcher.errors()).toEqual([]);
  vi.advanceTimersByTime(31_000);
  await until(() =>
    watcher.errors().join().includes('lets no record batch through; raise consumer_byte_rate'),
  );
});
