import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ConfigError, DataError } from '../../../src/common/errors.js';
import { planScan } from '../../../src/library/reading.js';
import { contains, describeRange, isOneKey } from '../../../src/query/key-ranges.js';
import { planQuery } from '../../../src/query/plan.js';
import { CLICKS_KEY, RECIPES } from '../../support/key-recipes.js';
import { mappingOf } from '../../support/mappings.js';
import { conditionsOf, rowsOf } from '../../support/random-queries.js';

const SEED = Number(process.env.SEED ?? 17);
const RUNS = Number(process.env.RUNS ?? 100);

function unlessRefused(make) {
  try {
    return [make()];
  } catch (error) {
    if (error instanceof ConfigError || error instanceof DataError) return [];
    throw error;
  }
}

function stored(mapping, value) {
  const cells = mapping.cells(value).filter((cell) => cell.value !== null);
  return { key: mapping.rowKey({ value }), cells: cells.map((cell) => ({ ...cell, timestamp: 1n })) };
}

const WHOLE = [
  'K',
  '-K',
  '~K',
  '100 - K',
  'K + 7',
  'K * -3',
  '9223372036854775807 - K',
  '2147483647 - K',
  'K // 10',
  'K // -256',
  'K - K % 10',
  'K % 4',
  'K & 3',
  'abs(K)',
  'floor(K / 7)::BIGINT',
  'reverse(K::VARCHAR)',
  "lpad(K::VARCHAR, 3, '0')",
  "lpad((9223372036854775807 - K)::VARCHAR, 19, '0')",
  "printf('%03d', K)",
  "printf('%019d', 9223372036854775807 - K)",
  "strftime(epoch_ms(K), '%Y%m%d')",
];
const EXPRESSIONS = {
  byte: [...WHOLE, "printf('%03d', K::INTEGER + 128)"],
  int: WHOLE,
  long: WHOLE,
  string: [
    'reverse(K)',
    'left(md5(K), 1)',
    'md5(K)',
    'hash_code(K) % 3',
    'left(K, 1)',
    "'p' || K",
    'upper(K)',
  ],
  'char(3)': ['left(md5(K), 2)', 'reverse(K)'],
  'decimal(6,2)': ['left(md5(K::VARCHAR), 2)', 'K * 100'],
  double: ['K::VARCHAR', '-K'],
  date: ["strftime(K, '%Y%m%d')", "strftime(K, '%d%m%Y')", "date_trunc('month', K)", 'year(K)'],
  timestamp: [
    '9223372036854775807 - epoch_ms(K)',
    '-epoch_us(K)',
    'epoch_ms(K) // 1000',
    "date_trunc('hour', K)",
    'time_bucket(INTERVAL 7 DAY, K)',
    "strftime(K + INTERVAL 8 HOUR, '%Y-%m-%d %H')",
    'K::DATE',
    'hour(K)',
  ],
};

const spellings = fc.record({
  coder: fc.constantFrom(undefined, 'text', 'text'),
  order: fc.constantFrom('asc', 'asc', 'desc'),
  padded: fc.constantFrom(undefined, undefined, undefined, 4, 20),
});
const fields = fc
  .constantFrom('long', 'int', 'string', 'timestamp', ...Object.keys(EXPRESSIONS))
  .chain((type) =>
    fc.record({
      type: fc.constant(type),
      own: fc.option(fc.constantFrom(...EXPRESSIONS[type])),
      derived: fc.option(fc.constantFrom(...EXPRESSIONS[type]), { freq: 2 }),
      leads: fc.boolean(),
      spellings: fc.tuple(spellings, spellings),
    }),
  );
const tables = fc.record({
  coder: fc.constantFrom('bytes', 'bytes', 'text', 'phoenix', 'ordered'),
  key: fc.array(fields, { minLength: 1, maxLength: 2 }),
  ofBoth: fc.constantFrom(false, false, false, true),
  separator: fc.constantFrom('!', '!', 'a', '-', undefined),
  salt: fc.constantFrom(undefined, undefined, { buckets: 2 }),
});

