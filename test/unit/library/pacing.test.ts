import { setImmediate as turn } from 'node:timers/promises';
import { filter, firstValueFrom, lastValueFrom, map, mergeAll, range, Subject, take, toArray } from 'rxjs';
import { expect, test } from 'vitest';
import { Batches } from '../../../src/library/batches.js';
import { pacedMap, pulled } from '../../../src/pipeline/pacing.js';
import { until } from '../../support/until.js';

function counted(length) {
  const state = { read: 0, closed: false };
  const batches = new Batches(async function* () {
    try {
      while (state.read < length) yield [state.read++];
    } finally {
      state.closed = true;
    }
  });
  return { state, batches };
}

test('a slow pacedMap holds the producer back through other operators, and through another pacedMap', async () => {
  const { state, batches } = counted(50);
  const leads = await lastValueFrom(
    batches.pipe(
      mergeAll(),
      filter((n) => n % 2 === 0),
      pacedMap(async (n) => n),
      map((n) => n + 1),
      pacedMap(async (n) => (await turn(), state.read - n)),
      toArray(),
    ),
  );
  expect(leads).toEqual(Array(25).fill(0));
});

test('foreachBatch reads on only when its action is over', async () => {
  const { state, batches } = counted(5);
  const seen = [];
  await batches.foreachBatch(async (rows, index) => seen.push([await turn(rows[0]), index, state.read]));
  expect(seen).toEqual([0, 1, 2, 3, 4].map((n) => [n, n, n + 1]));
});

test.each([
  ['unsubscribing', (batches) => firstValueFrom(batches)],
  ['unsubscribing below pacedMap', (batches) => lastValueFrom(batches.pipe(pacedMap(turn), take(2)))],
  ['a failing action', (batches) => batches.foreachBatch(() => Promise.reject(new Error())).catch(() => {})],
])('%s closes the producer', async (_, consume) => {
  const { state, batches } = counted(Infinity);
  await consume(batches);
  expect(await until(() => state.closed, { timeoutMs: 30_000 })).toBe(true);
});

test('what was emitted before an error is delivered first', async () => {
  const source = new Subject();
  const values = pulled(source);
  const first = values.next();
  source.next(1);
  source.error(new Error('broken'));
  expect((await first).value).toEqual([1]);
  await expect(values.next()).rejects.toThrow('broken');
});

test('an Observable that cannot be paced is refused before it fills the memory', async () => {
  const values = pulled(range(0, 1_000_002));
  await values.next();
  await expect(values.next()).rejects.toThrow(/ran 1000000 items ahead/);
});
