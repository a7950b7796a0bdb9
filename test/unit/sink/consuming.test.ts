import { lastValueFrom, tap } from 'rxjs';
import { afterEach, expect, it, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { silentLogger } from '../../../src/common/logger.js';
import { abortable, waitOut } from '../../../src/common/waiting.js';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { commitOffsets } from '../../../src/sink/commit-offsets.js';
import { fromKafka } from '../../../src/sink/from-kafka.js';
import { toRows } from '../../../src/sink/to-rows.js';
import { writeRows } from '../../../src/sink/write-rows.js';
import { never } from '../../support/until.js';
import { builderOf, cursorAt, message } from './support.js';

afterEach(() => void vi.useRealTimers());

/** The operators over one fetch of `count` records, from a group that has committed nothing. */
async function sinkOf({ count = 3, first = 0, record = undefined, value = { a: 1 } } = {}) {
  const transforms = record && { record };
  const table = { key: { fields: ['id'] }, family: 'd', columns: { n: { type: 'int' } } };
  const builder = await builderOf(table, { value: { format: 'json' } }, { transforms });
  const at = (offset) => ({ topic: 'in', partition: 0, offset });
  const [drain, abandon, revoked] = [0, 1, 2].map(() => new AbortController());
  const seen = { commits: [], warnings: [], bad: [], left: false };
  const records = () => {
    let offset = first;
    const cursor = {
      next: () =>
        offset < first + count &&
        Boolean(Object.assign(cursor, cursorAt(message({ ...at(offset++), key: `k${offset}`, value })))),
    };
    return cursor;
  };
  const end = first + count;
  const fetches = [
    [{ ...at(first), nextOffset: end, endOffset: end, byteLength: 0, records, hold: () => () => undefined }],
  ];
  const assignment = {
    partitions: [at(0)],
    revoked: revoked.signal,
    lost: new AbortController().signal,
    assertOwned() {},
    committed: async () => [],
    commit: async ([{ offset }]) => void seen.commits.push(offset),
  };
  const reader = { read: async () => fetches.shift() ?? void drain.abort(), close: async () => undefined };
  const kafka = {
    member: () => ({ join: async () => assignment, leave: async () => void (seen.left = true) }),
    offsets: async (_, which) => [at(which === 'earliest' ? first : end)],
    reader: () => reader,
  };
  const log = { ...silentLogger, warn: (fields) => seen.warnings.push(fields) };
  const options = { group: 'g', topics: ['in'], drain: drain.signal, abandon: abandon.signal, log };
  const writer = { write: async () => [] };
  const pipeline = fromKafka(kafka, options).pipe(
    toRows(builder, { maxQueuedBytes: 2 ** 24 }),
    writeRows(writer),
    tap(({ bad }) => seen.bad.push(...bad)),
    commitOffsets(),
  );
  const run = () => lastValueFrom(pipeline, { defaultValue: 'ended' });
  return { run, pipeline, seen, kafka, writer, assignment, reader, fetches, builder, drain, abandon };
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
  await (await sinkOf({ count: 15, record })).run().finally(() => clearInterval(heart));
  expect(beatsSeen).toBeGreaterThan(0);
});

it('a slow transform commits as it goes, and a drain does not wait for the rest of its fetch', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  const record = async (each, { offset }) => {
    await vi.advanceTimersByTimeAsync(100);
    if (offset === 49) {
      committedBefore = sink.seen.commits.at(-1);
      sink.drain.abort();
    }
    return each;
  };
  let committedBefore;
  const sink = await sinkOf({ count: 100, record });
  await sink.run();
  expect([committedBefore > 0, sink.seen.commits.at(-1)]).toEqual([true, 50]);
});

it('a transform that never returns does not outlast the pipeline', async () => {
  const sink = await sinkOf({ record: () => (sink.abandon.abort(), never()) });
  expect([await sink.run(), sink.seen.commits]).toEqual(['ended', []]);
});

it("a transform's outage is waited out, and makes no bad record", async () => {
  const troubles = [new OutageError('no server'), Object.assign(new Error('503'), { code: 'OUTAGE' })];
  const marked = [];
  const record = (each) => {
    marked.push('mark' in each);
    each.mark = 1;
    return troubles.length > 0 ? Promise.reject(troubles.pop()) : each;
  };
  const { run, seen } = await sinkOf({ record, count: 1 });
  await run();
  expect([seen.bad, seen.commits.at(-1), marked]).toEqual([[], 1, [false, false, false]]);
});

