import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { MessageReader } from '../../../src/rows/in-place/message-reader.js';
import { RowBuilder } from '../../../src/sink/row-builder.js';
import { sinkSettings } from '../../../src/sink/settings.js';
import { Sink } from '../../../src/sink/sink.js';
import { fakeKafka, fakeTable } from '../../support/fake-stream.js';
import { mappingOf } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';
import { cellsOf, cursorAt, message, TICK } from './support.js';

const BY_ID = { coder: 'text', key: { fields: ['id'] }, family: 'd' };
const JSON_VALUES = { format: 'json' };
const DEBEZIUM = { format: 'json', envelope: 'debezium' };

/** Runs a sink over `[key, value]` messages, with a fake table for each mapping. */
async function run(sink, messages, tables = { t: BY_ID }) {
  const kafka = fakeKafka();
  for (const each of messages) kafka.feed([0, ...each]);
  const fakes = Object.entries(tables).map(([name, settings]) => [name, fakeTable({ name, ...settings })]);
  const byName = Object.fromEntries(fakes);
  const mappings = new Map(fakes.map(([name, { table }]) => [name, table.target.mapping]));
  const hbase = { writer: (name) => byName[name].client.writer() };
  const settings = sinkSettings.parse({
    topics: ['in'],
    value: JSON_VALUES,
    deadLetterTopic: 'bad',
    ...(sink.outputs ? {} : { table: 't' }),
    ...sink,
  });
  const running = await Sink.create('s', settings, { kafka: kafka.client, hbase, mappings });
  await running.run({ untilCaughtUp: true });
  expect(kafka.offsets()).toEqual([messages.length]);
  const header = ({ headers }, name) => headers.find(({ key }) => key.endsWith(name))?.value.toString();
  const sent = (topic) => kafka.sent.filter((each) => each.topic === topic);
  return {
    rows: Object.fromEntries(fakes.map(([name, table]) => [name, table.rows()])),
    messages: (topic) => sent(topic).map(({ key, value }) => `${key}=${value}`),
    letters: sent('bad').map(
      (letter) => `${header(letter, 'errors.offset')}: ${header(letter, 'exception.message')}`,
    ),
    stats: running.stats,
  };
}

const event = (op, before, after) => ({ op, before, after });

it('filters and computes, and counts what the query drops', async () => {
  const query = "SELECT * EXCLUDE (agent), upper(url) AS loud FROM input WHERE agent NOT ILIKE '%bot%'";
  const clicks = ['Chrome', 'GoogleBot', 'bot', 'curl', 'Bot'].map((agent, id) => [
    null,
    { id, url: 'x', agent },
  ]);
  const { rows, stats } = await run({ query }, clicks);
  expect(rows.t).toEqual({ 0: { url: 'x', loud: 'X' }, 3: { url: 'x', loud: 'X' } });
  expect([stats.rows, stats.skipped.get('query'), stats.outputs[0].filtered]).toEqual([2, 3, 3]);
});

describe('outputs', () => {
  const tables = {
    orders: BY_ID,
    lines: { coder: 'text', key: { fields: ['id', 'n'], separator: '.' }, family: 'd' },
  };
  const outputs = [
    { table: 'orders', query: 'SELECT id, state FROM input' },
    {
      table: 'lines',
      query: 'SELECT id, l.n, CAST(l.count AS INTEGER) > 1 AS many FROM input, UNNEST(lines) AS t(l)',
    },
    { topic: 'paid', key: ['id'], value: JSON_VALUES, query: "SELECT id FROM input WHERE state = 'paid'" },
  ];
  const order = (id, state, ...counts) => ({ id, state, lines: counts.map((count, n) => ({ n, count })) });
  const keys = ({ lines }) => Object.keys(lines).sort();

  it('write a record that is bad for one of them to none, and make one letter of it', async () => {
    const orders = [order('a', 'paid', 1, 2), order('b', 'paid', 1, 'x'), order('c', 'open')];
    const { rows, messages, letters, stats } = await run(
      { outputs },
      orders.map((each) => [null, each]),
      tables,
    );
    expect([Object.keys(rows.orders), keys(rows), messages('paid')]).toEqual([
      ['a', 'c'],
      ['a.0', 'a.1'],
      ['a={"id":"a"}'],
    ]);
    expect(letters).toEqual([expect.stringMatching(/^1: field "many".*\(output lines\)/)]);
    expect([stats.rows, stats.outputs.map(({ rows, filtered }) => [rows, filtered])]).toEqual([
      4,
      [
        [2, 0],
        [2, 1],
        [1, 1],
      ],
    ]);
  });

  it('clear what the earlier state made and the new one does not', async () => {
    const [first, second] = [order('a', 'paid', 1, 2), order('a', 'void', 5)];
    const events = [event('c', null, first), event('u', first, second)].map((each) => [{ id: 'a' }, each]);
    const updated = await run({ outputs, value: DEBEZIUM }, events, tables);
    expect([keys(updated.rows), updated.messages('paid')]).toEqual([['a.0'], ['a={"id":"a"}', 'a=null']]);

    const deleted = await run(
      { outputs, value: DEBEZIUM },
      [...events, [{ id: 'a' }, event('d', second, null)], [{ id: 'a' }, null]],
      tables,
    );
    expect([deleted.rows, deleted.letters]).toEqual([{ orders: {}, lines: {} }, []]);
  });

  it('refuse a delete that has only its key where UNNEST made the rows, and skip its tombstone', async () => {
    const events = [
      event('c', null, order('a', 'paid', 1)),
      event('d', { id: 'a', state: null, lines: null }, null),
      null,
    ];
    const { rows, letters } = await run(
      { outputs, value: DEBEZIUM },
      events.map((each) => [{ id: 'a' }, each]),
      tables,
    );
    expect([letters, keys(rows)]).toEqual([
      [expect.stringMatching(/^1: the delete cannot name its rows.*UNNEST/)],
      ['a.0'],
    ]);
  });

  it('may not write the same columns', async () => {
    const twice = { one: { name: 'same', ...BY_ID }, other: { name: 'same', ...BY_ID } };
    await expect(run({ outputs: [{ table: 'one' }, { table: 'other' }] }, [], twice)).rejects.toThrow(
      /write the same columns of same/,
    );
  });
});

