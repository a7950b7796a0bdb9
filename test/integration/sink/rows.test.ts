import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { kafkaClient } from '../../support/kafka.js';
import { kafka, witness } from '../../support/servers.js';
import { tempFile } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { catchUp, row, serve, sinkInto } from './support.js';

const table = unique();
const other = unique();
const AT = { timestamp: Date.now() };

describe('rows, as the Java client reads them', () => {
  const transform = tempFile(
    't.mjs',
    "export default ({ n }) => [1, 2].map((i) => ({ id: 'made' + i, n }));",
  );
  const SINKS = {
    merge: {},
    delete: { sink: { nulls: 'delete' } },
    empty: { sink: { nulls: 'empty' } },
    replace: { sink: { mode: 'replace' } },
    keep: { sink: { tombstones: 'skip' } },
    event: { sink: { timestamp: { field: 'at' } } },
    offset: { sink: { timestamp: 'offset', mode: 'replace' } },
    named: { mapping: { family: undefined, columns: { mine: 'd:mine' } } },
    ttl: { sink: { ttl: '1h', timestamp: 'record' } },
    transform: { sink: { transform } },
  };
  let sinks;
  let service;

  beforeAll(async () => {
    await witness.createTable(table, { families: { d: { VERSIONS: 3 } } });
    const made = Object.entries(SINKS).map(async ([name, options]) => [name, await sinkInto(table, options)]);
    sinks = Object.fromEntries(await Promise.all(made));
    service = serve(...Object.values(sinks));
  });
  afterAll(async () => expect(await service.stop()).toMatchObject({ code: 0 }));

  /** Produces one batch, and waits until its offsets are committed. */
  async function send(name, ...messages) {
    const last = (await sinks[name].produce(messages)).at(-1);
    await until(async () => (await sinks[name].offsets())[0] > last.offset);
  }

  it.concurrent(
    'put, tombstone, put with one Kafka timestamp leaves the last put, in one batch or three',
    async () => {
      const history = (key) => [
        [key, { a: 1, b: 1 }, AT],
        [key, null, AT],
        [key, { a: 2 }, AT],
      ];
      await send('merge', ...history('one'), history('three')[0]);
      for (const change of history('three').slice(1)) await send('merge', change);
      expect([await row(table, 'one'), await row(table, 'three')]).toEqual([{ a: '2' }, { a: '2' }]);
    },
  );

  it.concurrent('a null or a tombstone uncovers no older version', async () => {
    await send('delete', ['versions', { a: 1, b: 1 }]);
    await send('delete', ['versions', { a: 2, b: 2 }]);
    await send('delete', ['versions', { a: null }]);
    expect(await row(table, 'versions')).toEqual({ b: '2' });
    await send('delete', ['versions', null]);
    expect(await row(table, 'versions')).toBeNull();
  });

  it.concurrent('nulls are skipped by default, and tombstones when asked', async () => {
    await send('keep', ['skip', { a: 1, b: null }], ['skip', { a: null, b: 2 }], ['skip', null]);
    expect(await row(table, 'skip')).toEqual({ a: '1', b: '2' });
  });

  it.concurrent('a null can be an empty cell', async () => {
    await send('empty', ['empty', { a: 1 }], ['empty', { a: null }]);
    expect(await row(table, 'empty')).toEqual({ a: '' });
  });

  it.concurrent.each(['replace', 'offset'])('a record replaces its row (%s)', async (name) => {
    await send(name, [`${name}1`, { a: 1, b: 2 }], [`${name}1`, { a: 3 }], [`${name}2`, { a: 1, b: 2 }]);
    await send(name, [`${name}2`, { a: 3 }]);
    expect([await row(table, `${name}1`), await row(table, `${name}2`)]).toEqual([{ a: '3' }, { a: '3' }]);
  });

  it.concurrent('under event time the newest wins, and each cell keeps its own time', async () => {
    await send('event', ['event', { at: 20, a: 'new' }], ['event', { at: 10, a: 'old', b: 'old' }]);
    const { cells } = await witness.get(table, 'event');
    expect(cells.map((cell) => `${cell.qualifier}=${cell.value}@${cell.timestamp}`)).toEqual([
      'a=new@20',
      'at=20@20',
      'b=old@10',
    ]);
  });

  it.concurrent("a tombstone leaves another writer's columns", async () => {
    await witness.put(table, [{ row: 'shared', family: 'd', qualifier: 'theirs', value: 'x', timestamp: 1 }]);
    await send('named', ['shared', { mine: 1, unmapped: 1 }]);
    expect(await row(table, 'shared')).toEqual({ mine: '1', theirs: 'x' });
    await send('named', ['shared', null]);
    expect(await row(table, 'shared')).toEqual({ theirs: 'x' });
  });

  it.concurrent('cells expire by the TTL', async () => {
    await send('ttl', ['young', { a: 1 }, AT], ['old', { a: 1 }, { timestamp: AT.timestamp - 7_200_000 }]);
    expect([await row(table, 'young'), await row(table, 'old')]).toEqual([{ a: '1' }, null]);
  });

  it.concurrent('a transform makes several rows', async () => {
    await send('transform', ['k', { n: 5 }]);
    expect([await row(table, 'made1'), await row(table, 'made2')]).toEqual([{ n: '5' }, { n: '5' }]);
  });
});

