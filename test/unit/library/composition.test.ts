import { setTimeout as sleep } from 'node:timers/promises';
import * as rx from 'rxjs';
import { describe, expect, it } from 'vitest';
import * as ours from '../../../src/index.js';
import { fakeKafka, fakeTable, finish } from '../../support/fake-stream.js';
import { until } from '../../support/until.js';

const { commitOffsets, deadLetters, decode, filterRecords, fromKafka, mapRecords, toTable } = ours;
const JSON_VALUES = { value: { format: 'json' } };
const FETCHES = 4;

/** Every fetch changes each partition's row `same`, so a batch that overtakes another leaves a wrong value. */
function rig() {
  const kafka = fakeKafka({ partitions: 2 });
  const [quick, slow] = [fakeTable(), fakeTable()];
  slow.gate = () => sleep(10);
  for (let n = 0; n < FETCHES; n++) {
    kafka.feed(
      ...[0, 1].flatMap((partition) =>
        [`same${partition}`, `own${partition}.${n}`].map((key) => [partition, key, { n }]),
      ),
    );
  }
  const source = fromKafka(kafka.connection, { group: 'g', topics: ['in'], untilCaughtUp: true });
  /** Whatever is committed must be in both tables, or be overridden by a later record. */
  const expectCommittedWritten = () => {
    for (const rows of [quick.rows(), slow.rows()]) {
      kafka.offsets().forEach((offset, partition) => {
        for (let n = 0; n < offset / 2; n++) {
          expect(rows[`own${partition}.${n}`]).toEqual({ n: `${n}` });
          expect(Number(rows[`same${partition}`].n)).toBeGreaterThanOrEqual(n);
        }
      });
    }
  };
  return { kafka, quick, slow, source, expectCommittedWritten };
}

const later = (batch, ms) => rx.of(batch).pipe(rx.delay(ms));
function throwOnce() {
  let calls = 0;
  return rx.tap(() => {
    if (++calls === 2) throw new Error('once');
  });
}

const ALL = [2 * FETCHES, 2 * FETCHES];
const DROPPED =
  /a batch was dropped after \w+, and is not committed. The rule: every batch must reach commitOffsets/;

/** By operator: what is committed in the end, or the error. */
const OPERATORS = {
  share: [() => rx.share(), ALL],
  'filter of empty batches': [() => rx.filter((batch) => batch.size > 0), ALL],
  'filter of all': [() => rx.filter(() => false), DROPPED],
  'filter of the last': [() => rx.filter((_, index) => index < FETCHES - 1), DROPPED],
  take: [() => rx.take(2), [4, 4]],
  skip: [() => rx.skip(1), DROPPED],
  'skip and take': [() => rx.pipe(rx.skip(1), rx.take(1)), DROPPED],
  delay: [() => rx.delay(20), ALL],
  'a long delay': [() => rx.delay(600), ALL],
  bufferTime: [
    () =>
      rx.pipe(
        rx.bufferTime(20),
        rx.filter(({ length }) => length > 0),
      ),
    /other than a batch. The rule: /,
  ],
  'bufferTime and mergeAll': [() => rx.pipe(rx.bufferTime(20), rx.mergeAll()), ALL],
  concatMap: [() => rx.concatMap((batch) => later(batch, 5)), ALL],
  'mergeMap that reorders': [() => rx.mergeMap((batch, index) => later(batch, 100 - 25 * index)), ALL],
  switchMap: [() => rx.switchMap((batch, index) => (index === 0 ? rx.NEVER : later(batch, 1))), DROPPED],
  map: [() => rx.map((batch) => ({ ...batch })), /other than a batch. The rule: /],
  // The fake group cannot rebalance, so the first member must have left.
  retry: [(kafka) => rx.pipe(throwOnce(), rx.retry({ delay: () => until(() => kafka.members === 0) })), ALL],
  catchError: [
    () =>
      rx.pipe(
        throwOnce(),
        rx.catchError(() => rx.EMPTY),
      ),
    [2, 2],
  ],
  merge: [() => rx.mergeWith(rx.EMPTY), ALL],
  'merge with itself': [() => rx.connect((shared) => rx.merge(shared, shared)), ALL],
};

const PLACES = ['fromKafka', 'decode', 'mapRecords', 'the first table', 'the second table', 'deadLetters'];

describe.concurrent.each(Object.entries(OPERATORS))('%s', (_, [operator, outcome]) => {
  it.for(PLACES)('after %s leaves the tables right, or names the rule', async (place, { expect }) => {
    const { kafka, quick, slow, source, expectCommittedWritten } = rig();
    const steps = [
      decode(JSON_VALUES),
      mapRecords(async (record) => record),
      toTable(quick.table),
      toTable(slow.table),
      deadLetters(kafka.connection, { deadLetterTopic: 'bad' }),
      commitOffsets(),
    ];
    steps.splice(PLACES.indexOf(place), 0, operator(kafka));
    const running = finish(source.pipe(...steps));
    if (outcome instanceof RegExp) await expect(running).rejects.toThrow(outcome);
    else expect([await running, kafka.offsets()]).toEqual(['ended', outcome]);
    expectCommittedWritten();
  });
});