describe('a delete', () => {
  const query = "SELECT * REPLACE ('user#' || id AS id) FROM input WHERE name <> 'test'";
  const users = [
    [{ id: 3 }, event('c', null, { id: 3, name: 'Ann' })],
    [{ id: 4 }, event('c', null, { id: 4, name: 'Bob' })],
  ];

  it.each([
    ['with the whole row', event('d', { id: 3, name: 'Ann' }, null)],
    ['with only its key', event('d', { id: 3, name: null }, null)],
    ['that is a tombstone', null],
    ['that is an update out of WHERE', event('u', { id: 3, name: 'Ann' }, { id: 3, name: 'test' })],
    ['that is such an update without an earlier state', event('u', null, { id: 3, name: 'test' })],
  ])('%s clears the row that the query named', async (_, last) => {
    const { rows, letters } = await run({ query, value: DEBEZIUM }, [...users, [{ id: 3 }, last]]);
    expect([Object.keys(rows.t), letters]).toEqual([['user#4'], []]);
  });

  it('is not made of a failed WHERE under `unmatched: skip`', async () => {
    const last = [{ id: 3 }, event('u', null, { id: 3, name: 'test' })];
    const { rows } = await run({ query, value: DEBEZIUM, unmatched: 'skip' }, [...users, last]);
    expect(rows.t['user#3']).toEqual({ name: 'Ann' });
  });

  it.each([
    [
      "SELECT 'user#' || id AS id, name FROM input",
      ['user#3'],
      [expect.stringMatching(/field "id".*cannot name its rows.*\$key/)],
    ],
    ["SELECT 'user#' || $key AS id, name FROM input", [], []],
    ['SELECT id, name FROM input', [], []],
  ])('with a Kafka key of text, under %s', async (text, left, expected) => {
    const { rows, letters } = await run({ query: text }, [
      ['3', { id: 3, name: 'Ann' }],
      ['3', null],
    ]);
    expect([Object.keys(rows.t), letters]).toEqual([left, expected]);
  });

  it('follows a transform to the rows of the earlier state', async () => {
    const transform = tempFile('by-name.mjs', 'export default ({ id, name }) => ({ id: name, n: id });');
    const renamed = [{ id: 3 }, event('u', { id: 3, name: 'Ann' }, { id: 3, name: 'Anna' })];
    const { rows } = await run({ transform, query: 'SELECT * FROM input', value: DEBEZIUM }, [
      ...users,
      renamed,
    ]);
    expect(Object.keys(rows.t).sort()).toEqual(['Anna', 'Bob']);
  });
});

