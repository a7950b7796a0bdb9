import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ConfigError, DataError } from '../../../src/common/errors.js';
import { where } from '../../../src/library/where.js';
import { contains, describeRange, isOneKey } from '../../../src/query/key-ranges.js';
import { planQuery } from '../../../src/query/plan.js';
import { mappingOf as load } from '../../support/mappings.js';
import { conditionsOf, mappingOf, rowsOf, shapes } from '../../support/random-queries.js';

function stored(mapping, value) {
  const cells = mapping.cells(value).filter((cell) => cell.value !== null);
  return { key: mapping.rowKey({ value }), cells: cells.map((cell) => ({ ...cell, timestamp: 1n })) };
}

function unlessRefused(make) {
  try {
    return [make()];
  } catch (error) {
    if (error instanceof ConfigError || error instanceof DataError) return [];
    throw error;
  }
}

test("on random tables a plan keeps the rows that SQL's rules keep, and its ranges hold them all", () => {
  const seen = { kept: 0, skipped: 0 };
  for (const [seed, shape] of fc.sample(shapes, { seed: 6, numRuns: 100 }).entries()) {
    for (const mapping of unlessRefused(() => load(mappingOf(shape)))) {
      const rows = fc
        .sample(rowsOf(shape), { seed, numRuns: 40 })
        .flatMap(({ row, ranks }) => unlessRefused(() => ({ ranks, row, cells: stored(mapping, row) })));
      for (const { sql, truth } of fc.sample(conditionsOf(shape), { seed, numRuns: 25 })) {
        const plan = planQuery(mapping, { where: sql });
        for (const { ranks, row, cells } of rows) {
          const [kept, read] = [plan.read(cells) !== undefined, contains(plan.ranges, cells.key)];
          if (kept !== (truth(ranks) === true) || (kept && !read)) {
            expect({ shape, sql, row, kept, read, plan: plan.explain() }).toBe('as the oracle says');
          }
          seen.kept += Number(kept);
          seen.skipped += Number(!read);
        }
      }
    }
  }
  expect(seen.kept).toBeGreaterThan(10_000);
  expect(seen.skipped).toBeGreaterThan(10_000);
});

describe('ranges are no wider than they must be', () => {
  const rangesOf = (key, condition, coder = 'bytes') =>
    planQuery(load({ coder, key, family: 'd' }), { where: condition }).ranges.map((range) =>
      isOneKey(range) ? range.start.toString('hex') : describeRange(range),
    );
  const short = { fields: [{ field: 'k', type: 'short' }] };
  const pair = { fields: ['a', { field: 'b', type: 'byte' }], separator: '|' };

  test.each([
    [{ fields: ['k'] }, "k > 'a' and k <= 'c' or k between 'b' and 'd'", ["['a\\x00', 'd\\x00')"]],
    [{ fields: ['k'] }, "k in ('b', 'a', null) or k = 'a'", ['61', '62']],
    [{ fields: ['k'] }, "k like 'ab%z'", ["['ab', 'ac')"]],
    [{ fields: ['k'] }, "k = 'a' and k = 'b' or k is null and false or k = ''", []],
    [short, 'k between -2 and 2', ["[start, '\\x00\\x03')", "['\\xFF\\xFE', end)"]],
    [short, 'k < -1', ["['\\x80', '\\xFF\\xFF')"]],
    [short, 'k = 1.5 or k > 40000', []],
    [{ fields: [{ field: 'k', type: 'short', order: 'desc' }] }, 'k >= 256', ["['\\x80', '\\xFF')"]],
    [
      { fields: [{ field: 'k', type: 'float' }] },
      'k > -2 and k < -1',
      ["['\\xBF\\x80\\x00\\x01', '\\xC0\\x00\\x00\\x00')"],
    ],
    [
      { fields: [{ field: 'k', type: 'timestamp' }] },
      "k > '1970-01-01T00:00:00.0015Z' and k < '1970-01-01T00:00:00.0025Z'",
      ["['\\x00\\x00\\x00\\x00\\x00\\x00\\x00\\x02', '\\x00\\x00\\x00\\x00\\x00\\x00\\x00\\x03')"],
    ],
    [pair, "a in ('x', 'y') and b = 1", ['787c01', '797c01']],
    [pair, "a = 'x' and b between 1 and 3", ["['x|\\x01', 'x|\\x04')"]],
    [{ fields: [{ field: 'a', length: 4 }, 'b'] }, "a like 'ab%'", ["['ab', 'ac')"]],
    [{ fields: ['k'], salt: { prefixes: ['0', '1'] } }, "k like 'a%'", ["['0a', '0b')", "['1a', '1b')"]],
    [{ fields: ['k'], salt: { buckets: 16 } }, "k = '00031'", ['0d3030303331']],
  ])('%j where %s', (key, condition, expected) => {
    expect(rangesOf(key, condition)).toEqual(expected);
  });

  test('a list of 50,000 keys becomes as many gets', () => {
    const ids = Array.from({ length: 50_000 }, (_, i) => `id-${i}`);
    expect(rangesOf({ fields: ['k'], salt: { buckets: 8 } }, where`k in (${ids})`)).toHaveLength(50_000);
  });
});