describe('a shared stream', () => {
  const branches = (build) => {
    const parts = rig();
    const shared = parts.source.pipe(decode(JSON_VALUES), rx.share());
    const running = finish(build(shared, toTable(parts.quick.table), toTable(parts.slow.table)));
    return { ...parts, running };
  };

  it.each([
    [
      'merged',
      (shared, quick, slow) => rx.merge(shared.pipe(quick), shared.pipe(slow)).pipe(commitOffsets()),
    ],
    [
      'each committed',
      (shared, quick, slow) =>
        rx.merge(shared.pipe(quick, commitOffsets()), shared.pipe(slow, commitOffsets())),
    ],
  ])('commits only what both branches have written, when they are %s', async (_, build) => {
    const { kafka, running, expectCommittedWritten } = branches(build);
    const { commit } = kafka.assignment;
    kafka.assignment.commit = (positions) => commit(positions).then(expectCommittedWritten);
    await running;
    expect(kafka.offsets()).toEqual(ALL);
  });

  it.each([
    ['is never committed', (shared, slow) => shared.pipe(slow, rx.ignoreElements()), DROPPED],
    ['ends early', (shared, slow) => shared.pipe(rx.take(1), slow), DROPPED],
    [
      'fails and is caught',
      (shared, slow) =>
        shared.pipe(
          throwOnce(),
          rx.catchError(() => rx.EMPTY),
          slow,
        ),
      DROPPED,
    ],
    [
      'drops a batch',
      (shared, slow) =>
        shared.pipe(
          rx.filter((_, index) => index !== 1),
          slow,
        ),
      DROPPED,
    ],
    [
      'writes nothing',
      (shared) => shared.pipe(mapRecords((record) => record)),
      /nothing has written. The rule: /,
    ],
  ])('fails when a branch %s, and commits nothing that it lacks', async (name, second, error) => {
    const { running, expectCommittedWritten } = branches((shared, quick, slow) =>
      rx.merge(shared.pipe(quick), second(shared, slow)).pipe(commitOffsets()),
    );
    await expect(running).rejects.toThrow(error);
    expectCommittedWritten();
  });

  it.each([rx.delay(50), rx.skip(1)])(
    'gives the offsets to go back to, when a branch misses the first batch %#',
    async (operator) => {
      const { running } = branches((shared, quick, slow) =>
        rx.merge(shared.pipe(quick), shared.pipe(operator, slow)).pipe(commitOffsets()),
      );
      await expect(running).rejects.toThrow(
        /toTable has missed batches.*back to in\[0]@0 in\[1]@0. The rule: after share/,
      );
    },
  );

  it('refuses to write branches after they are merged, since their records would be out of order', async () => {
    const parity = (rest) => filterRecords(({ n }) => n % 2 === rest);
    const { running } = branches((shared, quick) =>
      rx.merge(shared.pipe(parity(0)), shared.pipe(parity(1))).pipe(quick, commitOffsets()),
    );
    await expect(running).rejects.toThrow(/out of order. The rule: write in each branch/);
  });
});

it('merges the streams of two groups into one table', async () => {
  const [one, other] = [rig(), fakeKafka()];
  other.feed([0, 'other', { n: 1 }]);
  const second = fromKafka(other.connection, { group: 'h', topics: ['in'], untilCaughtUp: true });
  await finish(
    rx
      .merge(one.source, second)
      .pipe(decode(JSON_VALUES), toTable(one.quick.table), toTable(one.slow.table), commitOffsets()),
  );
  one.expectCommittedWritten();
  expect([one.kafka.offsets(), other.offsets(), one.slow.rows().other]).toEqual([ALL, [1], { n: '1' }]);
});

it('lets RxJS drop the batches that filterRecords has emptied', async () => {
  const { kafka, quick, source } = rig();
  const steps = [filterRecords(({ n }) => n === 1), rx.filter(({ size }) => size > 0), toTable(quick.table)];
  await finish(source.pipe(decode(JSON_VALUES), ...steps, commitOffsets()));
  expect([kafka.offsets(), Object.keys(quick.rows()).length]).toEqual([ALL, 4]);
});

it('writes to the table of a second writeRows, by its own builder', async () => {
  const { kafka, quick, slow, source } = rig();
  const first = await ours.rowBuilder(quick.table, { ...JSON_VALUES, transform: ({ n }) => ({ n: n + 10 }) });
  const second = await ours.rowBuilder(slow.table, { ...JSON_VALUES, transform: ({ n }) => ({ n: n + 20 }) });
  await finish(
    source.pipe(ours.toRows(first), ours.writeRows(first), ours.writeRows(second), commitOffsets()),
  );
  expect([kafka.offsets(), quick.rows().same0, slow.rows().same0]).toEqual([ALL, { n: '13' }, { n: '23' }]);
});