describe('under an envelope', () => {
  const byTwo = (...fields) => ({ t: { coder: 'text', key: { fields, separator: '.' }, family: 'd' } });
  const after = async (query, events, tables?, { key = { id: 5 }, ...sink } = {}) => {
    const keyed = events.map((each) => [key, each]);
    const { rows, letters } = await run({ query, value: DEBEZIUM, ...sink }, keyed, tables);
    return [...Object.keys(rows.t).sort(), ...letters];
  };
  const row = { id: 5, customer: 77, note: 'x' };

  it.each([
    ['SELECT customer AS id, id AS n, note FROM input', ['id', 'n']],
    ['SELECT * FROM input', ['customer', 'id']],
  ])('the tombstone after a delete is skipped if it lacks a key field of %s', async (query, fields) => {
    const other = [{ id: 5 }, event('c', null, { ...row, customer: 5 })];
    const events = [event('c', null, row), event('d', row, null), null].map((each) => [{ id: 5 }, each]);
    const { rows, letters } = await run({ query, value: DEBEZIUM }, [other, ...events], byTwo(...fields));
    expect([Object.keys(rows.t), letters]).toEqual([['5.5'], []]);
  });

  it("a column is not filled from the Kafka key's field of the same name", async () => {
    const events = [event('c', null, { ...row, customer: 5 }), event('d', { id: 5, customer: null }, null)];
    expect(await after('SELECT customer AS id, note FROM input', events)).toEqual([
      '5',
      expect.stringMatching(/"customer".*cannot name its rows/),
    ]);
  });

  const [number, text] = [
    { id: 5, kind: 'num', v: '1' },
    { id: 5, kind: 'text', v: 'abc' },
  ];
  it.each([
    ['an update out of WHERE', event('u', null, text)],
    ['an update from a bad state', event('u', { ...number, v: 'abc' }, text)],
    ['a delete of a bad state', event('d', { ...number, v: 'abc' }, null)],
    ["a snapshot's read that fails WHERE", event('r', null, text)],
  ])('%s clears the row, whatever its other columns would be', async (_, last) => {
    const query = "SELECT id, CAST(v AS INTEGER) AS n FROM input WHERE kind = 'num'";
    expect(await after(query, [event('c', null, number), last])).toEqual([]);
  });

  it.each([
    [{ id: 5 }, 0],
    [null, null],
  ])('an update with the Kafka key %j moves a row whose other value is %j', async (key, note) => {
    const first = { id: 5, customer: 0, note };
    const events = [event('c', null, first), event('u', first, { ...first, customer: 88, note: 'x' })];
    const query = 'SELECT *, 1 AS one FROM input';
    expect(await after(query, events, byTwo('customer', 'id'), { key })).toEqual(['88.5']);
  });

  it('a delete whose fillers include a decimal zero has only its key', async () => {
    const events = [
      event('c', null, { id: 5, state: 'paid', total: 'MDk=' }),
      event('d', { id: 5, state: '', total: 'AA==' }, null),
    ];
    expect(await after("SELECT * FROM input WHERE state = 'paid'", events)).toEqual([]);
  });

  it.each([
    ['UNNEST', 'SELECT id, l.n, l.qty FROM input, UNNEST(lines) AS t(l) WHERE l.qty > 0', undefined],
    [
      'a transform',
      'SELECT * FROM input WHERE qty > 0',
      tempFile('lines.mjs', 'export default ({ id, lines }) => lines.map((line) => ({ id, ...line }));'),
    ],
  ])('a row from %s that fails WHERE is cleared though another passes', async (_, query, transform) => {
    const order = (...counts) => ({ id: 5, lines: counts.map((qty, n) => ({ n, qty })) });
    const events = [event('c', null, order(1, 1, 1)), event('u', null, order(2, 0, 2))];
    expect(await after(query, events, byTwo('id', 'n'), { transform })).toEqual(['5.0', '5.2']);
  });

  it.each([
    ['', [expect.stringMatching(/^1: field "place".*\$offset or \$timestamp/)]],
    [" WHERE $op IS DISTINCT FROM 'delete'", []],
  ])('a delete cannot name a row by its own offset%s', async (where, letters) => {
    const events = [event('c', null, row), event('d', row, null), null];
    const query = `SELECT *, $offset AS place FROM input${where}`;
    expect(await after(query, events, byTwo('id', 'place'))).toEqual(['5.0', ...letters]);
  });

  it('a decimal without a schema is read by the type of the column that it is renamed to', async () => {
    const tables = { t: { ...BY_ID, columns: { total: { type: 'decimal(10,2)' } } } };
    const { rows } = await run(
      {
        query: 'SELECT id, amount AS total, total AS word FROM input',
        value: { ...DEBEZIUM, debezium: { decimalHandling: 'precise' } },
      },
      [[{ id: 5 }, event('c', null, { id: 5, amount: 'MDk=', total: 'MDk=' })]],
      tables,
    );
    expect(rows.t).toEqual({ 5: { total: '123.45', word: 'MDk=' } });
  });
});

it('keeps the cell of a value that Debezium did not send, and computes nothing from it', async () => {
  const events = [
    event('c', null, { id: 1, body: 'long', n: 1 }),
    event('u', null, { id: 1, body: '__debezium_unavailable_value', n: 2 }),
  ];
  const withQuery = (query) =>
    run(
      { query, value: DEBEZIUM },
      events.map((each) => [{ id: 1 }, each]),
    );
  expect((await withQuery('SELECT id, body AS text, n FROM input')).rows.t).toEqual({
    1: { text: 'long', n: '2' },
  });
  expect((await withQuery('SELECT id, length(body) AS size FROM input')).letters).toEqual([
    expect.stringMatching(/"body".*did not send/),
  ]);
});

