import { identity, tap } from 'rxjs';
import { afterEach, expect, it, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { abortable, waitOut } from '../../../src/common/waiting.js';
import { commitOffsets, decode, fromKafka, mapRecords, toTable } from '../../../src/index.js';
import { RowEncoder } from '../../../src/rows/row-encoder.js';
import { sinkSettings } from '../../../src/sink/settings.js';
import { Sink } from '../../../src/sink/sink.js';
import { fakeKafka, fakeTable, finish } from '../../support/fake-stream.js';
import { never, until } from '../../support/until.js';

afterEach(() => void (vi.useRealTimers(), vi.restoreAllMocks()));

/** The operators over one fetch of `count` records, from a group that has committed nothing. */
function sinkOf({ count = 3, first = 0, record = undefined, value = { a: 1 }, consuming = {} } = {}) {
  const [kafka, hbase] = [fakeKafka({ first }), fakeTable()];
  kafka.feed(...Array.from({ length: count }, (_, at) => [0, `k${at}`, value]));
  const [drain, abandon] = [new AbortController(), new AbortController()];
  const bad = [];
  const options = {
    group: 'g',
    topics: ['in'],
    untilCaughtUp: true,
    drain: drain.signal,
    abandon: abandon.signal,
  };
  const pipeline = fromKafka(kafka.connection, { ...options, ...consuming }).pipe(
    decode({ value: { format: 'json' } }),
    record ? mapRecords(record) : identity,
    toTable(hbase.table),
    tap((batch) => bad.push(...batch.bad)),
    commitOffsets(),
  );
  return { run: () => finish(pipeline), pipeline, kafka, hbase, bad, drain, abandon };
}

it('a transform that keeps the processor busy leaves room for heartbeats', async () => {
  let [beats, beatsSeen] = [0, 0];
  const heart = setInterval(() => beats++, 1);
  const record = (each, { offset }) => {
    if (offset === 0) beats = 0;
    beatsSeen = beats;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    return each;
  };
  await sinkOf({ count: 15, record })
    .run()
    .finally(() => clearInterval(heart));
  expect(beatsSeen).toBeGreaterThan(0);
});

it('a slow transform commits as it goes, and a drain does not wait for the rest of its fetch', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  const record = async (each, { offset }) => {
    await vi.advanceTimersByTimeAsync(100);
    if (offset === 49) {
      committedBefore = await until(() => sink.kafka.commits.at(-1));
      sink.drain.abort();
    }
    return each;
  };
  let committedBefore;
  const sink = sinkOf({ count: 100, record });
  await sink.run();
  expect([committedBefore > 0, sink.kafka.offsets()]).toEqual([true, [50]]);
});

it('a transform that never returns does not outlast the pipeline', async () => {
  const sink = sinkOf({ record: () => (sink.abandon.abort(), never()) });
  expect([await sink.run(), sink.kafka.commits]).toEqual(['ended', []]);
});

const coded = (code) => Object.assign(new Error(code), { code });

it.each([
  ['one of ours', new OutageError('no server')],
  ['its code', coded('OUTAGE')],
  ['a refused connection', coded('ECONNREFUSED')],
  ['the cause of a failed fetch', new TypeError('fetch failed', { cause: coded('UND_ERR_CONNECT_TIMEOUT') })],
  ['one of several addresses', new Error('no', { cause: new AggregateError([coded('ENETUNREACH')]) })],
  ['AbortSignal.timeout', new DOMException('too slow', 'TimeoutError')],
])("a transform's outage, known by %s, is waited out, and makes no bad record", async (_, error) => {
  const troubles = [error, error];
  const marked = [];
  const record = (each) => {
    marked.push('mark' in each);
    each.mark = 1;
    if (troubles.length === 2) throw troubles.pop();
    return troubles.length > 0 ? Promise.reject(troubles.pop()) : each;
  };
  const { run, kafka, bad } = sinkOf({ record, count: 1 });
  await run();
  expect([bad, kafka.offsets(), marked]).toEqual([[], [1], [false, false, false]]);
});

