import { expect, onTestFinished, test, vi } from 'vitest';
import { Get, Result } from '../../../src/hbase/rpc/data-messages.js';
import { int32, message, repeated } from '../../../src/hbase/rpc/proto.js';
import { RowGetter } from '../../../src/source/scan.js';
import { FakeHBase, MultiResponse } from '../../support/fake-hbase.js';
import { batchOf, clientFor } from '../../support/hbase-rows.js';

const Action = message({ index: [1, int32], get: [3, Get] });
const Gets = message({ regions: [1, repeated(message({ actions: [3, repeated(Action)] }))] });
const MIB = 2 ** 20;

test('rows far larger than those before them are read again in small portions', async () => {
  const sizes = [...Array(3_000).fill(1), ...Array(100).fill(400_000), 9 * MIB, ...Array(50).fill(1)];
  const keys = sizes.map((_, n) => Buffer.from(`r${n}`));
  const fake = await FakeHBase.start();
  const hbase = clientFor(fake.settings);
  onTestFinished(() => hbase.close().then(() => fake.close()));
  // The fake's own answer is for mutations.
  vi.spyOn(fake, 'multi').mockReturnValue(undefined);
  let calls = 0;
  fake.onCall = (_, body) => {
    calls++;
    const { actions } = Gets.decode(body).regions[0];
    const rows = actions.map(({ get }) => [get.row, { 'd:x': Buffer.alloc(sizes[`${get.row}`.slice(1)]) }]);
    const batch = batchOf(Object.fromEntries(rows));
    const outcomes = actions.map(({ index }) => ({ index, result: Result.encode({ cellCount: 1 }) }));
    return {
      body: MultiResponse.encode({ regions: [{ outcomes }] }),
      cells: batch.bytes.subarray(0, batch.byteLength),
    };
  };

  const getter = new RowGetter({ hbase, view: { mapping: { table: 't' }, plan: {} }, retry: {} });
  const portions = [];
  for await (const { rows, done } of getter.get(keys)) {
    portions.push({ rows: rows.map(({ key, cells }) => [`${key}`, cells[0].value.length]), done });
  }
  expect(portions.flatMap(({ rows }) => rows)).toEqual(sizes.map((size, n) => [`r${n}`, size]));
  expect(portions.findIndex(({ done }) => done)).toBe(portions.length - 1);
  const bytesOf = ({ rows }) => rows.reduce((sum, [, size]) => sum + size, 0);
  expect(Math.max(...portions.filter(({ rows }) => rows.length > 1).map(bytesOf))).toBeLessThan(8 * MIB);
  expect(calls - portions.length).toBeLessThan(10);
});
