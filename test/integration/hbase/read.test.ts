import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CellType, longBytes } from '../../../src/hbase/cell.js';
import { comparators, filters } from '../../../src/hbase/filters.js';
import { ReadMetrics, type ScanOptions } from '../../../src/hbase/types.js';
import { bytes, clientFor, collect, columnsOf, keysOf, numberedRows } from '../../support/hbase-rows.js';
import { hbase, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

const table = unique();
const client = clientFor(hbase);
const numbered = Object.keys(numberedRows(300));
const wide = Object.fromEntries(
  Array.from({ length: 400 }, (_, n) => [`e:c${String(n).padStart(3, '0')}`, `${n}`.repeat(100)]),
);
const all = [...numbered, 'versions', 'wide'];
const scan = (options: ScanOptions) => collect(client.scan(table, options));

beforeAll(async () => {
  await witness.createTable(table, { families: { d: { VERSIONS: 3 }, e: {} }, splits: ['r0100', 'r0200'] });
  await witness.put(table, [
    ...numbered.flatMap((row, n) => [
      { row, family: 'd', qualifier: 'n', value: String(n), timestamp: 1000 + n },
      { row, family: 'e', qualifier: 'signed', value: longBytes(BigInt(n - 2)), timestamp: 5 },
    ]),
    ...[1, 2, 3].map((timestamp) => ({
      row: 'versions',
      family: 'd',
      qualifier: 'v',
      value: `v${timestamp}`,
      timestamp,
    })),
    ...Object.entries(wide).map(([column, value]) => ({
      row: 'wide',
      family: 'e',
      qualifier: column.slice(2),
      value,
    })),
  ]);
  await witness.delete(table, [{ row: 'x-gone', family: 'd', timestamp: 7 }]);
});
afterAll(() => client.close());

test('a scan gives the cells that the Java client gives', async () => {
  const ours = (await scan({ versions: 3 })).map(({ key, cells }) => ({
    key,
    cells: cells.map((cell) => ({ ...cell, family: `${cell.family}` })),
  }));
  expect(ours).toEqual(await witness.scan(table, { versions: 3 }));
});

describe.each([false, true])('reversed: %s', (reversed) => {
  const ordered = (keys: string[]) => (reversed ? keys.toReversed() : keys);

  test.each<[ScanOptions, string[]]>([
    [{}, all],
    [{ start: bytes('r0095'), stop: bytes('r0205'), batchRows: 7 }, numbered.slice(95, 205)],
    [{ start: bytes('r0100'), stop: bytes('r0200') }, numbered.slice(100, 200)],
    [{ stop: bytes('r0100\0') }, numbered.slice(0, 101)],
    [{ start: bytes('r0007'), stop: bytes('r0007') }, []],
    [{ prefix: bytes('r019'), start: bytes('r0195') }, numbered.slice(195, 200)],
    [{ prefix: bytes('\xff') }, []],
    [{ start: bytes('r0298'.padEnd(40_000, '0')), stop: bytes('v'.padEnd(40_000, 'a')) }, ['r0299']],
  ])('range %#', async (range, keys) => {
    expect(keysOf(await scan({ ...range, reversed }))).toEqual(ordered(keys));
  });

  test('a limit spans regions', async () => {
    expect(keysOf(await scan({ limit: 150, reversed }))).toEqual(ordered(all).slice(0, 150));
  });

  test('a row wider than a batch comes whole', async () => {
    const rows = await scan({ start: bytes('r0298'), batchBytes: 2000, reversed });
    expect(keysOf(rows)).toEqual(ordered(all.slice(298)));
    expect(columnsOf(rows.find(({ key }) => `${key}` === 'wide'))).toEqual(wide);
  });
});

test('columns, versions, time ranges and delete markers', async () => {
  const values = async (options: ScanOptions) =>
    (await scan(options)).flatMap(({ cells }) => cells.map(({ value }) => `${value}`));
  expect(await values({ prefix: bytes('v'), versions: Infinity, timeRange: { to: 3n } })).toEqual([
    'v2',
    'v1',
  ]);
  expect(await values({ timeRange: { from: 1099n, to: 1101n } })).toEqual(['99', '100']);
  expect(await values({ limit: 2, columns: [{ family: 'd' }, { family: 'd', qualifier: 'other' }] })).toEqual(
    ['0', '1'],
  );
  expect(await scan({ prefix: bytes('x'), raw: true })).toMatchObject([
    { cells: [{ type: CellType.deleteFamily, timestamp: 7n }] },
  ]);
});

const n = { family: 'd', qualifier: 'n' };

test.each([
  ['row', filters.row('<=', 'r0001'), ['r0000', 'r0001']],
  ['regex', filters.row('=', comparators.regex('^r0[12]99$')), ['r0199', 'r0299']],
  ['substring', filters.value('=', comparators.substring('V3')), ['versions']],
  ['prefix comparator', filters.qualifier('=', comparators.prefix('c39')), ['wide']],
  ['column value', filters.columnValue(n, '=', '250'), ['r0250']],
  [
    'missing column',
    filters.columnValue(n, '=', '250', { keepIfMissing: true }),
    ['r0250', 'versions', 'wide'],
  ],
  [
    'long',
    filters.columnValue({ family: 'e', qualifier: 'signed' }, '<', comparators.long(0n)),
    ['r0000', 'r0001'],
  ],
  ['any', filters.any(filters.rowPrefix('wi'), filters.timestamps(1004n)), ['r0004', 'wide']],
  ['all', filters.all(filters.family('=', 'd'), filters.row('>', 'r0298')), ['r0299', 'versions']],
  [
    'ranges',
    filters.rowRanges([{ stop: 'r0001' }, { start: 'r0199', stop: 'r0201' }, { start: 'w' }]),
    ['r0000', 'r0199', 'r0200', 'wide'],
  ],
  ['fuzzy', filters.fuzzyRow([{ pattern: 'r0?42', mask: [0, 0, 1, 0, 0] }]), ['r0042', 'r0142', 'r0242']],
  ['fuzzy without a wildcard', filters.fuzzyRow([{ pattern: 'r0142', mask: [0, 0, 0, 0, 0] }]), ['r0142']],
  ['qualifier prefix', filters.qualifierPrefix('c1', 'v'), ['versions', 'wide']],
  ['qualifier range', filters.qualifierRange('c', 'n'), ['wide']],
  ['column page', filters.columnPage(1, 2), ['wide']],
  ['skip', filters.skip(filters.qualifier('!=', 'signed')), ['versions', 'wide']],
  ['while', filters.whileMatch(filters.row('!=', 'r0002')), all.toSpliced(2, 98)],
  ['never', filters.randomRow(0), []],
  ['always', filters.randomRow(1.5), all],
])('filter: %s', async (_, filter, keys) => {
  expect(keysOf(await scan({ filter }))).toEqual(keys);
});

test('a qualifier prefix is not hidden by a longer one, nor refused twice', async () => {
  const [row] = await scan({ start: bytes('wide'), filter: filters.qualifierPrefix('c', 'c1', 'c') });
  expect(columnsOf(row)).toEqual(wide);
});

test('filters that leave only keys', async () => {
  const [row] = await scan({
    start: bytes('wide'),
    filter: filters.all(filters.firstKeyOnly(), filters.keyOnly()),
  });
  expect(columnsOf(row)).toEqual({ 'e:c000': '' });
});

test('metrics tell what the servers read', async () => {
  const metrics = new ReadMetrics();
  await scan({
    start: bytes('r0090'),
    stop: bytes('r0110'),
    filter: filters.columnValue(n, '=', '95'),
    metrics,
  });
  expect(metrics).toMatchObject({ calls: 2, regions: 2, rowsFiltered: 19, rowsReturned: 1 });
  // The server may count the row at which it stops.
  expect([20, 21]).toContain(metrics.rowsScanned);
});

test('bulk gets answer in the order of their keys', async () => {
  const rows = await client.getMany(table, ['r0250', 'none', 'r0001', 'wide', 'r0250'].map(bytes), {
    columns: [n],
  });
  expect(rows.map(columnsOf)).toEqual([
    { 'd:n': '250' },
    undefined,
    { 'd:n': '1' },
    undefined,
    { 'd:n': '250' },
  ]);
  expect(columnsOf(await client.get(table, bytes('wide')))).toEqual(wide);
  expect((await client.get(table, bytes('versions'), { versions: 2 })).cells).toHaveLength(2);
  expect(
    await client.get(table, bytes('r0001'), { filter: filters.columnValue(n, '=', '2') }),
  ).toBeUndefined();
});

test('bad reads are named and not retried', async () => {
  await expect(scan({ columns: [{ family: 'nope' }] })).rejects.toThrow(/family nope does not exist/);
  await expect(scan({ filter: { name: 'com.example.Mine', value: bytes('') } })).rejects.toThrow(
    /com.example.Mine/,
  );
  await expect(client.get(table, bytes(''))).rejects.toThrow('the row key is empty');
});

test.each([
  {
    reversed: false,
    changes: { 20: () => witness.move(table, ''), 120: () => witness.split(table, 'r0150') },
  },
  {
    reversed: true,
    changes: { 20: () => witness.move(table, 'w'), 230: () => witness.split(table, 'r0050') },
  },
])('a scan goes on through a move and a split (reversed: $reversed)', async ({ reversed, changes }) => {
  const keys = [];
  const metrics = new ReadMetrics();
  const regions = (await witness.regions(table)).length;
  for await (const rows of client.scan(table, { stop: bytes('s'), batchRows: 10, reversed, metrics })) {
    keys.push(...keysOf(rows));
    await changes[keys.length]?.();
  }
  expect(keys).toEqual(reversed ? numbered.toReversed() : numbered);
  expect(metrics.regions).toBeGreaterThanOrEqual(regions + 2);
});
