import { afterAll, expect, test } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { batchOf, bytes, clientFor, numberedRows } from '../../support/hbase-rows.js';
import { hbase, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

const client = clientFor(hbase);
const { admin } = client;
const namespace = unique('ns');
const table = `${namespace}:a-1.b`;
const rows = numberedRows(20);
const starts = async () => (await witness.regions(table)).map(({ start }) => `${start}`);

afterAll(() => client.close());

// Each test goes on with the table as the one before left it.

test('instances that start together create a table once', async () => {
  expect(await admin.exists(table)).toBe(false);
  await expect(admin.describe(table)).rejects.toThrow(`HBase has no table ${table}`);
  const spec = {
    families: { d: { VERSIONS: 3, COMPRESSION: 'GZ' } },
    splits: ['r0010', '', 'r0005', 'r0010'].map(bytes),
  };
  const made = await Promise.all([admin.ensure(table, spec), admin.ensure(table, spec)]);

  expect(made.sort()).toEqual([false, true]);
  expect(await starts()).toEqual(['', 'r0005', 'r0010']);
  expect((await admin.regions(table)).map(({ start }) => `${start}`)).toEqual(['', 'r0005', 'r0010']);
  expect(await admin.listTables()).toContain(table);
  await expect(admin.create(table, spec, { giveUpAfterMs: Infinity })).rejects.toThrow(/TableExists/);
});

test.each([
  [{ VERSIONS: 0 }, /VERSIONS must be/],
  [{ VERSIONS: 1, MIN_VERSIONS: 2 }, /MIN_VERSIONS|Min versions/],
  [{ COMPRESSION: 'nope' }, /NOPE/],
])('the family attributes %j are refused without a retry', async (d, message) => {
  const watcher = { failing: () => expect.unreachable(), settled: () => undefined };
  await expect(admin.create(unique(), { families: { d } }, { watcher })).rejects.toThrow(message);
});

test('families are added, altered and described', async () => {
  await admin.ensure(table, { families: ['d', 'e'] });
  await admin.alterFamily(table, 'd', { TTL: 2_000_000_000 });
  const { families } = await witness.describeTable(table);
  expect(families).toMatchObject({ d: { VERSIONS: '3', COMPRESSION: 'GZ', TTL: '2000000000' }, e: {} });
  expect(await admin.describe(table)).toMatchObject({ name: table, enabled: true, families });
});

test('a snapshot undoes a truncation, and makes a copy', async () => {
  const [name, copy] = [unique('s'), unique()];
  // The family has a TTL by now.
  await client.writer(table).write(batchOf(rows, BigInt(Date.now())));
  await admin.snapshot(table, name);
  expect(await admin.listSnapshots()).toContainEqual({ name, table, createdAt: expect.any(Date) });
  await admin.truncate(table);
  expect([await witness.count(table), await starts()]).toEqual([0, ['', 'r0005', 'r0010']]);

  await admin.restoreSnapshot(name);
  expect(await witness.contents(table)).toEqual(rows);
  await expect(admin.cloneSnapshot(name, table)).rejects.toThrow('exists already');
  await admin.cloneSnapshot(name, copy);
  expect(await witness.contents(copy)).toEqual(rows);
  await admin.deleteSnapshot(name);
  await expect(admin.restoreSnapshot(name)).rejects.toThrow(`HBase has no snapshot ${name}`);
});

test('a table is truncated without its splits, and dropped', async () => {
  await admin.truncate(table, { keepSplits: false });
  expect(await starts()).toEqual(['']);
  await admin.disable(table);
  expect(await admin.describe(table)).toMatchObject({ enabled: false });
  await admin.drop(table);
  expect(await witness.describeTable(table)).toBeNull();
});

test('the status names the servers', async () => {
  const status = await admin.status();
  expect(status.version).toMatch(/^2\.\d+\./);
  expect(status.servers.map(({ name }) => name).sort()).toEqual(servers.hbase.regionServers.toSorted());
});

test('a parent znode that is not there is reported without a retry, or waited for by a caller that never gives up', async () => {
  const lost = clientFor({ zookeeper: `${hbase.zookeeper}-wrong` });
  const stop = new AbortController();
  const watcher = { failing: () => stop.abort(new Error('it waits')), settled: () => undefined };
  const retry = { watcher, signal: stop.signal };

  for (const ask of [() => lost.admin.status(retry), () => lost.get('t', bytes('a'), retry)]) {
    const error = await ask().catch((thrown) => thrown);
    expect(error.message).toMatch(/has no \/hbase-wrong; check that the `hbase.zookeeper` setting/);
    // A service waits at its start for an outage, and for nothing else.
    expect(error).toBeInstanceOf(OutageError);
  }
  await expect(lost.admin.status({ ...retry, giveUpAfterMs: Infinity })).rejects.toThrow('it waits');
  await lost.close();
});
