import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { UnknownOutcomeError } from '../../../src/hbase/atomic.js';
import { CellType, LATEST_TIMESTAMP } from '../../../src/hbase/cell.js';
import { filters } from '../../../src/hbase/filters.js';
import { batchOf, bytes, cell, clientFor, collect, keysOf, numberedRows } from '../../support/hbase-rows.js';
import { RpcProxy } from '../../support/rpc-proxy.js';
import { hbase, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

const table = unique();
const proxy = await RpcProxy.start(servers.hbase.regionServers);
const client = clientFor({ ...hbase, addressMap: proxy.addressMap });
const column = { family: 'd', qualifier: 'a' };
const write = (rows, timestamp?: bigint) => client.writer(table).write(batchOf(rows, timestamp));
const stored = async (key: string) =>
  (await witness.get(table, key, { versions: 9 }))?.cells.map(
    ({ family, qualifier, value }) => `${family}:${qualifier}=${value}`,
  ) ?? [];
const of =
  (name: string) =>
  ({ method, body }) =>
    method === name && !body.includes('hbase:meta');

beforeAll(() => client.admin.create(table, { families: { d: { VERSIONS: 3 }, e: { VERSIONS: 3 } } }));
afterAll(() => client.close().then(() => proxy.close()));

test.each([
  ['row', {}, []],
  ['row up to a time', { timestamp: 1n }, ['d:a=2', 'd:b=2', 'e:a=2']],
  ['family', { columns: [{ family: 'd' }] }, ['e:a=2', 'e:a=1']],
  ['columns', { columns: [column, { family: 'e', qualifier: 'a' }] }, ['d:b=2', 'd:b=1']],
  ['version', { columns: [{ ...column, version: 2n }, { family: 'e' }] }, ['d:a=1', 'd:b=2', 'd:b=1']],
  ['version of a family', { columns: [{ family: 'd', version: 2n }] }, ['d:a=1', 'd:b=1', 'e:a=2', 'e:a=1']],
])('delete: %s', async (key, deletion, left) => {
  for (const n of ['1', '2']) await write({ [key]: { 'd:a': n, 'd:b': n, 'e:a': n } }, BigInt(n));
  await client.delete(table, [{ key: bytes(key), ...deletion }]);
  expect(await stored(key)).toEqual(left);
});

test('an empty list of columns deletes nothing', async () => {
  await write({ kept: { 'd:a': '1' } });
  await expect(client.delete(table, [{ key: bytes('kept'), columns: [] }])).rejects.toThrow('empty list');
  expect(await stored('kept')).toEqual(['d:a=1']);
});

test('increments and appends return the new values in the order asked', async () => {
  const increments = [
    { family: 'e', qualifier: 'z', amount: -(2n ** 60n) },
    { ...column, amount: 3n },
  ];
  await client.increment(table, bytes('count'), increments);
  expect(await client.increment(table, bytes('count'), increments)).toEqual([-(2n ** 61n), 6n]);
  expect((await witness.get(table, 'count')).cells[0].value.readBigInt64BE()).toBe(6n);

  await write({ text: { 'd:a': 'ab' } });
  expect(await client.append(table, bytes('text'), [{ ...column, value: bytes('c') }])).toEqual([
    bytes('abc'),
  ]);
  await expect(client.increment(table, bytes('text'), [{ ...column, amount: 1n }])).rejects.toThrow(
    /not a long/,
  );
});

test('an increment or append whose reply is lost counts once', async () => {
  proxy.once(of('Mutate'), { cutReply: true });
  expect(await client.increment(table, bytes('once'), [{ ...column, amount: 5n }])).toEqual([5n]);
  proxy.once(of('Mutate'), { cutReply: true });
  expect(
    await client.append(table, bytes('once'), [{ family: 'e', qualifier: 'a', value: bytes('x') }]),
  ).toEqual([bytes('x')]);
  expect(await stored('once')).toEqual(['d:a=\0\0\0\0\0\0\0\x05', 'e:a=x']);
});

test('an increment in doubt is not repeated on a server that never saw it', async () => {
  let onOver;
  const holdReply = new Promise((resolve) => (onOver = resolve)).then(() => witness.move(table));
  proxy.once(of('Mutate'), { onOver, holdReply, cutReply: true });
  const increment = client.increment(table, bytes('moved'), [{ ...column, amount: 5n }], {
    giveUpAfterMs: 60_000,
  });
  await expect(increment).rejects.toBeInstanceOf(UnknownOutcomeError);
  expect(await stored('moved')).toEqual(['d:a=\0\0\0\0\0\0\0\x05']);
});

test.each([
  ['=', { ...column, value: bytes('m') }, true],
  ['other', { ...column, value: bytes('n') }, false],
  ['<', { ...column, op: '<', value: bytes('n') }, true],
  ['>=', { ...column, op: '>=', value: bytes('n') }, false],
  ['absent', { family: 'd', qualifier: 'none', value: null }, true],
  ['not absent', { ...column, value: null }, false],
  ['present', { ...column, op: '!=', value: null }, true],
  ['not present', { family: 'd', qualifier: 'none', op: '!=', value: null }, false],
])('check and mutate: %s', async (key, condition, holds) => {
  await write({ [key]: { 'd:a': 'm' } });
  const cells = [
    cell('e:b', 'new', LATEST_TIMESTAMP),
    cell('d:a', '', LATEST_TIMESTAMP, CellType.deleteColumn),
  ];
  expect(await client.checkAndMutate(table, bytes(key), condition, { cells })).toBe(holds);
  expect(await stored(key)).toEqual(holds ? ['e:b=new'] : ['d:a=m']);
});

test.each([
  ['a', true],
  ['x', false],
])(
  'a filter for values above %s is a condition from HBase 2.4 on, and refused before',
  async (least, holds) => {
    const key = `above ${least}`;
    await write({ [key]: { 'd:a': 'm' } });
    const condition = { filter: filters.columnValue(column, '>', least) };
    const isOld = /^2\.[0-3]\./.test((await client.admin.status()).version);
    const change = client.checkAndMutate(table, bytes(key), condition, { deleteRowAt: 5000n });
    if (isOld) await expect(change).rejects.toThrow('needs HBase 2.4');
    else expect(await change).toBe(holds);
    expect(await stored(key)).toEqual(holds && !isOld ? [] : ['d:a=m']);
  },
);

test.each([
  ['', false],
  ['\0', true],
])('a cell that holds %j is present: %s', async (value, present) => {
  const key = `present ${present}`;
  await write({ [key]: { 'd:a': value } });
  const holds = (op) =>
    client.checkAndMutate(table, bytes(key), { ...column, op, value: null }, { cells: [cell('e:b', '')] });
  expect([await holds('!='), await holds('=')]).toEqual([present, !present]);
});

test('a check-and-mutate whose reply is lost does not claim to have failed', async () => {
  await write({ lock: { 'd:a': 'm' } });
  proxy.once(of('Multi'), { cutReply: true });
  const change = client.checkAndMutate(
    table,
    bytes('lock'),
    { ...column, value: bytes('m') },
    { deleteRowAt: 5000n },
  );
  await expect(change).rejects.toThrow('may or may not have been changed');
  expect(await stored('lock')).toEqual([]);
});

test('a scan skips nothing when every third reply is lost', async () => {
  const rows = numberedRows(50);
  await write(rows);
  let calls = 0;
  proxy.interfere = (call) => ({ cutReply: of('Scan')(call) && ++calls % 3 === 0 });
  const read = await collect(client.scan(table, { prefix: bytes('r0'), batchRows: 5 }));
  proxy.interfere = () => undefined;
  expect(keysOf(read)).toEqual(Object.keys(rows));
  expect(calls).toBeGreaterThan(12);
});

test('hbase-rpc-client reads what we wrote', async () => {
  await write({ foreign: { 'd:a': 'grüß', 'e:b': Buffer.of(0, 0xff) } });
  const foreign = createRequire(import.meta.url)('hbase-rpc-client');
  const peer = foreign({ zookeeperHosts: [hbase.zookeeper.split('/')[0]], zookeeperRoot: '/hbase' });
  peer.on('error', () => undefined);
  const { cols } = await promisify(peer.get)(table, new foreign.Get('foreign'));
  expect([cols['d:a'].value, cols['e:b'].value]).toEqual([Buffer.from('grüß'), Buffer.of(0, 0xff)]);
});
