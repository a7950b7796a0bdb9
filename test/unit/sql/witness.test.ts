import { afterAll, describe, expect, test } from 'vitest';
import { FUNCTIONS, nameOf } from '../../../src/sql/functions/catalog.js';
import { parseQuery } from '../../../src/sql/index.js';
import { parseJson, stringifyJson } from '../../../src/values/json.js';
import { UNKNOWN_SHAPE } from '../../../src/values/shape.js';
import { POOLS } from './awkward-values.js';
import { fill, openWitness, picker, RUNS, SHAPE } from './duckdb.js';
import { EXPRESSIONS } from './expressions.js';

const witness = await openWitness();
afterAll(witness.close);

const TEMPLATES = Object.values(EXPRESSIONS).flat();

/** Java is the witness of these, in hashes.test.ts. */
const NOT_IN_DUCKDB = ['hash_code', 'crc32', 'murmur3'];

async function expectAgreement(expressions) {
  const results = [];
  for (const expression of new Set(expressions)) results.push(await witness.compare(expression));
  expect(results.flatMap(({ difference }) => difference ?? [])).toEqual([]);
  expect(
    results.some(({ agreed }) => agreed > 0),
    'some value was compared',
  ).toBe(true);
}

function variants(template, count) {
  const pick = picker(template);
  return Array.from({ length: count * RUNS }, () => fill(template, pick));
}

describe('every function gives what DuckDB gives', () => {
  test.each([...FUNCTIONS].filter(([name]) => !NOT_IN_DUCKDB.includes(name)))(
    '%s',
    async (name, definition) => {
      const own = nameOf(definition);
      const templates = TEMPLATES.filter((template) => template.startsWith(`${own}(`));
      expect(templates, `expressions.ts has a call of ${own}`).not.toEqual([]);
      const calls = templates.flatMap((template) => variants(template, name === own ? 4 : 1));
      await expectAgreement(
        [definition.example, ...calls].map((call) => call.replace(`${own}(`, `${name}(`)),
      );
    },
  );
});

test.each(TEMPLATES.filter((template) => !FUNCTIONS.has(template.split('(')[0])))('%s', async (template) => {
  await expectAgreement(variants(template, template.includes('<number>') ? 30 : 5));
});

test.each(Object.keys(EXPRESSIONS).filter((kind) => kind !== 'other'))(
  'random nested expressions of %s',
  async (kind) => {
    const pick = picker(kind);
    await expectAgreement(Array.from({ length: 30 * RUNS }, () => fill(pick(EXPRESSIONS[kind]), pick, 3)));
  },
);

describe('CAST and TRY_CAST', () => {
  const numbers =
    'BOOLEAN TINYINT SMALLINT INTEGER BIGINT HUGEINT FLOAT DOUBLE DECIMAL DECIMAL(10,2) DECIMAL(38,10) DECIMAL(3,2) VARCHAR';
  test.each([
    ...'bool byte int long float double decimal wide numeral'.split(' ').map((pool) => [pool, numbers]),
    ['moment', 'DATE TIME TIMESTAMP TIMESTAMPTZ'],
    ['decimal', 'DECIMAL(2,2)'],
    ['span', 'INTERVAL'],
    ['code', 'BLOB UUID'],
    ['text', 'BLOB JSON'],
    ['instant', 'DATE TIMESTAMP TIMESTAMP(3) VARCHAR JSON'],
    ['date', 'TIMESTAMP TIMESTAMPTZ'],
    ['bytes', 'VARCHAR UUID'],
    ['uuid', 'VARCHAR BLOB'],
    ['json', 'VARCHAR BIGINT DOUBLE BOOLEAN'],
    ['longs', 'INTEGER[] VARCHAR[] DOUBLE[] JSON'],
    ['struct', 'STRUCT(s\tVARCHAR,n\tINTEGER) JSON'],
    ['map', 'MAP(VARCHAR,VARCHAR) JSON'],
  ])('from %s', async (pool, types) => {
    expect(POOLS[pool].values.length).toBeLessThan(witness.records.length);
    await expectAgreement(types.split(' ').map((type) => `CAST(${pool}1 AS ${type})`));
    for (const type of types.split(' ').filter((each) => !/\[|\t/.test(each))) {
      const strictly = witness.ours(`CAST(${pool}1 AS ${type})`).values;
      expect(witness.ours(`TRY_CAST(${pool}1 AS ${type})`).values).toEqual(
        strictly.map((value) => (value instanceof Error ? null : value)),
      );
    }
  });
});

test('without a schema, longs, text and booleans give what they give with one', () => {
  const plain = (template) =>
    [...template.matchAll(/<([a-z]+)>/g)].every(([, name]) =>
      /^(long|small|text|part|like|bool|regex|compare)$/.test(name),
    );
  const messages = witness.records.map((record) => parseJson(stringifyJson(record)));
  const results = (expression, shape, records) => {
    const query = parseQuery(`SELECT CAST((${expression}) AS VARCHAR) v FROM input`).bind(shape);
    return records.map((record) => {
      try {
        return query.run(record, {})[0].v;
      } catch (error) {
        return error.name;
      }
    });
  };
  const templates = [...EXPRESSIONS.bool, ...EXPRESSIONS.long, ...EXPRESSIONS.text].filter(plain);
  expect(templates.length).toBeGreaterThan(50);
  for (const expression of templates.flatMap((template) => variants(template, 3))) {
    if (witness.ours(expression) instanceof Error) continue;
    expect(results(expression, UNKNOWN_SHAPE, messages), expression).toEqual(
      results(expression, SHAPE, witness.records),
    );
  }
});

test.each([
  'SELECT long1, t.x FROM input, UNNEST(longs1) AS t(x) WHERE x > 0 AND bool1',
  'SELECT small1, x, n FROM input LEFT JOIN UNNEST(texts1) WITH ORDINALITY AS t(x, n) ON true',
  "SELECT e.key, e.value, p FROM input i, UNNEST(map_entries(i.map1)) a(e), UNNEST(string_split(text1, ',')) b(p)",
  'SELECT struct1.*, t.* FROM input, UNNEST([small1, small2]) t(x) WHERE x <> 0',
  'SELECT struct1.* EXCLUDE (s), small1 + 1 AS next, next * 2 AS twice FROM input WHERE twice > 2',
  'SELECT struct1.* REPLACE (upper(text1) AS s), LONG1, struct2.N AS m, [long2] AS l, {b: bool1} AS r FROM input',
])('the rows of %s', async (text) => {
  const query = parseQuery(text).bind(SHAPE);
  const rows = witness.records.flatMap((record) => query.run(record, {}));
  const theirs = await witness.ask(`SELECT CAST(to_json(q) AS VARCHAR) FROM (${text}) q`);
  expect(rows.map((row) => stringifyJson(row)).sort()).toEqual(
    theirs.map(([json]) => stringifyJson(parseJson(json))).sort(),
  );
  expect(rows.length).toBeGreaterThan(5);
});

test('every value comes out of an expression as it went in', () => {
  for (const name of Object.keys(POOLS)) {
    const query = parseQuery(`SELECT [${name}1][1] AS v FROM input`).bind(SHAPE);
    expect(witness.records.map((record) => query.run(record, {})[0].v)).toEqual(
      witness.records.map((record) => record[`${name}1`]),
    );
    expect(query.shape.fields.get('v')).toEqual(POOLS[name].shape);
  }
});
