import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { SetupError } from '../../../src/common/errors.js';
import { CellType } from '../../../src/hbase/cell.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { batchOf, bytes, cell, clientFor, numberedRows } from '../../support/hbase-rows.js';
import { hbase, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

const table = unique();
const calls = [];
const written = [];
const client = clientFor(hbase, {
  observer: { call: (call) => calls.push(call), wrote: (event) => written.push(event) },
});
const stored = async (prefix: string) =>
  Object.fromEntries(Object.entries(await witness.contents(table)).filter(([key]) => key.startsWith(prefix)));

beforeAll(() =>
  client.admin.create(table, {
    families: { d: { VERSIONS: 3 } },
    splits: ['r0500', 'r1000', 'r1500'].map(bytes),
  }),
);
afterAll(() => client.close());

test('a batch goes in one Multi for each server, and the Java client reads it', async () => {
  const rows = numberedRows(2000);
  const acknowledged = new Uint8Array(2000);
  expect(await client.writer(table).write(batchOf(rows), { acknowledged })).toEqual([]);

  expect(await stored('r')).toEqual(rows);
  expect(acknowledged.every(Boolean)).toBe(true);
  const regions = await witness.regions(table);
  const multis = calls.filter(({ method }) => method === 'Multi').map(({ server }) => server);
  expect(multis.sort()).toEqual([...new Set(regions.map(({ server }) => server))].sort());
  expect(written.map(({ rows }) => rows)).toEqual([500, 500, 500, 500]);
});

test.each(['bootstrap', 'siteXml'])('the cluster is found by %s', async (way) => {
  const other = clientFor(
    way === 'siteXml' ? { siteXml: servers.hbase.siteXml } : { bootstrap: servers.hbase.master },
  );
  onTestFinished(() => other.close());
  if (way === 'bootstrap' && /^2\.[0-2]\./.test((await client.admin.status()).version)) {
    return expect(other.admin.listTables({ giveUpAfterMs: 0 })).rejects.toThrow('only through ZooKeeper');
  }
  await other.writer(table).write(batchOf({ [way]: { 'd:a': '1' } }));
  expect(await other.admin.listTables()).toContain(table);
  expect(await stored(way)).toEqual({ [way]: { 'd:a': '1' } });
});

test("an entry's deletes and puts keep their own timestamps, and only the named entries go", async () => {
  const writer = client.writer(table);
  await writer.write(batchOf({ e1: { 'd:a': 'old', 'd:b': 'old' } }));
  const batch = new RowBatch();
  batch.add(bytes('e0'), [cell('d:a', 'left out')]);
  batch.add(bytes('e1'), [cell('d:a', 'new', 2001n), cell('d', '', 2000n, CellType.deleteFamily)]);
  await writer.write(batch, { entries: [1] });

  expect(await stored('e')).toEqual({ e1: { 'd:a': 'new' } });
  expect((await witness.get(table, 'e1', { versions: 3 })).cells.map((one) => one.timestamp)).toEqual([
    2001n,
  ]);
});

test('a cell over the limit is refused alone, and the rest of its batch is written', async () => {
  const refusals = await client
    .writer(table)
    .write(batchOf({ h1: { 'd:a': '1' }, h2: { 'd:a': Buffer.alloc(10_485_760) }, h3: { 'd:a': '3' } }));
  expect(refusals).toMatchObject([{ entry: 1, error: { fault: 'too-large' } }]);
  expect(await stored('h')).toEqual({ h1: { 'd:a': '1' }, h3: { 'd:a': '3' } });
});

test('a TTL counts from the timestamp of the cell', async () => {
  const hourAgo = BigInt(Date.now() - 3_600_000);
  await client.writer(table, { ttlMs: 1_800_000 }).write(batchOf({ t1: { 'd:a': 'expired' } }, hourAgo));
  await client
    .writer(table, { ttlMs: 7_200_000, durability: 'fsync' })
    .write(batchOf({ t2: { 'd:a': 'alive' } }, hourAgo));
  expect(await stored('t')).toEqual({ t2: { 'd:a': 'alive' } });
});

test('a missing family or table is for an operator, and refuses no row', async () => {
  const family = client.writer(table).write(batchOf({ f: { 'nope:a': '1' } }));
  await expect(family).rejects.toThrow(/Column family nope does not exist.*add the family/);
  await expect(family).rejects.toBeInstanceOf(SetupError);
  await expect(client.writer('no_such_table').write(batchOf({ f: { 'd:a': '1' } }))).rejects.toThrow(
    'HBase has no table no_such_table',
  );
});

test('a read-only table refuses no row', async () => {
  const frozen = unique();
  await client.admin.create(frozen, { families: ['d'], attributes: { READONLY: true } });
  await expect(client.writer(frozen).write(batchOf({ a: { 'd:a': '1' } }))).rejects.toThrow(/read only/);
});

test('writes follow a region that moves, splits and merges behind the cache', async () => {
  const writer = client.writer(table);
  const changes = [
    () => witness.move(table, 'r0600'),
    () => witness.split(table, 'r0250'),
    () => witness.merge(table, 'r1000', 'r1500'),
  ];
  for (const [round, change] of changes.entries()) {
    await change();
    const rows = Object.fromEntries(
      Object.keys(numberedRows(2000)).map((key) => [key, { 'd:n': `round ${round}` }]),
    );
    let sends = 0;
    await writer.write(batchOf(rows, 2000n + BigInt(round)), { beforeSend: () => void sends++ });
    expect(await stored('r')).toEqual(rows);
    expect(sends).toBeGreaterThanOrEqual(2);
  }
});

test('a disabled table is named at once, or waited for by a caller that never gives up', async () => {
  await witness.disable(table);
  const batch = batchOf({ w: { 'd:a': '1' } });
  await expect(client.writer(table).write(batch)).rejects.toThrow(`the HBase table ${table} is disabled`);

  let enabling;
  const watcher = { failing: () => (enabling ??= witness.enable(table)), settled: () => undefined };
  await client.writer(table).write(batch, { giveUpAfterMs: Infinity, watcher });
  await enabling;
  expect(await stored('w')).toEqual({ w: { 'd:a': '1' } });
});