it('records the last timestamp at a clean stop, and the next run goes on above it', async () => {
  const sink = await sinkInto(table);
  await sink.produce([['bound', { a: 1 }]]);
  expect(await catchUp(sink)).toMatchObject({ code: 0 });
  const [{ timestamp }] = (await witness.get(table, 'bound')).cells;
  const [{ offset, metadata }] = await witness.committed(sink.topic);
  const bound = BigInt(/^kafka-hbase\/2 bound=(\d+) topic=[\w-]{22}$/.exec(metadata)[1]);
  expect([offset, bound >= timestamp]).toEqual([1, true]);
  await sink.produce([['bound', null]]);
  expect(await catchUp(sink)).toMatchObject({ code: 0 });
  expect(await row(table, 'bound')).toBeNull();
});

it('is not caught up when its commit lies beyond the end of the log', async () => {
  const sink = await sinkInto(table);
  const { topic } = sink;
  const member = kafkaClient(kafka).member({ groupId: topic, topics: [topic] });
  await (await member.join()).commit([{ topic, partition: 0, offset: 5, metadata: '' }]);
  await member.leave();
  expect(await catchUp(sink)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/offset 5 of .* ends at 0, .*--reset-offsets/),
  });
  expect(await sink.offsets()).toEqual([5]);
});

it('follows a pattern into several tables, past aborted records, new partitions and new topics', async () => {
  const first = await sinkInto(table);
  const pattern = { topics: undefined, topicPattern: `${first.topic}.*` };
  const second = { ...first, topic: other, table: { ...first.table, name: other, create: true } };
  second.sink = { ...first.sink, ...pattern, group: other, table: other, durability: 'async' };
  first.sink = { ...first.sink, ...pattern };
  const transaction = unique();
  await first.produce([['aborted', { a: 1 }]], { transaction });
  await witness.abort(transaction);
  await first.produce([['committed', { a: 1 }]], { transaction });
  await witness.commit(transaction);

  const service = serve(first, second);
  await service.logged(/durability: async/);
  await until(async () => (await first.offsets())[0] === 4);
  await witness.addPartitions(first.topic, 2);
  await witness.createTopic(`${first.topic}.later`);
  await until(() => first.produce([['partition', { a: 1 }, { partition: 1 }]]));
  await witness.produce(`${first.topic}.later`, [{ key: 'topic', value: '{"a":1}' }]);
  await until(
    async () => (await witness.count(other)) >= 3 && (await row(table, 'topic')) && row(table, 'partition'),
  );
  expect(await service.stop()).toMatchObject({ code: 0 });
  expect(Object.keys(await witness.contents(other))).toEqual(['committed', 'partition', 'topic']);
  expect(await row(table, 'aborted')).toBeNull();
});