function optionsOf({ coder, key, ofBoth, separator, salt }) {
  const spelled = ({ padded, ...rest }) => ({
    ...rest,
    ...(padded && { coder: 'text', length: padded, padStart: 0 }),
  });
  const parts = ofBoth ? [{ expr: `abs(hash_code(k0 || '/' || k${key.length - 1}) % 3)` }] : [];
  key.forEach(({ type, own, derived, leads, spellings }, at) => {
    const field = `k${at}`;
    const of = (template) => template?.replace(/\bK\b/g, field);
    if (derived) parts[leads ? 'unshift' : 'push']({ expr: of(derived), ...spelled(spellings[0]) });
    parts.push({ field, type, expr: of(own), ...spelled(spellings[1]) });
  });
  const kept = key.flatMap(({ own }, at) => (own ? [[`k${at}`, `e:k${at}`]] : []));
  const columns = { c0: { column: 'd:c', type: 'int' }, always: 'e:z', ...Object.fromEntries(kept) };
  return { coder, key: { fields: parts, separator, salt }, columns };
}

test('on random keys with expressions, pushdown gives the rows that a full scan and a filter give', () => {
  const seen = { tables: 0, kept: 0, skipped: 0 };
  for (const [seed, table] of fc.sample(tables, { seed: SEED, numRuns: RUNS }).entries()) {
    const shape = { key: table.key, cells: ['int'] };
    for (const mapping of unlessRefused(() => mappingOf(optionsOf(table)))) {
      const rows = fc
        .sample(rowsOf(shape), { seed, numRuns: 30 })
        .flatMap(({ row, ranks }) => unlessRefused(() => ({ ranks, row, cells: stored(mapping, row) })));
      seen.tables += Number(rows.length > 0);
      for (const { sql, truth } of rows.length > 0
        ? fc.sample(conditionsOf(shape), { seed, numRuns: 15 })
        : []) {
        const plan = planQuery(mapping, { where: sql });
        for (const { ranks, row, cells } of rows) {
          const [kept, read] = [plan.read(cells) !== undefined, contains(plan.ranges, cells.key)];
          if (kept !== (truth(ranks) === true) || (kept && !read)) {
            const { key, coder } = optionsOf(table);
            expect({ key, coder, sql, row, kept, read, plan: plan.explain() }).toBe('as the oracle says');
          }
          seen.kept += Number(kept);
          seen.skipped += Number(!read);
        }
      }
    }
  }
  expect(seen.tables).toBeGreaterThan(RUNS / 2);
  expect(seen.kept).toBeGreaterThan(RUNS * 30);
  expect(seen.skipped).toBeGreaterThan(RUNS * 30);
});

test('a range of numbers in text holds those of every length and sign', () => {
  const near = fc
    .tuple(fc.constantFrom(1n, -1n), fc.nat(18), fc.bigInt(-2n, 2n), fc.constantFrom(1n, 5n, 9n))
    .map(([sign, digits, step, lead]) => sign * (lead * 10n ** BigInt(digits) + step));
  const numbers = fc.oneof(near, fc.constantFrom(2n ** 63n - 1n, -(2n ** 63n)));
  const parts = [undefined, 'k', '-k', '9223372036854775807 - k'].flatMap((expr) =>
    [{}, { order: 'desc' }, { length: 20, padStart: 0 }, { length: 3 }].map((more) => ({ expr, ...more })),
  );
  const mappings = parts.map((part) =>
    mappingOf({
      key: { fields: [{ field: 'k', type: 'long', coder: 'text', ...part }, 'z'], separator: '_' },
      family: 'd',
    }),
  );
  fc.assert(
    fc.property(fc.array(numbers, { minLength: 3, maxLength: 3 }), (three) => {
      const [low, k, high] = three.sort((a, b) => Number(a - b));
      for (const mapping of mappings) {
        for (const key of unlessRefused(() => mapping.rowKey({ value: { k, z: 'z' } }))) {
          expect(contains(planQuery(mapping, { where: `k between ${low} and ${high}` }).ranges, key)).toBe(
            true,
          );
        }
      }
    }),
    { seed: SEED, numRuns: RUNS },
  );
});

const tableOf = (key) => mappingOf({ key, family: 'd' });
const shown = ({ ranges }) =>
  ranges.map((range) => (isOneKey(range) ? range.start.toString() : describeRange(range)));
const buckets = { separator: '|', fields: [{ expr: 'abs(hash_code(uid) % 2)', coder: 'text' }, 'uid'] };

