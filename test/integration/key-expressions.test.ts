import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ReadMetrics } from '../../src/index.js';
import { runCli } from '../support/cli.js';
import { jsonLines } from '../support/json.js';
import { CLICKS_KEY, RECIPES } from '../support/key-recipes.js';
import { hbase as cluster, kafka, witness } from '../support/servers.js';
import { tempDirectory } from '../support/temp.js';
import { unique } from '../support/unique.js';
import { hbase } from './library/support.js';

const EVENTS = jsonLines(readFileSync(join(import.meta.dirname, '../vectors/java-keys/keys.jsonl'), 'utf8'));
const RECORDS = EVENTS.map(({ uid, ts }) => ({ uid, ts, url: `/${ts}` }));
const javaKeys = (recipe) => [...new Set(EVENTS.map((event) => event[recipe]))].sort();
const storedKeys = async (table) => (await witness.scan(table)).map(({ key }) => key.toString('hex'));

describe.concurrent('a clickstream with an MD5 prefix and a reversed time', () => {
  const layout = { key: CLICKS_KEY, family: 'd', create: true };

  test("one user's latest ten events are one short range scan", async ({ expect }) => {
    const table = await hbase.table(unique('clicks'), layout);
    const users = ['guest', 'guest_7', 'guest_7_1', 'other'];
    const times = Array.from({ length: 1_500 }, (_, at) => 1_700_000_000_000n + BigInt(at));
    await table.put(users.flatMap((uid) => times.map((ts) => ({ uid, ts, url: '/' }))));
    const latest = times.slice(-10).reverse();

    for (const options of [{ where: "uid = 'guest_7'" }, { prefix: { uid: 'guest_7' } }]) {
      const metrics = new ReadMetrics();
      const rows = await table.scan({ ...options, limit: 10, metrics }).toArray();
      expect(rows).toEqual(latest.map((ts) => ({ uid: 'guest_7', ts, url: '/' })));
      expect(metrics).toMatchObject({ rowsScanned: 10, calls: 1 });
    }
    const metrics = new ReadMetrics();
    const where = `uid = 'guest' and ts between ${times[100]} and ${times[119]}`;
    expect(await table.scan({ where, metrics }).toArray()).toHaveLength(20);
    expect(metrics.rowsScanned).toBe(20);
  });

  test('is written by a sink as Java writes it, and verified, published, read and deleted by its fields', async ({
    expect,
  }) => {
    const [name, topic, out] = [unique('clicks'), unique('clicks'), unique('out')];
    const json = { format: 'json' };
    const config = {
      kafka,
      hbase: cluster,
      tables: { clicks: { name, ...layout } },
      sinks: { in: { topics: [topic], group: topic, table: 'clicks', key: json, value: json } },
    };
    const cli = (...args) => runCli(args, { config });
    const gone = { uid: 'gone_1', ts: 5 };
    await witness.createTopic(topic);
    const message = ({ uid, ts }, value) => ({ key: JSON.stringify({ uid, ts }), value });
    const messages = [...RECORDS, { ...gone, url: '/' }].map((record) =>
      message(record, JSON.stringify(record)),
    );
    await witness.produce(topic, [...messages, message(gone, null)], { config: { 'linger.ms': 0 } });

    expect(await cli('run', '--until-caught-up')).toMatchObject({ code: 0 });
    expect(await storedKeys(name)).toEqual(javaKeys('md5Prefix'));
    expect(await witness.regions(name)).toHaveLength(16);

    const sources = { out: { table: 'clicks', topic: out, group: out, mode: 'snapshot', value: json } };
    const [verified, checked, published, got] = await Promise.all([
      cli('verify', 'in'),
      cli('check'),
      runCli(['run', '--until-caught-up'], { config: { ...config, sinks: {}, sources } }),
      cli('get', 'clicks', 'guest_7,999', 'guest_7_999', '--format', 'jsonl'),
    ]);
    expect([verified, checked, published]).toMatchObject([{ code: 0 }, { code: 0 }, { code: 0 }]);
    expect(jsonLines(got.stdout)).toEqual([RECORDS[1], RECORDS[1]]);
    const keys = (await witness.consume(out)).map(({ key }) => String(key));
    expect(keys.sort()).toEqual(RECORDS.map(({ uid, ts }) => JSON.stringify({ uid, ts })).sort());

    expect((await cli('delete', 'clicks', 'guest_7', '999')).stdout).toBe('Deleted 1 row.\n');
    expect((await cli('delete', 'clicks', '--where', "uid = 'u1'", '--yes')).stdout).toBe(
      'Deleted 2 rows.\n',
    );
    expect(await witness.count(name)).toBe(RECORDS.length - 3);
    expect(await cli('verify', 'in')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('guest_7, 999'),
    });
  });

  test('is loaded from a file into regions that share the hashes', async ({ expect }) => {
    const name = unique('clicks');
    const config = { hbase: cluster, tables: { clicks: { name, ...layout } } };
    const cwd = tempDirectory({ 'in.jsonl': RECORDS.map((record) => JSON.stringify(record)).join('\n') });
    expect(await runCli(['table', 'create', 'clicks', '--regions', '4'], { config })).toMatchObject({
      code: 0,
    });
    expect(await runCli(['load', 'clicks', 'in.jsonl'], { config, cwd })).toMatchObject({ code: 0 });
    expect((await witness.regions(name)).map(({ start }) => String(start))).toEqual(['', '4', '8', 'c']);
    expect(await storedKeys(name)).toEqual(javaKeys('md5Prefix'));
  });
});

