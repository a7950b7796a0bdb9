import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { configFile, runCli, startCli } from '../../support/cli.js';
import { ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { RpcProxy } from '../../support/rpc-proxy.js';
import { hbase, kafka, registryUrl, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { never, until } from '../../support/until.js';
import { eventually, put, sourceFrom, SUCCESS } from './support.js';

const byKey = (a, b) => (a[0] < b[0] ? -1 : 1);

describe('a snapshot', () => {
  const table = unique();
  const keys = Array.from({ length: 600 }, (_, n) => `r${100 + n}`);
  const filler = 'x'.repeat(5_000);
  beforeAll(async () => {
    await witness.createTable(table, { splits: ['r200', 'r300'] });
    await put(table, Object.fromEntries(keys.map((key) => [key, { n: key.slice(1), filler }])));
  });

  test('is narrowed by select and where, and is sent again only after a reset', async () => {
    const source = sourceFrom(table, {
      source: { select: ['n'], where: "id >= 'r199' and n <= '200' or id = 'r650'" },
    });
    const rows = ['199', '200', '650'].map((n) => [`r${n}`, { id: `r${n}`, n }]);
    expect(await source.catchUp()).toMatchObject(SUCCESS);
    expect(await source.catchUp()).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('published before'),
    });
    expect((await source.messages()).sort(byKey)).toEqual(rows);

    const changed = await runCli(['run'], { config: source.configWith({ mode: 'poll' }) });
    expect(changed).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/mode snapshot, and now has poll.*source reset out/),
    });
    const idle = source.start();
    await idle.logged(/published before/);
    expect(await idle.stop()).toMatchObject(SUCCESS);

    expect(await source.cli('source', 'reset', 'out')).toMatchObject(SUCCESS);
    expect(await source.catchUp()).toMatchObject(SUCCESS);
    await eventually(async () => (await source.messages()).sort(byKey)).toEqual(
      rows.flatMap((row) => [row, row]),
    );

    const topic = unique('other');
    expect(
      await runCli(['run', '--until-caught-up'], { config: source.configWith({ topic }) }),
    ).toMatchObject(SUCCESS);
    await eventually(() => witness.consume(topic)).toHaveLength(rows.length);
  });

  test('does not go on when its topic is gone, or a shard has no position', async () => {
    const source = sourceFrom(table, { source: { where: "id = 'r100'" } });
    const refusal = (cause) => ({ code: 1, stderr: expect.stringMatching(`${cause}.*source reset out`) });
    expect(await source.catchUp()).toMatchObject(SUCCESS);
    await witness.deleteTopic(source.topic);
    expect(await source.catchUp()).toMatchObject(refusal(`topic ${source.topic} is gone`));

    await witness.createTopic(source.topic);
    await witness.addPartitions(`${source.topic}.positions`, 3);
    expect(await source.catchUp()).toMatchObject(refusal('no position in partition 2'));
    expect(await source.cli('source', 'reset', 'out')).toMatchObject(SUCCESS);
    expect(await source.catchUp()).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('`shards` is not used'),
    });
    await eventually(async () => Object.keys(await source.latest())).toEqual(['r100']);
  });

  test('shows each row once, after a kill in the middle', async () => {
    const proxy = await RpcProxy.start(servers.hbase.regionServers);
    onTestFinished(() => proxy.close());
    const more = {
      kafka: { ...kafka, sessionTimeout: '5s' },
      hbase: { ...hbase, addressMap: proxy.addressMap },
    };
    const source = sourceFrom(table, { source: { shards: 1 }, more });
    // The last region takes several calls, so the snapshot stalls in the middle of it.
    proxy.interfere = ({ body }) => {
      if (!body.includes(`${table},r300,`) || body.includes('hbase:meta')) return;
      proxy.interfere = ({ method }) => (method === 'Scan' ? { holdRequest: never() } : undefined);
    };
    const first = source.start();
    await until(async () => (await source.messages()).length > 200);
    await first.stop('SIGKILL');
    proxy.interfere = () => undefined;
    expect((await source.messages()).length).toBeLessThan(keys.length);
    expect(await source.catchUp()).toMatchObject(SUCCESS);
    await eventually(async () => (await source.messages()).map(([key]) => key)).toEqual(keys);
  });
});