describe('ranges are no wider than they must be', () => {
  const [hours] = RECIPES.hourText;
  const HOUR = 1_735_689_600_000;

  test.each([
    [CLICKS_KEY, "uid = 'guest_7'", ["['c387_guest_7_', 'c387_guest_7`')"]],
    [CLICKS_KEY, "uid = 'guest_7' and ts = 999", ['c387_guest_7_9223372036854774808']],
    [CLICKS_KEY, "uid = 'guest_7' and ts = -1", []],
    [
      CLICKS_KEY,
      "uid = 'guest_7' and ts > 7 and ts <= 807",
      ["['c387_guest_7_9223372036854775000', 'c387_guest_7_922337203685477579:')"],
    ],
    [CLICKS_KEY, "uid like 'guest%'", ['[start, end)']],
    [
      RECIPES.md5Prefix[1],
      "uid = 'guest_7' and ts >= '1970-01-01T00:00:00.807Z'",
      ["['c387_guest_7_9223118634553975808', 'c387_guest_7_9223372036854775001')"],
    ],
    [
      RECIPES.paddedTime[0],
      "uid = 'a' and ts >= 807",
      ["['a#0000000000000000000', 'a#9223372036854775001')"],
    ],
    [
      RECIPES.paddedTime[1],
      "uid = 'a' and ts >= 807",
      ["['a#0000000000000000000', 'a#9223372036854775001')"],
    ],
    [buckets, "uid in ('a', 'b')", ['0|b', '1|a']],
    [buckets, "uid like 'a%'", ["['0|a', '0|b')", "['1|a', '1|b')"]],
    [hours, `ts between ${HOUR - 1} and ${HOUR}`, ["['2024123123', '2025010101')"]],
    [
      hours,
      `uid = 'a' and ts between ${HOUR - 1} and ${HOUR}`,
      ['2024123123', '2025010100'].map((hour) => `['${hour}_a_1735689599999', '${hour}_a_1735689600001')`),
    ],
    [
      { fields: [{ field: 'k', type: 'int', coder: 'text' }] },
      'k between 8 and 11',
      ["['10', '12')", "['8', ':')"],
    ],
  ])('in case %#', (key, where, expected) => {
    expect(shown(planQuery(tableOf(key), { where }))).toEqual(expected);
  });

  test('a list of 5,000 users becomes as many scans', () => {
    const where = `uid in (${Array.from({ length: 5_000 }, (_, i) => `'u${i}'`).join()})`;
    expect(planQuery(tableOf(CLICKS_KEY), { where }).ranges).toHaveLength(5_000);
  });

  test('a row whose key field lacks its column is found by IS NULL', () => {
    const mapping = mappingOf({ key: RECIPES.md5Whole[0], family: 'd', columns: { uid: 'd:uid' } });
    expect(shown(planQuery(mapping, { where: "uid = 'a'" }))).toEqual(['0cc175b9c0f1b6a831c399e269772661']);
    expect(shown(planQuery(mapping, { where: "uid = 'a' or uid is null" }))).toEqual(['[start, end)']);
  });
});

describe('the bounds of a scan', () => {
  const found = (key, options, records) => {
    const mapping = tableOf(key);
    const plan = planScan(mapping, options);
    return records.filter((record) => {
      const row = stored(mapping, { ...record, v: 'x' });
      return contains(plan.ranges, row.key) && plan.read(row);
    });
  };
  const events = ['guest', 'guest_7', 'h'].map((uid) => ({ uid, ts: 5 }));
  const plain = { separator: '_', fields: ['uid', { field: 'ts', type: 'long', coder: 'text' }] };

  test.each([plain, CLICKS_KEY, RECIPES.md5Bytes[0], RECIPES.hourText[0]])(
    'a prefix tells guest from guest_7 in key %#',
    (key) => {
      expect(found(key, { prefix: { uid: 'guest' } }, events)).toEqual([events[0]]);
      expect(found(key, { prefix: 'guest' }, events)).toEqual(events.slice(0, 2));
    },
  );

  test('start and stop hold in every bucket', () => {
    const options = { start: { uid: 'b' }, stop: { uid: 'd' } };
    expect(shown(planScan(tableOf(buckets), options))).toEqual(["['0|b', '0|d')", "['1|b', '1|d')"]);
  });

  test('start and stop follow the stored order under one hash, and are refused across two', () => {
    const times = [1, 2, 3, 4].map((ts) => ({ uid: 'a', ts }));
    expect(found(CLICKS_KEY, { start: times[2], stop: times[0] }, times)).toEqual(times.slice(1, 3));
    expect(() => found(CLICKS_KEY, { start: { uid: 'a' }, stop: { uid: 'b' } }, [])).toThrow(
      /differ in left\(md5/,
    );
    expect(() => found(RECIPES.hourText[0], { start: { uid: 'a' } }, [])).toThrow(/depends on strftime/);
  });
});
