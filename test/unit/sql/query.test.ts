import { describe, expect, test } from 'vitest';
import { ConfigError, DataError } from '../../../src/common/errors.js';
import { parseQuery } from '../../../src/sql/index.js';
import { parseSelect } from '../../../src/sql/syntax/parse-query.js';
import { parseJson, stringifyJson } from '../../../src/values/json.js';
import { UNKNOWN_SHAPE } from '../../../src/values/shape.js';
import { parseType } from '../../../src/values/types.js';
import { Decimal, Timestamp } from '../../../src/values/value.js';

const scalar = (name) => ({ kind: 'scalar', type: parseType(name) });
const record = (fields) => ({ kind: 'record', fields: new Map(Object.entries(fields)) });

const LINE = record({ sku: scalar('string'), n: scalar('int') });
const ORDER = record({
  id: scalar('long'),
  shopName: scalar('string'),
  total: scalar('decimal(10,2)'),
  lines: { kind: 'array', items: LINE },
  extra: UNKNOWN_SHAPE,
});
const order = {
  id: 7n,
  shopName: 'north',
  total: Decimal.parse('12.50'),
  lines: [
    { sku: 'a', n: 1 },
    { sku: 'b', n: 3 },
  ],
  extra: 5,
};
const origin = {
  key: 'k7',
  topic: 'orders',
  partition: 2,
  offset: 41,
  timestamp: 1741527930000,
  op: 'update',
  headers: [
    { key: 'trace', value: Buffer.from('first') },
    { key: 'raw', value: Buffer.of(0xff) },
    { key: 'trace', value: Buffer.from('last') },
  ],
};

const bound = (text, shape = ORDER) => parseQuery(text).bind(shape);
const rows = (text, value = order) => bound(text).run(value, origin);
const json = (text, message) => stringifyJson(bound(text, UNKNOWN_SHAPE).run(parseJson(message), origin));

describe('over a schema', () => {
  test('computed columns have their types, and names match in any case', () => {
    const query = bound('select ID, total * 2 AS twice, upper(o.shopname) shop from input o where id = 7;');
    expect(query.run(order, origin)).toEqual([{ id: 7n, twice: Decimal.parse('25.00'), shop: 'NORTH' }]);
    expect(query.shape).toEqual(
      record({ id: scalar('long'), twice: scalar('decimal(18,2)'), shop: scalar('string') }),
    );
    expect(query.run({ ...order, id: 8n }, origin)).toEqual([]);
    expect(query.run({ ...order, id: null }, origin)).toEqual([]);
  });

  test('* keeps the order of the fields through EXCLUDE, REPLACE and RENAME', () => {
    const [row] = rows(
      'SELECT * EXCLUDE (lines, EXTRA) REPLACE (id + 1 AS id) RENAME (shopname AS shop) FROM input',
    );
    expect(Object.entries(row)).toEqual([
      ['id', 8n],
      ['shop', 'north'],
      ['total', order.total],
    ]);
  });

  test('a field that a change event left out stays out, so that its cell is kept', () => {
    expect(rows('SELECT id, total AS sum FROM input', { id: 7n })).toStrictEqual([{ id: 7n }]);
  });

  test('an alias serves later columns and WHERE, and a field goes before it', () => {
    expect(rows('SELECT id * 2 AS d, d + 1 AS e, 0 AS total FROM input WHERE e = 15 AND total > 0')).toEqual([
      { d: 14n, e: 15n, total: 0 },
    ]);
  });

  test('the origin', () => {
    const text = `SELECT $key k, $topic t, $partition p, $offset o, $timestamp ts, $op op,
      $headers['trace'] h, $headers.none n FROM input`;
    const ts = Timestamp.parse('2025-03-09T13:45:30Z');
    expect(rows(text)).toEqual([
      { k: 'k7', t: 'orders', p: 2, o: 41n, ts, op: 'update', h: 'last', n: null },
    ]);
    expect(() => rows("SELECT $headers['raw'] h FROM input")).toThrow('the header "raw" is not UTF-8 text');
    expect([...parseQuery('SELECT $KEY.id FROM input').origins]).toEqual(['key']);
    expect(parseQuery('SELECT $key.id FROM input').bind(ORDER, ORDER).shape).toEqual(
      record({ id: scalar('long') }),
    );
  });

  test('a value that is no record is the field `value`', () => {
    expect(bound('SELECT *, length(value) n FROM input', scalar('string')).run('abc', origin)).toEqual([
      { value: 'abc', n: 3n },
    ]);
  });

  test('a recursive schema can be followed to any depth', () => {
    const node = record({ id: scalar('long') });
    node.fields.set('next', node);
    const value = { id: 1n, next: { id: 2n, next: { id: 3n, next: null } } };
    expect(stringifyJson(bound('SELECT next.next.id + 1 AS n FROM input', node).run(value, origin))).toBe(
      '[{"n":4}]',
    );
  });

  test('names from outside stay names', () => {
    const [row] = rows(
      `SELECT id AS "__proto__", {'__proto__': 1}.__proto__ AS "a""); throw 1; //" FROM input`,
    );
    expect(Object.entries(row)).toEqual([
      ['__proto__', 7n],
      ['a"); throw 1; //', 1],
    ]);
    expect(json('SELECT constructor, a.toString FROM input', '{"a":{}}')).toBe(
      '[{"constructor":null,"toString":null}]',
    );
  });
});