test('progress shows within a region', async () => {
  const table = unique();
  await witness.createTable(table);
  const filler = 'x'.repeat(20_000);
  await put(table, Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`r${1000 + n}`, { filler }])));
  const proxy = await RpcProxy.start(servers.hbase.regionServers);
  onTestFinished(() => proxy.close());
  // The scan has ten batches. It waits until both ends of the region are known, and stalls halfway.
  let [batches, ends] = [1, 0];
  proxy.interfere = ({ method, body }) => {
    if (method !== 'Scan') return undefined;
    if (body.includes('KeyOnlyFilter') && !body.includes('hbase:meta')) return { onOver: () => ends++ };
    const { scannerId, close } = ScanCall.request.decode(body);
    if (scannerId === undefined || close || ++batches < 3) return undefined;
    return { holdRequest: batches > 5 ? never() : until(() => ends === 2) };
  };
  const more = { hbase: { ...hbase, addressMap: proxy.addressMap }, http: { port: 0 } };
  const service = sourceFrom(table, { source: { shards: 1 }, more }).start();
  const [, url] = await service.logged(/"url":"(http:[^"]+)"/);
  const progress = async () => {
    const metrics = await (await fetch(new URL('/metrics', url))).text();
    return Number(/^kafka_hbase_source_snapshot_progress_ratio\S+ (\S+)/m.exec(metrics)[1]);
  };
  await service.during(() => until(async () => (await progress()) > 0.3));
  expect(await progress()).toBeLessThan(0.7);
  await service.stop('SIGKILL');
});

test('a row that is unreadable or too large stops the source, or becomes a dead letter', async () => {
  const table = unique();
  await witness.createTable(table);
  const four = Buffer.of(0, 0, 0, 4);
  await put(table, {
    a: { n: four },
    bad: { n: 'seven' },
    large: { text: 'x'.repeat(1_100_000) },
    z: { n: four },
  });
  const mapping = { columns: { n: { type: 'int' } } };
  const stopped = async (where, cause) => {
    const source = sourceFrom(table, { mapping, source: { where } });
    expect(await source.catchUp()).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });
    expect(await source.messages()).toEqual([]);
  };
  await Promise.all([
    stopped("id <> 'large'", new RegExp(`row bad of table ${table}: field .+n.+deadLetterTopic`)),
    stopped("id <> 'bad'", new RegExp(`row large of table ${table}: .*too large.*deadLetterTopic`)),
  ]);

  const deadLetterTopic = unique('letters');
  const source = sourceFrom(table, { mapping, source: { deadLetterTopic } });
  expect(await source.catchUp()).toMatchObject(SUCCESS);
  await eventually(source.latest).toEqual({ a: { id: 'a', n: 4 }, z: { id: 'z', n: 4 } });
  const letters = async () =>
    (await witness.consume(deadLetterTopic)).map(({ key, value, headers }) => ({
      key: `${key}`,
      value: value && JSON.parse(`${value}`),
      ...Object.fromEntries(
        headers.map((header) => [header.key.replace('kafka-hbase.', ''), `${header.value}`]),
      ),
    }));
  await eventually(letters).toMatchObject([
    {
      key: 'bad',
      table,
      row: 'bad',
      field: 'n',
      value: { cells: [{ qualifier: 'n', value: btoa('seven') }] },
    },
    { key: 'large', table, fault: 'too-large', omitted: 'value', value: null },
  ]);
});

