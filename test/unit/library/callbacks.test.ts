import { setTimeout as sleep } from 'node:timers/promises';
import { tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import * as ours from '../../../src/index.js';
import { changeEvent, fakeKafka, fakeSink, fakeTable, finish } from '../../support/fake-stream.js';
import { tempFile } from '../../support/temp.js';

const {
  commitOffsets,
  deadLetters,
  decode,
  filterRecords,
  flatMapRecords,
  foreachBatch,
  mapRecords,
  toTable,
} = ours;
const JSON_VALUES = { value: { format: 'json' } };
const EVENTS = { value: { format: 'json', envelope: 'debezium' } };

/** Sends `[key, value]` messages through the operators into a table. They come in one fetch if `together`, or else in one each. */
async function through(formats, messages, operators, { together = true } = {}) {
  const kafka = fakeKafka();
  const table = fakeTable(undefined, kafka.log);
  const records = messages.map((message) => [0, ...message]);
  for (const fetch of together ? [records] : records.map((record) => [record])) kafka.feed(...fetch);
  const bad = [];
  await finish(
    ours
      .fromKafka(kafka.connection, { group: 'g', topics: ['in'], untilCaughtUp: true })
      .pipe(decode(formats), ...operators, toTable(table.table))
      .pipe(
        tap((batch) => bad.push(...batch.bad.map(({ error }) => error.message))),
        deadLetters(kafka.connection, { deadLetterTopic: 'bad' }),
        commitOffsets(),
      ),
  );
  expect(kafka.offsets()).toEqual([messages.length]);
  const warnings = kafka.warnings.map(({ text }) => text).filter((text) => text !== 'sent dead letters');
  return {
    rows: table.rows(),
    deleted: table.sent.filter((each) => each.startsWith('delete')),
    bad,
    warnings,
  };
}

/** A callback whose earlier calls take longer, and the most calls that were under way at a time. */
function slowFirst(result) {
  const calls = { now: 0, most: 0 };
  const callback = async (record) => {
    calls.most = Math.max(calls.most, ++calls.now);
    await sleep(8 - (record.n % 8));
    calls.now--;
    return result(record);
  };
  return { calls, callback };
}

const NUMBERS = Array.from({ length: 40 }, (_, n) => n);

describe('an async callback', () => {
  it.each([
    ['mapRecords', undefined, (record) => record, NUMBERS],
    ['mapRecords', 8, (record) => record, NUMBERS],
    ['filterRecords', 5, ({ n }) => n % 3 === 0, NUMBERS.filter((n) => n % 3 === 0)],
    ['flatMapRecords', 8, ({ n }) => [{ n }, { n: n + 100 }], NUMBERS.flatMap((n) => [n, n + 100])],
  ])(
    'of %s with concurrency %s has that many calls under way, and keeps order',
    async (name, concurrency, result, order) => {
      const { calls, callback } = slowFirst(result);
      const seen = [];
      const { rows } = await through(
        JSON_VALUES,
        NUMBERS.map((n) => ['k', { n }]),
        [
          ours[name](callback, { concurrency }),
          foreachBatch((batch) => seen.push(...[...batch].map(({ n }) => n))),
        ],
      );
      expect([seen, calls.most, rows]).toEqual([order, concurrency ?? 1, { k: { n: `${order.at(-1)}` } }]);
    },
  );

  it('that throws sets aside its own record, whenever the others end', async () => {
    const { callback } = slowFirst(({ n }) => (n === 2 ? Promise.reject(new Error('two')) : { n }));
    const messages = [0, 1, 2, 3].map((n) => [`k${n}`, { n }]);
    const { rows, bad } = await through(JSON_VALUES, messages, [mapRecords(callback, { concurrency: 4 })]);
    expect([Object.keys(rows), bad]).toEqual([['k0', 'k1', 'k3'], ['the callback of mapRecords threw: two']]);
  });

  const refused = Object.assign(new Error('refused'), { code: 'ECONNREFUSED' });
  it.each([
    ['a refused connection', refused],
    ['the same as a cause', new TypeError('fetch failed', { cause: new AggregateError([refused]) })],
    ['a timeout', new DOMException('too slow', 'TimeoutError')],
    ["the library's outage", new ours.OutageError('down')],
  ])('is called again with a fresh record after %s', async (_, error) => {
    let failures = 2;
    const callback = async (record) => {
      record.n++;
      if (record.n === 1 && failures-- > 0) throw error;
      return record;
    };
    const messages = [
      ['a', { n: 0 }],
      ['a', { n: 1 }],
      ['b', { n: 2 }],
    ];
    expect(await through(JSON_VALUES, messages, [mapRecords(callback, { concurrency: 3 })])).toMatchObject({
      rows: { a: { n: '2' }, b: { n: '3' } },
      bad: [],
    });
    expect(failures).toBe(-1);
  });
});

const ANN = { id: '3', name: 'Ann' };
const KEY = { id: '3' };
const insert = [KEY, changeEvent('c', null, ANN)];
const update = [KEY, changeEvent('u', ANN, { ...ANN, name: 'Anne' })];
const deleteOf = (before) => [
  [KEY, changeEvent('d', before, null)],
  [KEY, null],
];
const KEY_ONLY = { id: '3', name: null };

it('a callback sees the operation and the earlier state of a change event', async () => {
  const seen = [];
  const note = (record, { op, before, offset, key }) =>
    seen.push([offset, key, op, before?.name, record.name]);
  const { rows, warnings } = await through(EVENTS, [insert, update, ...deleteOf(ANN)], [filterRecords(note)]);
  expect(seen).toEqual([
    [0, KEY, 'insert', undefined, 'Ann'],
    [1, KEY, 'update', 'Ann', 'Anne'],
    [2, KEY, 'delete', 'Ann', 'Ann'],
  ]);
  expect([rows, warnings]).toEqual([{}, []]);
});

it('a transform has its options and concurrency from the settings, and can move a row', async () => {
  const transform = tempFile(
    'by-name.mjs',
    `let now = 0;
    export default async (user, { op, before, options, delete: remove, dryRun }) => {
      const alongside = now++;
      await null;
      now--;
      const row = { id: options.prefix + user.name, alongside, dryRun };
      return op === 'update' ? [remove({ id: options.prefix + before.name }), row] : row;
    };`,
  );
  const [kafka, table] = [fakeKafka(), fakeTable()];
  kafka.feed([0, ...insert], [0, ...update]);
  const settings = { ...EVENTS, transform, transformOptions: { prefix: 'by:' }, transformConcurrency: 2 };
  await (await fakeSink(kafka, table, settings)).run({ untilCaughtUp: true });
  expect(table.rows()).toEqual({ 'by:Anne': { alongside: '1', dryRun: 'false' } });
});

describe('a delete that a callback makes', () => {
  const messages = [
    ['a', { id: 'a', state: 'paid' }],
    ['b', { id: 'b', state: 'paid' }],
    ['a', { id: 'a', gone: true }],
  ];
  const removing = mapRecords((order, origin) => (order.gone ? origin.delete({ id: order.id }) : order));

  it.each([
    ['by itself', []],
    ['past a filter on a field that it lacks', [filterRecords(({ state }) => state === 'paid')]],
    ['past a callback that reads such a field', [mapRecords(({ id, state }) => ({ id, state }))]],
  ])('clears its row %s', async (_, later) => {
    expect(await through(JSON_VALUES, messages, [removing, ...later])).toMatchObject({
      rows: { b: { state: 'paid' } },
      deleted: ['delete a'],
      bad: [],
    });
  });

  it('follows a later change of the key', async () => {
    const { rows } = await through(JSON_VALUES, messages, [
      removing,
      mapRecords((order) => ({ ...order, id: `#${order.id}` })),
    ]);
    expect(Object.keys(rows)).toEqual(['#b']);
  });

  it('is refused if a later key needs a field that it lacks', async () => {
    const rekey = mapRecords(({ id, state }) => ({ id: `${state}/${id}`, state }));
    expect(await through(JSON_VALUES, messages, [removing, rekey])).toMatchObject({
      deleted: [],
      bad: [expect.stringContaining('cannot name its row')],
    });
  });
});

describe("Debezium's delete, after a callback that changes the key,", () => {
  const spreading = (user) => ({ ...user, id: `user#${user.id}` });
  const picking = ({ id, name }) => ({ id: `user#${id}`, name });
  const CANNOT =
    /cannot name its row: .*changes row "user#3", but its Kafka key names "3"; .*`tombstone` function/;

  it.each([
    ['a full earlier state', ANN, [mapRecords(picking)]],
    ['only the key', KEY_ONLY, [mapRecords(spreading)]],
    ['only the key, and fillers', { id: '3', name: '' }, [mapRecords(async (user) => spreading(user))]],
    [
      'only the key, and a filter',
      KEY_ONLY,
      [mapRecords(spreading), filterRecords(({ name }) => name === 'Ann')],
    ],
    [
      'a `tombstone` function',
      KEY_ONLY,
      [mapRecords(picking, { tombstone: (_, { key }) => ({ id: `user#${key.id}` }) })],
    ],
  ])('clears the row that the put wrote, given %s', async (_, before, operators) => {
    for (const earlier of [[insert], []]) {
      const { rows, deleted, bad } = await through(EVENTS, [...earlier, ...deleteOf(before)], operators, {
        together: false,
      });
      expect([rows, new Set(deleted), bad]).toEqual([{}, new Set(['delete user#3']), []]);
    }
  });

  it.each([
    ['after the put', [insert], [mapRecords(picking)]],
    ['as the first message of a run', [], [mapRecords(picking)]],
    ['though a second callback would take it', [insert], [mapRecords(picking), mapRecords((user) => user)]],
  ])('is bad data if the callback needs more than the key, %s', async (_, earlier, operators) => {
    const { deleted, bad } = await through(EVENTS, [...earlier, ...deleteOf(KEY_ONLY)], operators);
    expect([deleted, bad]).toEqual([[], [expect.stringMatching(CANNOT)]]);
  });

  it('clears every row that the earlier state made', async () => {
    const order = { id: '3', lines: ['a', 'b'] };
    const lines = flatMapRecords(({ id, lines }) => lines.map((sku) => ({ id: `${id}.${sku}`, sku })));
    const { rows, deleted } = await through(
      EVENTS,
      [[KEY, changeEvent('c', null, order)], ...deleteOf(order)],
      [lines],
    );
    expect([rows, deleted]).toEqual([{}, ['delete 3.a', 'delete 3.b']]);
  });

  it('does the same in a sink', async () => {
    const [kafka, table] = [fakeKafka(), fakeTable()];
    kafka.feed(...[insert, ...deleteOf(ANN)].map((message) => [0, ...message]));
    const transform = tempFile('rekey.mjs', `export default ${picking}`);
    await (await fakeSink(kafka, table, { ...EVENTS, transform })).run({ untilCaughtUp: true });
    expect([table.rows(), table.sent]).toEqual([{}, ['delete user#3']]);
  });
});

it('a key-only delete goes by its key, without a warning, past a callback that keeps the key', async () => {
  const upper = mapRecords(({ id, name }) => ({ id, name: name?.toUpperCase() ?? null }));
  expect(await through(EVENTS, deleteOf(KEY_ONLY), [upper])).toMatchObject({
    deleted: ['delete 3'],
    bad: [],
    warnings: [],
  });
});

it('a tombstone that is the first message past a callback is applied with a warning, and past a filter without', async () => {
  const warningsOf = async (operator) => (await through(JSON_VALUES, [['a', null]], [operator])).warnings;
  expect(await warningsOf(mapRecords((record) => record))).toEqual([
    expect.stringContaining('a delete went by its Kafka key'),
  ]);
  expect(await warningsOf(filterRecords(() => false))).toEqual([]);
});

describe('a tombstone whose Kafka key is JSON', () => {
  const put = [0, { id: 'kettle' }, { id: 'kettle', shelf: 'B4' }];
  const tombstone = [0, { id: 'kettle' }, null];
  async function run(messages, settings) {
    const [kafka, table] = [fakeKafka(), fakeTable()];
    kafka.feed(...messages);
    const sink = await fakeSink(kafka, table, settings);
    const error = await sink.run({ untilCaughtUp: true }).catch(({ message }) => message);
    return { error, sent: table.sent, offsets: kafka.offsets() };
  }

  it.each([[[put, tombstone]], [[tombstone]]])(
    'stops a sink that reads keys as text %#',
    async (messages) => {
      const { error, sent, offsets } = await run(messages);
      expect(error).toMatch(/cannot name its row.*`key: { format: json }`/);
      expect([sent.join(), offsets]).toEqual([expect.not.stringContaining('delete'), [messages.length - 1]]);
    },
  );

  it('clears its row once the format is given', async () => {
    expect(await run([put, tombstone], { key: { format: 'json' } })).toEqual({
      sent: ['delete kettle'],
      offsets: [2],
    });
  });
});
