import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Shipments } from '../../../src/source/changes/shipments.js';
import { cellOf } from '../../support/shipper.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const keysOf = (count, prefix = 'r') => Array.from({ length: count }, (_, n) => prefix + n);
const editOf = (keys, sequence = 1n) => ({
  table: 't',
  region: 'a',
  sequence,
  writtenAt: 1,
  cells: Buffer.concat(keys.map((key) => cellOf(key))),
});

/** Kafka takes `portionMs` for each portion, and fails those for which `fails` says so. */
function slowKafka(portionMs: number, fails = () => false) {
  const [begun, sent] = [[], []];
  const shipments = new Shipments(async (rows) => {
    begun.push(`${rows[0].key}`);
    await new Promise((resolve) => setTimeout(resolve, portionMs));
    if (fails()) throw new Error('refused');
    sent.push(...rows.map(({ key }) => `${key}`));
  });
  const call = (edits) =>
    shipments.take(edits).then(
      () => 'taken',
      (error) => error.message,
    );
  const callOnce = async (edits) =>
    (await Promise.all([call(edits), vi.advanceTimersByTimeAsync(30_000)]))[0];
  return { begun, sent, call, callOnce };
}

test.each([
  ['a shipment', 7_000, 3],
  ['even one portion', 45_000, 15],
])('when %s takes longer than a call may, the repeats send each row once', async (_, portionMs, calls) => {
  const keys = keysOf(19_000);
  const edits = [editOf(keys.slice(0, 4_321)), editOf(keys.slice(4_321), 2n)];
  const { sent, callOnce } = slowKafka(portionMs - 1);
  const answers = [];
  while (answers.at(-1) !== 'taken' && answers.length < 30) answers.push(await callOnce(edits));
  expect(answers).toEqual([...Array(calls - 1).fill(expect.stringContaining('within 30 s')), 'taken']);
  expect(sent).toEqual(keys);
});

test('a call that HBase gave up is not sent again by its repeat, whether that comes meanwhile or after', async () => {
  const keys = keysOf(6_000);
  const { sent, call, callOnce } = slowKafka(4_000);
  const first = call([editOf(keys)]);
  await vi.advanceTimersByTimeAsync(5_000);
  expect([await callOnce([editOf(keys)]), await first, await call([editOf(keys)])]).toEqual(
    Array(3).fill('taken'),
  );
  expect(sent).toEqual(keys);
});

test('a portion that fails is sent again, and other edits of the same rows are no repeat', async () => {
  const keys = keysOf(6_000);
  let portions = 0;
  const { sent, callOnce } = slowKafka(2_000, () => ++portions === 2);
  expect([await callOnce([editOf(keys)]), await callOnce([editOf(keys)])]).toEqual(['refused', 'taken']);
  expect(await callOnce([editOf(keys, 2n)])).toBe('taken');
  expect(sent).toEqual([...keys, ...keys]);
});

test('while Kafka is down, shipments that were answered do not pile up in memory', async () => {
  const { begun, callOnce } = slowKafka(3_600_000);
  for (const prefix of ['a', 'b', 'c']) {
    const edits = [editOf(keysOf(10, prefix), BigInt(prefix.charCodeAt(0)))];
    expect(await callOnce(edits)).toContain('within 30 s');
  }
  expect(begun).toEqual(['a0']);
});
