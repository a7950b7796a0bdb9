import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { filter, merge, share } from 'rxjs';
import { afterAll, describe, it } from 'vitest';
import {
  commitOffsets,
  connectKafka,
  deadLetters,
  decode,
  filterRecords,
  foreachBatch,
  fromKafka,
  mapRecords,
  rowBuilder,
  toRows,
  toTable,
  toTopic,
  writeRows,
} from '../../../src/index.js';
import { finish } from '../../support/fake-stream.js';
import { kafka as kafkaSettings, registryUrl, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { sinkInto } from '../sink/support.js';
import { hbase } from './support.js';

const kafka = await connectKafka(kafkaSettings);
afterAll(() => kafka.close());

const JSON_VALUES = { value: { format: 'json' } };

async function newTable(key = { fields: ['id'] }) {
  const name = unique();
  await witness.createTable(name);
  return hbase.table(name, { key, family: 'd' });
}

async function newTopic(messages, partitions = 1) {
  const { topic, produce, offsets } = await sinkInto('none', { topicOptions: { partitions } });
  await produce(messages);
  const consume = (more = {}) =>
    fromKafka(kafka, { group: topic, topics: [topic], untilCaughtUp: true, ...more });
  return { topic, offsets, consume };
}

describe.concurrent('a pipeline of records', () => {
  it('filters, maps, and writes two tables and its dead letters', async ({ expect }) => {
    const byCustomer = { fields: ['customer', 'id'], separator: '|' };
    const [orders, ordersByCustomer, { topic, offsets, consume }] = await Promise.all([
      newTable(),
      newTable(byCustomer),
      newTopic([
        ['1', { id: '1', customer: 'ann', state: 'open' }],
        ['2', { id: '2', customer: 'bob', state: 'test' }],
        ['3', '{'],
        ['1', { id: '1', customer: 'ann', state: 'paid' }],
      ]),
    ]);
    await finish(
      consume().pipe(
        decode(JSON_VALUES),
        filterRecords((order) => order.state !== 'test'),
        mapRecords((order) => ({ ...order, label: `${order.id}/${order.state}` })),
        toTable(orders),
        toTable(ordersByCustomer),
        deadLetters(kafka, { deadLetterTopic: `${topic}.dlq` }),
        commitOffsets(),
      ),
    );
    const cells = { 'd:state': 'paid', 'd:label': '1/paid' };
    expect(await witness.contents(orders.name)).toEqual({ 1: { ...cells, 'd:customer': 'ann' } });
    expect(await witness.contents(ordersByCustomer.name)).toEqual({ 'ann|1': cells });
    expect((await witness.consume(`${topic}.dlq`)).map(({ key }) => `${key}`)).toEqual(['3']);
    expect(await offsets()).toEqual([4]);
  });

  const MANY = Array.from({ length: 4_000 }, (_, n) => [
    `k${n}`,
    { n, text: 'x'.repeat(50) },
    { partition: n % 2 },
  ]);

  it('shared into a quick and a slow table commits nothing that the slow one lacks', async ({ expect }) => {
    const [quick, slow, { offsets, consume }] = await Promise.all([
      newTable(),
      newTable(),
      newTopic(MANY, 2),
    ]);
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const shared = consume().pipe(decode(JSON_VALUES), share());
    const slowly = foreachBatch(() => released.then(() => sleep(20)));
    const running = finish(
      merge(shared.pipe(toTable(quick)), shared.pipe(slowly, toTable(slow))).pipe(commitOffsets()),
    );
    await until(async () => (await witness.count(quick.name)) === 4_000);
    expect(await offsets()).toEqual([0, 0]);
    release();
    await running;
    expect([await witness.count(slow.name), await offsets()]).toEqual([4_000, [2_000, 2_000]]);
  });

  it('with a second writeRows fills both tables, and with `filter` fails and commits nothing', async ({
    expect,
  }) => {
    const [first, second, { offsets, consume }] = await Promise.all([
      newTable(),
      newTable(),
      newTopic(MANY, 2),
    ]);
    const [one, other] = await Promise.all([first, second].map((table) => rowBuilder(table, JSON_VALUES)));
    const run = (keep) =>
      finish(
        consume({ maxQueueSize: '256KiB' }).pipe(
          toRows(one),
          filter(keep),
          writeRows(one),
          writeRows(other),
          commitOffsets(),
        ),
      );
    await expect(run(() => false)).rejects.toThrow(/a batch was dropped after toRows.*The rule: /);
    expect((await offsets()).filter((offset) => offset > 0)).toEqual([]);
    await run(({ records }) => records > 0);
    expect([await witness.count(first.name), await witness.count(second.name), await offsets()]).toEqual([
      4_000,
      4_000,
      [2_000, 2_000],
    ]);
  });

  it('goes into a topic as Avro and back, with its keys, headers and tombstones', async ({ expect }) => {
    const [schemaRegistry, out] = [{ url: await registryUrl() }, unique('out')];
    await witness.createTopic(out, { config: { 'max.message.bytes': '2000' } });
    const { topic, consume } = await newTopic([
      ['a', { state: 'open' }, { headers: [{ key: 'trace', value: 't1' }] }],
      ['large', { state: randomBytes(4_000).toString('base64') }],
      ['a', null],
      ['b', { state: 'paid' }],
    ]);
    const avro = { value: { format: 'avro' }, schemaRegistry };
    const letters = deadLetters(kafka, { deadLetterTopic: `${topic}.dlq` });
    await finish(
      consume().pipe(decode(JSON_VALUES), toTopic(kafka, { topic: out, ...avro }), letters, commitOffsets()),
    );
    const messages = await witness.consume(out);
    expect(messages.map(({ key, value }) => [`${key}`, value === null])).toEqual([
      ['a', false],
      ['a', true],
      ['b', false],
    ]);
    expect(messages[0].headers.map(({ value }) => `${value}`)).toEqual(['t1', topic, '0', '0']);
    expect((await witness.consume(`${topic}.dlq`)).map(({ key }) => `${key}`)).toEqual(['large']);

    const records = [];
    const collect = foreachBatch((batch) => records.push(...batch));
    await finish(consume({ group: out, topics: [out] }).pipe(decode(avro), collect, commitOffsets()));
    expect(records).toEqual([{ state: 'open' }, { state: 'paid' }]);
  });
});

it('follow gives the table, then the rows that change, and resumes at a position', async ({ expect }) => {
  const table = await newTable();
  const put = (row, value, timestamp?) =>
    witness.put(table.name, [{ row, family: 'd', qualifier: 'v', value, timestamp }]);
  await Promise.all([put('a', '1', 1_000), put('b', '1', 1_000), put('c', 'hidden', 1_000)]);
  const options = { interval: '100ms', lag: '2s', where: "v <> 'hidden'" };
  /** Follows until it has `count` rows. `meanwhile` is called after the first batch. */
  async function take(count, more = {}, meanwhile = undefined) {
    const seen = [];
    for await (const rows of table.follow({ ...options, ...more })) {
      if (seen.push(...rows) >= count) return { seen, position: rows.position };
      meanwhile = void (await meanwhile?.());
    }
  }
  const first = await take(3, {}, () => put('b', '2'));
  expect(first.seen).toEqual([
    { id: 'a', v: '1' },
    { id: 'b', v: '1' },
    { id: 'b', v: '2' },
  ]);
  await put('d', '1');
  expect((await take(1, { position: first.position })).seen).toEqual([{ id: 'd', v: '1' }]);
  expect((await take(2, { since: 2_000 })).seen.map(({ id }) => id)).toEqual(['b', 'd']);

  const other = await hbase.table('other', { key: { fields: ['id'] }, family: 'd' });
  expect(() => other.follow({ position: first.position })).toThrow(`is one in table ${table.name}`);
  expect(() => table.follow({ position: '{}' })).toThrow('`position` takes what a batch');
});
