import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect, ReadMetrics } from '../../../src/index.js';
import { runCli } from '../../support/cli.js';
import { jsonLines } from '../../support/json.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

// Once a MOB family is flushed, HBase's filters see a reference in place of each value above the threshold.

const name = unique('mob');
const columns = { state: { column: 'm:state', type: 'string' }, n: { column: 'm:n', type: 'long' } };
const mapping = { key: { fields: ['id'] }, columns };
const config = { kafka, hbase, tables: { [name]: mapping } };
const connection = connect(hbase);
const table = await connection.table(name, mapping);
afterAll(() => connection.close());

beforeAll(async () => {
  await witness.createTable(name, { families: { m: { IS_MOB: true, MOB_THRESHOLD: 4 } } });
  await table.put([
    { id: 'a', state: 'shipped', n: 1n },
    { id: 'b', state: 'returned', n: -200n },
    { id: 'c', state: 'new', n: 3n },
  ]);
  await witness.flush(name);
  await table.put([{ id: 'd', state: 'shipped', n: 4n }]);
});

test.each([
  ["state = 'shipped'", 'ad'],
  ["state != 'shipped'", 'bc'],
  ["state LIKE 'ret%'", 'b'],
  ["state IN ('new', 'returned')", 'bc'],
  ['n BETWEEN 2 AND 4', 'cd'],
  ["n < 0 OR state > 's'", 'abd'],
  ["id IN ('a', 'b') AND n = 1", 'a'],
])('a scan finds flushed and fresh rows where %s', async (where, ids) => {
  for (const reverse of [false, true]) {
    const rows = await table.scan({ where, reverse, select: ['id'] }).toArray();
    expect(rows.map(({ id }) => id).sort()).toEqual([...ids]);
  }
});

test('the servers still drop the rows whose values they can see', async () => {
  const metrics = new ReadMetrics();
  await table.scan({ where: "state = 'returned'", metrics }).toArray();
  // The two references; `c` is below the threshold, and `d` is not flushed.
  expect(metrics.rowsReturned).toBe(2);
});

test('a source publishes the rows that meet its condition, and SQL finds them', async () => {
  const where = "state = 'shipped'";
  const sources = { out: { table: name, topic: name, group: name, shards: 1, partitions: 1, where } };
  const [source, sql] = await Promise.all([
    runCli(['run', '--until-caught-up'], { config: { ...config, sources } }),
    runCli(['sql', `select id from ${name} where ${where} order by id`, '--format', 'jsonl'], { config }),
  ]);
  expect(source.code, source.stderr).toBe(0);
  expect((await witness.consume(name)).map(({ key }) => `${key}`)).toEqual(['a', 'd']);
  expect(jsonLines(sql.stdout), sql.stderr).toEqual([{ id: 'a' }, { id: 'd' }]);
});

test('a check-and-mutate tests the value of a flushed cell', async () => {
  const change = { put: { state: 'refunded' } };
  expect(await table.checkAndMutate('b', { state: 'shipped' }, change)).toBe(false);
  expect(await table.checkAndMutate('b', { state: null }, change)).toBe(false);
  expect(await table.checkAndMutate('b', { state: 'returned' }, change)).toBe(true);
  expect((await witness.contents(name)).b['m:state']).toBe('refunded');
});
