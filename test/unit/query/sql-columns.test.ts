import { expect, test } from 'vitest';
// DuckDB's thread runs only built code.
import { rawMapping } from '../../../dist/library/raw-mapping.js';
import { loadMapping } from '../../../dist/mapping/load.js';
import { planQuery } from '../../../dist/query/plan.js';
import { SqlQuery } from '../../../dist/query/sql/query.js';
import { stringifyJson } from '../../../dist/values/json.js';

const ROWS = Array.from({ length: 1_500 }, (_, i) => ({
  key: String(i).padStart(4, '0'),
  [i < 1_499 ? 'd:early' : 'd:late']: 'x',
}));

/** A scan without a limit brings its rows in no order, as regions read at once do. */
async function run(text) {
  const limits = [];
  const table = {
    mapping: rawMapping('t', ['d']),
    async *scan({ limit }) {
      limits.push(limit);
      yield await Promise.resolve(limit === undefined ? ROWS.toReversed() : ROWS.slice(0, limit));
    },
  };
  return { rows: await rowsOf(text, table), limits };
}

async function rowsOf(text, table) {
  const query = new SqlQuery(text, { signal: new AbortController().signal, table: () => table });
  try {
    await query.prepare();
    const rows = [];
    for await (const batch of (await query.rows()).batches) rows.push(...batch);
    return rows;
  } finally {
    await query.close();
  }
}

test.each([
  'select * from t order by key desc limit 1',
  "select * from t where key like '%1499' limit 1",
  'select * from t where key in (select max(key) from t limit 1)',
  'select * from t limit 1200',
])('%s has a column that the first 1,000 rows lack', async (text) => {
  expect((await run(text)).rows[0]).toEqual(['1499', null, 'x']);
});

test('a look at the first rows reads no others, and has all of their columns', async () => {
  const { rows, limits } = await run('select * from t limit 2');
  expect(rows).toEqual([
    ['0000', 'x'],
    ['0001', 'x'],
  ]);
  expect(limits).not.toContain(undefined);
});

test("DuckDB's own spellings in JSON come out as standard JSON", async () => {
  const text = `select to_json(['nan'::double, 'inf', '-inf']), '{"nan,]": [-NAN, "\\"inf", 1.50,], }'::json from t limit 1`;
  expect(stringifyJson((await run(text)).rows)).toBe(
    '[[["NaN","Infinity","-Infinity"],{"nan,]":["NaN","\\"inf",1.50]}]]',
  );
});

test('a sum of untyped text is refused with the remedy, and without tabs', async () => {
  const { message } = await run('select sum("d:early") from t').catch((error) => error);
  expect(message).toMatch(/sum\(VARCHAR\).*cast it, as in total::DOUBLE.*`coder: text`/s);
  expect(message).not.toContain('\t');
});

test('SHOW TABLES says where the names are', async () => {
  await expect(run('show tables')).rejects.toThrow('kafka-hbase table list');
  await expect(run('describe t')).resolves.toBeDefined();
});

test('a field whose name differs from a declared one only in case has its own values', async () => {
  const mapping = loadMapping('t', { key: { fields: ['id'] }, family: 'd', columns: { price: {} } });
  const cells = mapping.cells({ price: 'low', Price: 'high' });
  const table = {
    mapping,
    async *scan(demand) {
      const row = planQuery(mapping, demand).read({ key: Buffer.from('k'), cells });
      if (row) yield await Promise.resolve([row]);
    },
  };
  expect(await rowsOf("select * from t where Price_1 = 'high'", table)).toEqual([['k', 'low', 'high']]);
});

test('a query that is stopped between two batches fails, and does not wait for ever', async () => {
  const query = new SqlQuery('from range(10000)', { signal: new AbortController().signal, table: () => {} });
  await query.prepare();
  const batches = (await query.rows()).batches[Symbol.asyncIterator]();
  await batches.next();
  await query.close();
  await expect(batches.next()).rejects.toThrow('the query was stopped');
});