describe('UNNEST', () => {
  test('makes a row of each item', () => {
    expect(
      rows('SELECT id, l.sku, i FROM input, UNNEST(lines) WITH ORDINALITY AS t(l, i) WHERE l.n > 1'),
    ).toEqual([{ id: 7n, sku: 'b', i: 2n }]);
    expect(rows('SELECT l.* FROM input CROSS JOIN UNNEST(lines) t(l)')).toEqual(order.lines);
  });

  test('a record without items makes no row, except in a LEFT JOIN', () => {
    for (const lines of [[], null]) {
      expect(rows('SELECT id FROM input, UNNEST(lines) t(l)', { id: 1n, lines })).toEqual([]);
      expect(
        rows('SELECT id, l.n FROM input LEFT JOIN UNNEST(lines) t(l) ON true', { id: 1n, lines }),
      ).toEqual([{ id: 1n, n: null }]);
    }
  });

  test('WHERE on the record alone is asked first, so it guards the list', () => {
    const text = "SELECT x FROM input, UNNEST(items) t(x) WHERE x > 1 AND kind = 'list'";
    expect(json(text, '{"kind":"list","items":[1,2]}')).toBe('[{"x":2}]');
    expect(json(text, '{"kind":"other","items":7}')).toBe('[]');
    expect(() => json(text, '{"kind":"list","items":7}')).toThrow(DataError);
  });

  test('lists that multiply past the limit are bad data', () => {
    const query = bound(
      'SELECT x FROM input, UNNEST(a) s(x), UNNEST(a) t(y), UNNEST(a) u(z) WHERE x + y < z',
      UNKNOWN_SHAPE,
    );
    expect(() => query.run({ a: Array(5000).fill(1) }, origin)).toThrow(
      'more than 1000000 rows of one record',
    );
    expect(query.run({ a: [-1] }, origin)).toEqual([{ x: -1 }]);
  });
});