it('a fault of our own in mapping names its record, and keeps the offset there', async () => {
  const { run, seen, builder } = await sinkOf({ record: (each) => each });
  const add = builder.add.bind(builder);
  builder.add = (...args) => (args[0].offset === 2 ? Promise.reject(new RangeError('oops')) : add(...args));
  await expect(run()).rejects.toThrow('at topic in, partition 0, offset 2: oops');
  expect(seen.commits.at(-1)).toBe(2);
});

it('a bad record does not keep alive the bytes around it', async () => {
  const { run, seen, fetches } = await sinkOf({ count: 1 });
  const unpacked = Buffer.alloc(2 ** 20, 'x');
  const [key, value] = [unpacked.subarray(0, 2), unpacked.subarray(2, 5)];
  const consumed = message({ partition: 0, offset: 0, key, value, headers: [{ key: 'h', value }] });
  let unread = 1;
  fetches[0][0].records = () => ({ ...cursorAt(consumed), next: () => unread-- > 0 });
  await expect(run()).rejects.toThrow('bad record');
  const [{ message: kept }] = seen.bad;
  expect(kept).toEqual(consumed);
  expect(
    [kept.key, kept.value, kept.headers[0].value].map(({ buffer }) => buffer === unpacked.buffer),
  ).toEqual([false, false, false]);
});

it('a partition without a leader does not keep the others from being read', async () => {
  const { run, seen, kafka } = await sinkOf();
  const { offsets } = kafka;
  kafka.offsets = (partitions, which, retry) =>
    which === 'earliest'
      ? offsets(partitions, which)
      : waitOut(() => Promise.reject(new OutageError('no leader')), retry);
  await run();
  expect(seen.commits.at(-1)).toBe(3);
});

it('a member that waits for a leader to tell its start still takes part in a rebalance', async () => {
  const { run, seen, kafka, assignment } = await sinkOf();
  const { offsets, member } = kafka;
  const revoking = new AbortController();
  const assignments = [{ ...assignment, revoked: revoking.signal }, assignment];
  kafka.member = () => ({ ...member(), join: async () => assignments.shift() });
  kafka.offsets = (partitions, which, retry) => {
    if (assignments.length === 0) return offsets(partitions, which);
    revoking.abort(new OwnershipLostError('rebalancing'));
    return waitOut(() => Promise.reject(new OutageError('no leader')), retry);
  };
  await run();
  expect(seen.commits.at(-1)).toBe(3);
});

it('a pipeline that was cut off with a full queue can be subscribed to again', async () => {
  const { run, pipeline, seen, writer, reader, fetches } = await sinkOf();
  const [fetch] = fetches;
  fetch[0].byteLength = 2 ** 24;
  const { read } = reader;
  reader.read = async ({ signal }) => fetches.shift() ?? abortable(never(), signal);
  const subscription = pipeline.subscribe();
  writer.write = (_, { signal }) => (subscription.unsubscribe(), abortable(never(), signal));
  await vi.waitUntil(() => seen.left, { timeout: 30_000 });

  reader.read = read;
  writer.write = async () => [];
  fetches.push(fetch);
  await run();
  expect(seen.commits.at(-1)).toBe(3);
});

it('an abandoned pipeline leaves its group though the last commit is never confirmed', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const { run, seen, assignment, abandon } = await sinkOf();
  assignment.commit = () => (abandon.abort(), never());
  const running = run();
  await vi.waitUntil(() => abandon.signal.aborted, { timeout: 30_000 });
  await vi.advanceTimersByTimeAsync(5_000);
  expect([await running, seen.left]).toEqual(['ended', true]);
});

it('a sink that stops over a topic made anew does not commit its old offset to it', async () => {
  const { run, seen, reader, fetches } = await sinkOf();
  reader.read = async ({ signal }) => {
    if (fetches.length > 0) return fetches.shift();
    await abortable(
      vi.waitUntil(() => seen.commits.includes(3), { timeout: 30_000 }),
      signal,
    );
    // Kafka drops a deleted topic's offsets.
    seen.commits.length = 0;
    throw new Error('created anew');
  };
  await expect(run()).rejects.toThrow('created anew');
  expect(seen.commits).toEqual([]);
});

it.each([
  [0, []],
  [40, [{ starts: 'in[0]@40' }]],
])('without a committed offset, a start at %i warns of %j', async (first, warnings) => {
  const { run, seen } = await sinkOf({ first });
  await run();
  expect(seen.warnings).toEqual(warnings);
});