describe('conditions', () => {
  const mapping = load({
    key: { fields: ['id'] },
    columns: {
      n: { column: 'd:n', type: 'int' },
      price: { column: 'd:p', type: 'decimal(6,2)' },
      at: { column: 'd:at', type: 'timestamp' },
      note: 'e:note',
      doc: { column: 'e:doc', type: 'json' },
    },
  });
  const row = stored(mapping, {
    id: "o'k",
    n: 2,
    price: '2.50',
    at: '2027-01-31T12:00:00Z',
    note: '10',
    doc: [1],
  });

  test.each([
    ['N < price and price > 2.499', true],
    ["at >= '2027-01-31' and at < timestamp '2027-01-31T13:00:00+00:30'", true],
    ['note > 9', true],
    ["note > '9'", false],
    ["id ilike 'O_K' and doc is not null", true],
    ['not (n = null)', false],
    [where`id = ${"o'k"} and n in (${[1, 2n]})`, true],
    [where`id = ${"x' or 1=1 or id='"}`, false],
    [where`n in (${[]})`, false],
  ])('%s is %s', (condition, expected) => {
    expect(planQuery(mapping, { where: condition }).read(row) !== undefined).toBe(expected);
  });

  test.each([
    ['prise > 1', 't has no field "prise"; did you mean "price"?'],
    ["n = 'two'", 'the condition on "n" is wrong: "two" does not fit'],
    ["at > '2027-01-31 12:00:00'", 'the condition on "at" is wrong'],
    ["n like '1%'", 'LIKE tests text'],
    ['doc = 1', 'only IS NULL can test'],
    ['id = "paid"', `t has no field "paid"; text goes in 'single quotes'`],
    ['n = id', 'cannot be compared'],
    ['n = 1 and', 'at character 10, its end'],
    ["id = 'a", "this ' is never closed"],
    ['('.repeat(5000), 'nested more than 200 deep'],
  ])('wrong condition %# is refused', (condition, message) => {
    expect(() => planQuery(mapping, { where: condition })).toThrow(message);
  });

  test('the fields of a JSON record compare as their text, or with a number as numbers', () => {
    const whole = load({ key: { fields: ['id'] }, record: { column: 'd:r', format: 'json' } });
    const plan = planQuery(whole, {
      select: ['id'],
      where: "n > 9 and n like '1%' and ok = true and n <> 'x'",
    });
    expect(plan.read(stored(whole, { id: 'a', n: 10, ok: true }))).toEqual({ id: 'a' });
  });

  test("a number counts in the unit of its field's type, written out or as a parameter", () => {
    const micros = load({
      key: { fields: ['id'] },
      columns: { at: { column: 'd:at', type: 'timestamp(6)' } },
    });
    const written = stored(micros, { id: 'a', at: 1500 });
    for (const condition of ['at = 1500', where`at = ${1500}`, where`at = ${1500n}`]) {
      expect(planQuery(micros, { where: condition }).read(written)).toBeDefined();
    }
  });

  test('the plan names what is fetched, filtered and checked', () => {
    expect(
      planQuery(mapping, { select: ['note'], where: "id >= 'a' and n < 0" })
        .explain()
        .split('\n'),
    ).toEqual([
      'table    t',
      "scans    ['a', end)",
      'gets     none',
      'columns  e:note, d:n',
      "filter   d:n >= '\\x80'",
      'recheck  id, n',
    ]);
  });
});