describe('without a schema', () => {
  test.each([
    ['a + 1', '{"a":9007199254740993}', '9007199254740994'],
    ['a + b', '{"a":0.1,"b":0.2}', '0.3'],
    ['a * 2', '{"a":1.50}', '3.00'],
    ['a + 1', '{"a":1e3}', '1001'],
    ['a + 1', '{"a":123456789012345678901234567890}', '123456789012345678901234567891'],
    ['a // 2', '{"a":7}', '3'],
    ['a / b * 3', '{"a":1,"b":3}', '1'],
    ['a + 1', '{}', 'null'],
    ['a.b[2].c', '{"a":{"b":[0,{"c":1.50}]}}', '1.50'],
    ['a.b.c', '{"a":null}', 'null'],
    ["coalesce(a, b, 'none')", '{"b":2}', '2'],
    ['a IN (1, 2.5)', '{"a":2.50}', 'true'],
    ['a IS DISTINCT FROM b', '{"a":1}', 'true'],
    ['a = b', '{"a":[1,{"x":2}],"b":[1.0,{"x":2}]}', 'true'],
    ['greatest(a, b)', '{"a":10,"b":9.5}', '10'],
    [
      'list_sum(list_transform(a, lambda l: l.n * l.price))',
      '{"a":[{"n":2,"price":0.1},{"n":1,"price":3}]}',
      '3.2',
    ],
    ["date_trunc('hour', a)", '{"a":"2025-03-09T13:45:30+01:00"}', '"2025-03-09T12:00:00.000Z"'],
    ["a > DATE '2025-01-01'", '{"a":"2025-03-09"}', 'true'],
    ["a ->> '$.b[0]'", '{"a":{"b":[5]}}', '"5"'],
    ["a ->> 'b'", '{"a":"{\\"b\\":5}"}', '"5"'],
    ['CAST(a AS VARCHAR)', '{"a":{"b":"x"}}', '"{\\"b\\":\\"x\\"}"'],
    ['CAST(a AS STRUCT(b INT[]))', '{"a":{"b":["1",2],"c":3}}', '{"b":[1,2]}'],
  ])('%s of %s is %s', (expression, message, result) => {
    expect(json(`SELECT ${expression} AS v FROM input`, message)).toBe(`[{"v":${result}}]`);
  });

  test('one query serves records whose types change', () => {
    const query = bound('SELECT a + b AS v FROM input', UNKNOWN_SHAPE);
    const sum = (a, b) => stringifyJson(query.run({ a, b }, origin)[0].v);
    expect([sum(1, 2), sum(1.5, 2), sum(1, null), sum(1, 2.5), sum(3, 4)]).toEqual([
      '3',
      '3.5',
      'null',
      '3.5',
      '7',
    ]);
    expect(() => sum('x', 1)).toThrow(
      new DataError(
        'value',
        '+ does not take (VARCHAR, BIGINT); add a CAST, or join text with ||, in a + b',
        { field: 'v' },
      ),
    );
    expect(sum(1, 2)).toBe('3');
  });

  test('a column has a type only if all such values in it are CAST', () => {
    const text = `SELECT a, a + 1 b, a > 1 c, length(concat(a)) d, CAST(a AS INT) + a e, CAST(a + 1 AS INT) * 2 f, $offset g,
      x, CAST(x AS INT) y FROM input, UNNEST([length(concat(a))]) t(x)`;
    const typed = [...bound(text, UNKNOWN_SHAPE).shape.fields].filter(
      ([, shape]) => shape.kind !== 'unknown',
    );
    expect(typed).toEqual([
      ['f', scalar('int')],
      ['g', scalar('long')],
      ['y', scalar('int')],
    ]);
    expect(bound('SELECT extra + id AS v FROM input').shape).toEqual(record({ v: UNKNOWN_SHAPE }));
  });

  test('* stays open', () => {
    const text = 'SELECT * EXCLUDE (b) REPLACE (upper(c) AS c) RENAME (d AS e), CAST(a AS INT) n FROM input';
    expect(json(text, '{"a":1,"b":2,"c":"x","d":1.50,"n":"old","z":[]}')).toBe(
      '[{"a":1,"z":[],"c":"X","e":1.50,"n":1}]',
    );
    expect(bound(text, UNKNOWN_SHAPE).shape).toMatchObject({ kind: 'record', open: true });
    expect(bound('SELECT *, a + 1 b FROM input', UNKNOWN_SHAPE).shape).toBe(UNKNOWN_SHAPE);
  });

  test('names are exact, and an alias stands in for a field that the record lacks', () => {
    expect(json('SELECT userid FROM input', '{"userId":1}')).toBe('[{"userid":null}]');
    expect(json("SELECT lower(a) b FROM input WHERE b = 'x'", '{"a":"X"}')).toBe('[{"b":"x"}]');
    expect(json("SELECT lower(a) b FROM input WHERE b = 'x'", '{"a":"X","b":"y"}')).toBe('[]');
    expect(json('SELECT coalesce(a, 0) a FROM input WHERE a IS NULL', '{}')).toBe('[{"a":0}]');
    expect(json('SELECT a AS b, b AS a FROM input', '{"a":1}')).toBe('[{"b":1,"a":null}]');
  });
});

test('a lazy caller is asked only for the fields that are evaluated, when they are needed', () => {
  const query = bound(
    'SELECT * EXCLUDE (extra), shopName AS shop, id + 1 AS next FROM input WHERE total > 20',
  );
  expect(query.fields).toEqual(['id', 'total']);
  expect(query.columns.map(({ name, field }) => [name, field])).toEqual([
    ['id', 'id'],
    ['shopName', 'shopName'],
    ['total', 'total'],
    ['lines', 'lines'],
    ['shop', 'shopName'],
    ['next', undefined],
  ]);
  const asked = [];
  const input = { origin, field: (at) => (asked.push(query.fields[at]), [7, order.total][at]) };
  expect(query.where(input)).toBe(false);
  expect(asked).toEqual(['total']);
  expect(query.columns.at(-1).evaluate(input)).toBe(8n);
});