it.each([
  [{}, /give either `table` or `outputs`/],
  [{ outputs: [{ table: 't' }], query: 'SELECT * FROM input' }, /each output has its own `query`/],
  [{ outputs: [{ topic: 'out' }] }, /a topic needs `value`/],
  [{ outputs: [{ topic: 'in', value: JSON_VALUES }] }, /would consume what it writes/],
  [{ outputs: [{ topic: 'out', value: JSON_VALUES, ttl: '1d' }] }, /`ttl` goes with a `table`/],
  [{ outputs: [{ table: 't' }, { table: 't' }] }, /two outputs are called t/],
])('refuses %j', (sink, cause) => {
  expect(sinkSettings.safeParse({ topics: ['in'], value: JSON_VALUES, ...sink }).error.message).toMatch(
    cause,
  );
});

describe('the in-place path agrees with the plain path under a query', () => {
  const fields = {
    id: 'string',
    a: ['null', 'long'],
    b: 'double',
    s: ['null', 'string'],
    n: { type: 'record', name: 'N', fields: [{ name: 'x', type: 'int' }] },
  };
  const schema = {
    type: 'record',
    name: 'R',
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  };
  const avro = avsc.Type.forSchema(schema);
  const formats = {
    avro: [
      { format: 'avro', schemaFile: tempFile('r.avsc', JSON.stringify(schema)) },
      (record) => avro.toBuffer(record),
    ],
    json: [JSON_VALUES, ({ s, n, ...record }) => (s === 'absent' ? record : { ...record, s, n })],
  };
  const records = fc.record({
    id: fc.constantFrom('k', 'é', ''),
    a: fc.option(fc.constantFrom(0, -3, 7, 2 ** 40)),
    b: fc.constantFrom(0, 1.5, -2),
    s: fc.constantFrom(null, 'absent', '12', 'a"b', 'ü'),
    n: fc.record({ x: fc.integer({ min: -2, max: 2 }) }),
  });
  const select = fc.constantFrom(
    '*',
    '* EXCLUDE (s)',
    "* REPLACE (id || '!' AS id), a + n.x AS total",
    'id, s AS renamed, s AS again, n',
    'id, s',
    's AS id, b * 2 AS twice, CAST(s AS INTEGER) AS parsed',
    '$key AS id, $offset AS place, a > 0 AS positive, CAST(a AS BIGINT) AS whole',
    'a, b',
  );
  const where = fc.constantFrom('', ' WHERE a > 0', " WHERE s LIKE '1%' OR n.x = 1", ' WHERE 7 // n.x > 1');
  const tables = fc.record({
    key: fc.constant({ fields: ['id'] }),
    family: fc.constantFrom('d', undefined),
    columns: fc.constantFrom(
      { a: { column: 'e:a', type: 'int' } },
      { x: { column: 'e:x', from: 'n.x' }, total: { column: 'e:t', type: 'long' } },
    ),
  });

  it.each(Object.keys(formats))('for %s', async (format) => {
    const [value, encode] = formats[format];
    const seen = { true: 0, filtered: 0, false: 0 };
    const property = async (columns, condition, table, nulls, samples) => {
      const settings = sinkSettings.parse({
        topics: ['in'],
        table: 't',
        value,
        nulls,
        query: `SELECT ${columns} FROM input${condition}`,
      });
      const builder = await RowBuilder.load(settings, { mapping: mappingOf(table) });
      const [{ encoder, recordQuery }] = builder.outputs;
      const reader = new MessageReader(encoder.mapping, encoder.rules, builder.decoder, recordQuery);
      for (const record of samples) {
        const consumed = message({ key: 'key', value: encode(record) });
        const [fast, plain] = [new RowBatch(), new RowBatch()];
        const added = reader.add(cursorAt(consumed), consumed, fast, TICK);
        seen[added]++;
        if (!added) continue;
        const { changes, skipped } = await builder.changes(consumed, TICK);
        for (const { key, cells } of changes) plain.add(key, cells);
        const sorted = (rows) =>
          rows.length === 0
            ? []
            : cellsOf(rows, 0)
                .map((cell) => JSON.stringify(cell))
                .sort();
        expect([sorted(fast), added === 'filtered']).toEqual([sorted(plain), skipped === 'query']);
      }
    };
    const nulls = fc.constantFrom('skip', 'delete', 'empty');
    await fc.assert(
      fc.asyncProperty(
        select,
        where,
        tables,
        nulls,
        fc.array(records, { minLength: 12, maxLength: 12 }),
        property,
      ),
      { seed: 3, numRuns: 120 },
    );
    expect(Math.min(seen.true, seen.filtered)).toBeGreaterThan(200);
  });
});