test('a poll publishes the whole of each row that has newer cells', async () => {
  const table = unique();
  await witness.createTable(table, { splits: ['b'] });
  await put(table, { a: { x: '1', y: '1' }, b: { x: '1' }, c: { x: '1' } });
  const source = sourceFrom(table, { source: { mode: 'poll', interval: 200, lag: '1s' } });
  expect(await source.catchUp()).toMatchObject(SUCCESS);
  await put(table, { a: { y: '2' } });
  await put(table, { c: { backdated: '2' } }, 1_000);
  expect(await source.catchUp()).toMatchObject(SUCCESS);
  await eventually(async () => (await source.messages()).slice(3)).toEqual([
    ['a', { id: 'a', x: '1', y: '2' }],
  ]);

  const service = source.start();
  await service.logged(/assigned/);
  await put(table, { b: { y: '3' } });
  await eventually(async () => (await source.messages()).slice(4)).toEqual([
    ['b', { id: 'b', x: '1', y: '3' }],
  ]);
  expect(await source.cli('source', 'reset', 'out')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('stop it first'),
  });
  expect(await service.stop()).toMatchObject(SUCCESS);
});

test('table to topic to table gives the same keys and cells, as JSON and as Avro', async () => {
  const namespace = unique('ns');
  const mapping = {
    key: {
      fields: [
        { field: 'shard', type: 'int' },
        { field: 'id', type: 'bytes' },
      ],
      salt: { buckets: 2 },
    },
    columns: {
      count: { column: 'd:count', type: 'long' },
      blob: { column: 'd:blob', type: 'bytes' },
      ratio: { column: 'd:ratio', type: 'double' },
      text: { column: 'd:text', type: 'string' },
      wide: { column: 'w:', map: true, type: 'string' },
    },
  };
  const [original, ...formats] = ['original', 'json', 'avro'];
  const tables = Object.fromEntries(
    [original, ...formats].map((name) => [name, { ...mapping, name: `${namespace}:${name}` }]),
  );
  await Promise.all([
    witness.createTable(tables[original].name, { families: ['d', 'w'], splits: [Buffer.of(1)] }),
    registryUrl(),
  ]);

  // Phoenix's salt: the Java hash of the key's signed bytes, from 1, modulo the buckets.
  const salted = (key) =>
    Buffer.concat([
      Buffer.of(Math.abs(new Int8Array(key).reduce((hash, byte) => (Math.imul(31, hash) + byte) | 0, 1) % 2)),
      key,
    ]);
  const rows = Array.from({ length: 40 }, (_, n) => salted(Buffer.of(n * 7, 0, 0, n, 0xff, 0, n * 11)));
  const cell = (row, family, qualifier, value) => ({ row, family, qualifier, value });
  await witness.put(tables[original].name, [
    ...rows.map((row, n) => cell(row, 'd', 'count', Buffer.alloc(8, 0x7f + n))),
    ...rows.slice(10).map((row, n) => cell(row, 'd', 'blob', Buffer.alloc(n, 0xfe))),
    ...rows.slice(20).map((row, n) => cell(row, 'd', 'ratio', Buffer.alloc(8, 0x31 + n))),
    cell(rows[0], 'd', 'text', 'é "😀"\n'),
    cell(rows[1], 'd', 'text', ''),
    ...Array.from({ length: 20_000 }, (_, n) => cell(rows[2], 'w', `column ${n}`, `${n}`)),
  ]);

  const common = { kafka, hbase, schemaRegistry: { url: await registryUrl() } };
  const each = (make) =>
    Object.fromEntries(formats.map((format) => [format, make(format, `${namespace}.${format}`)]));
  const sources = each((format, topic) => ({
    table: original,
    topic,
    group: topic,
    partitions: 2,
    shards: 2,
    value: { format },
  }));
  const sinks = each((format, topic) => ({
    table: format,
    topics: [topic],
    group: `${topic}.in`,
    mode: 'replace',
    key: { format },
    value: { format },
  }));
  for (const format of formats) tables[format].create = true;
  for (const pipelines of [{ sources }, { sinks }]) {
    const config = configFile({ ...common, tables, ...pipelines });
    expect(await startCli(['run', '--until-caught-up'], { config }).exited).toMatchObject(SUCCESS);
  }
  const [expected, ...copies] = await Promise.all(
    Object.values(tables).map(({ name }) => witness.contents(name, 'hex')),
  );
  expect(Object.keys(expected)).toHaveLength(40);
  expect(copies).toEqual([expected, expected]);
});