describe('mistakes', () => {
  test('have a line, a column and a hint', () => {
    expect(() => bound('SELECT id\nFROM input\nWHERE totl > 1')).toThrow(
      new ConfigError(
        'the query is wrong at line 3, column 7, near "totl > 1": the input has no field "totl" (did you mean "total"?)',
      ),
    );
  });

  test.each([
    ['SELECT id', 'its end: expected a comma or FROM input'],
    ['SELECT id FROM orders', 'write FROM input'],
    ['INSERT INTO t SELECT * FROM input', 'leave out INSERT INTO'],
    ['SELECT id + 1 FROM input', 'column 8, near "id + 1 FROM input": this column needs a name'],
    ['SELECT order FROM input', 'a field called order goes in "double quotes"'],
    ['SELECT uper(a) b FROM input', 'there is no function uper (did you mean "upper"?)'],
    [
      "SELECT DATE_FORMAT(a, 'yyyy') b FROM input",
      "date_format is Flink's or Spark's function; write strftime(",
    ],
    ["SELECT strftime(a, 'yyyy-MM-dd') b FROM input", "is Java's kind of pattern"],
    ["SELECT * FROM input WHERE a RLIKE 'x'", 'write regexp_matches'],
    ['SELECT * FROM input LATERAL VIEW explode(a) t AS x', 'UNNEST(list) AS t(item)'],
    ['SELECT * FROM input, UNNEST(a) AS t(x, y)', 'UNNEST makes one column'],
    ['SELECT FLOOR(ts TO HOUR) h FROM input', 'write date_trunc('],
    ['SELECT * FROM input WHERE a <=> b', 'write IS NOT DISTINCT FROM'],
    ['SELECT * EXCEPT (a) FROM input', 'write EXCLUDE'],
    ['SELECT CAST(a AS TIMESTAMP_LTZ) b FROM input', 'write TIMESTAMPTZ'],
    ['SELECT now() n FROM input', 'use $timestamp'],
    ['SELECT current_date n FROM input', 'use $timestamp'],
    ['SELECT random() n FROM input', 'other rows in a replay'],
    ['SELECT $ofset n FROM input', 'did you mean "$offset"?'],
    ['SELECT left(a) b FROM input', 'it is left(text, count)'],
    ["SELECT regexp_extract(a, '(?=x)') b FROM input", 'RE2 has no look-around'],
    ["SELECT date_trunc('huor', a) b FROM input", 'is not a unit of time'],
    ["SELECT a AT TIME ZONE 'Europe/Pariss' b FROM input", 'is not a time zone'],
    ["SELECT * FROM input WHERE a > DATE '2025-02-30'", 'is not a date'],
    ["SELECT x'00ff' b FROM input", "write from_hex('00ff')"],
    ['SELECT (SELECT 1) b FROM input', 'cannot hold another query'],
    ['SELECT DISTINCT a FROM input', 'has no DISTINCT'],
    ['SELECT a FROM input ORDER BY a', 'has no ORDER'],
    ['SELECT count(*) FILTER (WHERE a) n FROM input', 'count adds up several records'],
    ['SELECT a, sum(b) n FROM input GROUP BY ALL', 'column 31, near "GROUP BY ALL"'],
    ['SELECT o.*, c.tier FROM input o LEFT JOIN customers c ON c.id = o.customer', 'cannot join a table'],
    [`SELECT ${'('.repeat(5000)}`, 'nested more than 200 deep'],
    [`SELECT 1${' + 1'.repeat(5000)} n FROM input`, 'nested more than 200 deep'],
  ])('%# shows without a schema', (text, message) => {
    expect(() => parseQuery(text)).toThrow(ConfigError);
    expect(() => parseQuery(text)).toThrow(message);
  });

  test.each([
    ['SELECT md5(id) h FROM input', 'md5 does not take (BIGINT)'],
    ['SELECT * FROM input WHERE shopName > 5', 'VARCHAR cannot be compared with INTEGER; add a CAST'],
    ["SELECT * FROM input WHERE id = 'seven'", '"seven" is not a number'],
    ['SELECT coalesce(id, shopName) v FROM input', 'cannot mix BIGINT and VARCHAR'],
    ['SELECT CAST(id AS TIMESTAMP) v FROM input', 'use epoch_ms(milliseconds)'],
    ['SELECT lines[1].skus FROM input', 'the struct has no field "skus" (did you mean "sku"?)'],
    ['SELECT * EXCLUDE (idd) FROM input', 'column 19, near "idd) FROM input": * has no field "idd"'],
    ['SELECT *, id + 1 AS id FROM input', 'write * REPLACE'],
    ['SELECT l.sku FROM input, UNNEST(lines) AS l', 'write AS l(item), and use item.sku'],
    ['SELECT id FROM input, UNNEST(lines) t(id)', 'is both a field and a column of UNNEST'],
    ['SELECT x FROM input, UNNEST(id) t(x)', 'expected a list, not BIGINT'],
  ])('%s shows with the schema', (text, message) => {
    const query = parseQuery(text);
    expect(() => query.bind(ORDER)).toThrow(message);
  });
});

test('the tree keeps what totals and lookups need', () => {
  expect(
    parseSelect('SELECT count(*) FILTER (WHERE a) n FROM input o LEFT JOIN c ON c.id = o.id GROUP BY a, b'),
  ).toMatchObject({
    select: [{ value: { kind: 'call', name: 'count', star: true, filter: { name: 'a' } } }],
    joins: [{ kind: 'join', table: { name: 'c' }, outer: true, on: { operator: '=' } }],
    groupBy: { keys: [{ name: 'a' }, { name: 'b' }] },
  });
});