it('a fault of our own in mapping names its record, and keeps the offset there', async () => {
  const { run, kafka } = sinkOf({ record: (each) => each });
  const { add } = RowEncoder.prototype;
  vi.spyOn(RowEncoder.prototype, 'add').mockImplementation(function (...args) {
    if (args[0][0].origin.offset === 2) throw new RangeError('oops');
    return add.apply(this, args);
  });
  await expect(run()).rejects.toThrow('at topic in, partition 0, offset 2: oops');
  expect(kafka.offsets()).toEqual([2]);
});

it('a bad record does not keep alive the bytes around it', async () => {
  const { run, bad } = sinkOf({ count: 1, value: 'x'.repeat(2 ** 20) });
  await expect(run()).rejects.toThrow('bad record');
  const [{ message: kept }] = bad;
  expect([`${kept.key}`, kept.value.length]).toEqual(['k0', 2 ** 20]);
  expect(kept.key.buffer.byteLength).toBeLessThan(2 ** 20);
});

it('a partition without a leader does not keep the others from being read', async () => {
  const { run, kafka, hbase, drain } = sinkOf({ consuming: { untilCaughtUp: false } });
  const { offsets } = kafka.client;
  kafka.client.offsets = (partitions, which, retry) =>
    which === 'earliest'
      ? offsets(partitions, which)
      : waitOut(() => Promise.reject(new OutageError('no leader')), retry);
  hbase.gate = () => drain.abort();
  await run();
  expect(kafka.offsets()).toEqual([3]);
});

it('a pipeline that was cut off with a full queue can be subscribed to again', async () => {
  const { run, pipeline, kafka, hbase } = sinkOf({
    value: { a: 'x'.repeat(2 ** 16) },
    consuming: { maxQueueSize: '64KiB' },
  });
  const subscription = pipeline.subscribe();
  hbase.gate = () => (subscription.unsubscribe(), never());
  await until(() => subscription.closed && kafka.members === 0);
  expect(kafka.offsets()).toEqual([0]);

  hbase.gate = () => undefined;
  await run();
  expect(kafka.offsets()).toEqual([3]);
});

it('an abandoned pipeline leaves its group though the last commit is never confirmed', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const { run, kafka, abandon } = sinkOf();
  kafka.assignment.commit = () => (abandon.abort(), never());
  const running = run();
  await vi.waitUntil(() => abandon.signal.aborted, { timeout: 30_000 });
  await vi.waitUntil(async () => (await vi.advanceTimersByTimeAsync(5_000), kafka.members === 0), {
    timeout: 30_000,
  });
  expect(await running).toBe('ended');
});

it('a sink that stops over a topic made anew does not commit its old offset to it', async () => {
  const { run, kafka } = sinkOf();
  const { reader } = kafka.client;
  kafka.client.reader = (options) => {
    const { read, close } = reader(options);
    const readOrFail = async (retry) => {
      const fetch = await read(retry);
      if (fetch) return fetch;
      await abortable(
        until(() => kafka.commits.includes(3)),
        retry.signal,
      );
      // Kafka drops a deleted topic's offsets.
      kafka.commits.length = 0;
      throw new Error('created anew');
    };
    return { read: readOrFail, close };
  };
  await expect(run()).rejects.toThrow('created anew');
  expect(kafka.commits).toEqual([]);
});

it.each([
  [0, []],
  [40, [{ starts: 'in[0]@40' }]],
])('without a committed offset, a start at %i warns of %j', async (first, warnings) => {
  const { run, kafka } = sinkOf({ first });
  await run();
  expect(kafka.warnings).toMatchObject(warnings);
});

it('counts every record without a cell, and logs the 1st and the 10th', async () => {
  const kafka = fakeKafka();
  kafka.feed(...Array.from({ length: 12 }, () => [0, null, { id: 'k', a: null }]));
  const { client: hbase, table } = fakeTable();
  const settings = sinkSettings.parse({ topics: ['in'], table: 't', value: { format: 'json' } });
  const log = { ...kafka.log, child: () => kafka.log };
  const sink = await Sink.create('s', settings, {
    kafka: kafka.client,
    hbase,
    mapping: table.target.mapping,
    log,
  });
  await sink.run({ untilCaughtUp: true });
  expect([sink.stats.skipped.get('no-cells'), kafka.warnings.map(({ records }) => records)]).toEqual([
    12,
    [1, 10],
  ]);
});