describe('a table that Java wrote with buckets', () => {
  const name = unique('buckets');
  const users = [...new Set(EVENTS.map(({ uid }) => uid))].sort((a, b) =>
    Buffer.from(a).compare(Buffer.from(b)),
  );
  const [key] = RECIPES.shortBucket;
  const uidsOf = async (batches) => (await batches.toArray()).map(({ uid }) => uid);

  beforeAll(async () => {
    await witness.createTable(name, { splits: ['05'] });
    const rows = javaKeys('shortBucket').map((hex) => Buffer.from(hex, 'hex'));
    await witness.put(
      name,
      rows.map((row) => ({ row, family: 'd', qualifier: 'v', value: 'x' })),
    );
  });

  test('is read in the order of its fields, as a salted one is', async () => {
    const table = await hbase.table(name, { key, family: 'd' });
    expect(await uidsOf(table.scan({ ordered: true }))).toEqual(users);
    expect(await uidsOf(table.scan({ reverse: true, limit: 3 }))).toEqual(users.slice(-3).reverse());
    expect(await uidsOf(table.scan({ start: { uid: users[2] }, limit: 4 }))).toEqual(users.slice(2, 6));
    // The first rows of the range fail the condition, so a limit at the server would not do.
    expect(await uidsOf(table.scan({ where: "uid like '%7'", limit: 1 }))).toEqual(['guest_7']);
  });

  test('fails check and reads under another recipe', async () => {
    const wrong = { ...key, fields: [{ expr: "printf('%02d', abs(hash_code(uid) % 16))" }, 'uid'] };
    const table = await hbase.table(name, { key: wrong, family: 'd' });
    // This row lies in none of the recipe's buckets, and must not be passed over.
    await expect(table.scan({ ordered: true }).toArray()).rejects.toThrow(/row -13_3f2504e0/);
    const config = { hbase: cluster, tables: { t: { name, key: wrong, family: 'd' } } };
    expect(await runCli(['check'], { config })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('holds keys that the expressions do not give'),
    });
  });
});

test('a key field that is hashed is kept in its column, also by a put of other fields', async () => {
  const options = { key: RECIPES.md5Whole[0], family: 'd', columns: { uid: 'e:uid' }, create: true };
  const table = await hbase.table(unique('hashed'), options);
  await table.put([{ uid: 'a', v: 'x', w: 'left out' }], { fields: ['v'] });
  expect(await table.scan({ where: "uid = 'a'" }).toArray()).toEqual([{ uid: 'a', v: 'x' }]);
  expect(await table.get('a', { select: ['uid'] })).toEqual({ uid: 'a' });
});

test('the cells under a prefix are only those of that value, although it begins another', async () => {
  const key = { separator: '_', fields: ['uid', { field: 'n', type: 'int', coder: 'text' }] };
  const table = await hbase.table(unique('greedy'), { key, family: 'd', create: true });
  await table.put([
    { uid: 'guest_1', n: 1, v: 'x' },
    { uid: 'guest', n: 2, v: 'x' },
  ]);
  const rows = await table.scanCells({ prefix: { uid: 'guest' }, limit: 1 }).toArray();
  expect(rows.map(({ key }) => String(key))).toEqual(['guest_2']);
});
