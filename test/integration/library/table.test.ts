import { setImmediate as turn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { firstValueFrom, from, lastValueFrom, Subject, toArray } from 'rxjs';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  CellType,
  ConfigError,
  DataError,
  Decimal,
  filters,
  ReadMetrics,
  SetupError,
  timestamped,
  where,
} from '../../../src/index.js';
import { witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { never, until } from '../../support/until.js';
import { hbase } from './support.js';

const [name, saltedName] = [unique(), unique()];
const mapping = {
  key: { fields: ['id'] },
  columns: {
    text: 'a:text',
    hits: { column: 'a:hits', type: 'long' },
    blob: { column: 'b:blob', type: 'bytes' },
    price: { column: 'b:price', type: 'decimal(6,2)' },
  },
};
const ids = (rows) => rows.map(({ id }) => id);
const storedText = async (id) =>
  (await witness.get(name, id))?.cells.find((cell) => String(cell.qualifier) === 'text')?.value.toString();
let table;
let salted;

beforeAll(async () => {
  const key = { fields: ['tenant', { field: 'n', type: 'int' }], separator: '|', salt: { buckets: 4 } };
  [table, salted] = await Promise.all([
    hbase.table(name, mapping),
    hbase.table(saltedName, { create: true, key, family: 'd' }),
    hbase.admin.create(name, { families: { a: { VERSIONS: 5 }, b: {} }, splits: ['m', 'scan-0500'] }),
  ]);
});

describe('put', () => {
  test('takes one row, arrays, generators, streams and streams of batches', async () => {
    const row = (n) => ({ id: `in-${n}`, text: `${n}` });
    const counts = [
      await table.put(row(0)),
      await table.put(new Set([row(1)])),
      await table.put(
        (async function* () {
          yield* [row(2), [row(3), row(4)]];
        })(),
      ),
      await table.put(from([[row(5)], [], [row(6)]])),
      await table.put([]),
    ];
    expect(counts).toEqual([1, 1, 3, 2, 0]);
    expect(await witness.scan(name, { start: 'in-', stop: 'in.' })).toHaveLength(7);
  });

  test('a row from a stream that then falls silent is written', async () => {
    const rows = new Subject();
    const done = table.put(rows);
    await until(() => rows.observed);
    rows.next({ id: 'silent', text: 'here' });
    await until(async () => (await storedText('silent')) === 'here');
    rows.complete();
    expect(await done).toBe(1);
  });

  test('the later change wins, within a batch and within a millisecond', async () => {
    await table.put([
      { id: 'order', text: 'first', hits: 1 },
      { id: 'order', text: 'second' },
    ]);
    expect(await table.get('order', { select: ['text', 'hits'] })).toEqual({ text: 'second', hits: 1n });
    for (let n = 0; n < 10; n++) {
      await Promise.all([table.delete('order'), table.put({ id: 'order', text: `${n}` })]);
      expect(await storedText('order')).toBe(`${n}`);
    }
  });

  test('a buffer may be reused for the next row', async () => {
    const blobs = await hbase.table(name, { ...mapping, key: { fields: [{ field: 'id', type: 'bytes' }] } });
    for (const reused of [Buffer.alloc(1), new Uint8Array(1)]) {
      const rows = function* () {
        for (const n of [1, 2]) yield { id: reused.fill(n), blob: reused };
      };
      const stored = async () =>
        (await witness.scan(name, { stop: '\x03' })).map(({ key, cells }) => [key[0], cells[0].value[0]]);
      await blobs.put(rows());
      expect(await stored()).toEqual([
        [1, 1],
        [2, 2],
      ]);
      expect((await blobs.getMany(rows())).map(({ blob }) => blob[0])).toEqual([1, 2]);
      await blobs.delete(rows());
      expect(await stored()).toEqual([]);
    }
  });

  test('a bad row is named, and those before it are written', async () => {
    const failure = table.put([
      { id: 'good', text: 'x' },
      { id: 'bad', price: '1.005' },
      { id: 'later', text: 'x' },
    ]);
    await expect(failure).rejects.toThrow('field "price": item 1: "1.005" does not fit decimal(6,2)');
    expect([await storedText('good'), await storedText('later')]).toEqual(['x', undefined]);
    await expect(table.put({ id: 'bare' })).rejects.toThrow(DataError);
  });

  test('a failed write ends a stream that never does', async () => {
    const missing = await hbase.table(unique(), mapping);
    const endless = (async function* () {
      yield { id: 'a', text: 'x' };
      await never();
    })();
    const error = await missing.put(endless).catch((error) => error);
    expect([error instanceof SetupError, error.name]).toEqual([true, 'SetupError']);
  });

  test('a codec of your own', async () => {
    const point = { encode: ({ x, y }) => Buffer.of(x, y), decode: ([x, y]) => ({ x, y }) };
    const points = await hbase.table(name, {
      key: mapping.key,
      coders: { point },
      columns: { at: { column: 'a:at', coder: 'point' } },
    });
    await points.put({ id: 'point', at: { x: 1, y: 2 } });
    expect((await witness.get(name, 'point')).cells[0].value).toEqual(Buffer.of(1, 2));
    expect(await points.get('point')).toEqual({ id: 'point', at: { x: 1, y: 2 } });
    expect(await table.get('point')).toBeUndefined();
  });
});

describe('scan', () => {
  const all = Array.from({ length: 1000 }, (_, n) => `scan-${String(n).padStart(4, '0')}`);
  const prefix = 'scan-';

  beforeAll(() => table.put(all.map((id, n) => (n % 2 ? { id, text: 'odd' } : { id, price: n }))));

  test('bounds, order and limits hold across regions', async () => {
    const idsOf = async (options) => ids(await table.scan(options).toArray());
    expect((await idsOf({ prefix })).sort()).toEqual(all);
    expect(await idsOf({ start: all[498], stop: all[502], ordered: true })).toEqual(all.slice(498, 502));
    expect(await idsOf({ start: all[498], stop: all[502], reverse: true })).toEqual(
      all.slice(498, 502).reverse(),
    );
    expect(await idsOf({ start: all[499], limit: 2 })).toEqual(all.slice(499, 501));
    expect(await idsOf({ prefix, where: "text like '%d'", limit: 300 })).toEqual(
      all.filter((_, n) => n % 2).slice(0, 300),
    );
    expect(await idsOf({ prefix, limit: 0 })).toEqual([]);
  });

  test('a row whose selected columns are all missing still appears', async () => {
    expect(await table.scan({ prefix, select: ['price'], limit: 3 }).toArray()).toEqual([
      { price: Decimal.parse('0.00') },
      { price: null },
      { price: Decimal.parse('2.00') },
    ]);
    expect(await table.scan({ prefix, select: ['blob'] }).toArray()).toHaveLength(1000);
    expect(await table.get(all[0], { families: ['a'] })).toEqual({ id: all[0], text: null, hits: null });
  });

  test('it is an Observable of bounded batches, and reads on only as they are taken', async () => {
    const batches = await lastValueFrom(table.scan({ prefix, batchRows: 100 }).pipe(toArray()));
    expect(batches.map(({ length }) => length)).toEqual(Array(10).fill(100));

    const metrics = new ReadMetrics();
    await table.scan({ prefix, batchRows: 50, metrics }).foreachBatch(async (_, index) => {
      await table.get(all[0]);
      await turn();
      expect(metrics.rowsReturned).toBeLessThanOrEqual((index + 5) * 50);
    });
  });

  test('unsubscribing and aborting stop it', async () => {
    const metrics = new ReadMetrics();
    await firstValueFrom(table.scan({ prefix, batchRows: 10, metrics }));
    const stop = new AbortController();
    const aborted = table
      .scan({ prefix, batchRows: 10, signal: stop.signal })
      .foreachBatch(() => stop.abort(new Error('enough')));
    await expect(aborted).rejects.toThrow('enough');
    expect(metrics.rowsReturned).toBeLessThan(100);
  });

  test("HBase's own filters, with a condition and a selection", async () => {
    const filter = filters.fuzzyRow([{ pattern: 'scan-0?07', mask: [0, 0, 0, 0, 0, 0, 1, 0, 0] }]);
    const rows = await table
      .scan({ filter, where: "text = 'odd' and id < 'scan-03'", select: ['id'], ordered: true })
      .toArray();
    expect(ids(rows)).toEqual(['scan-0007', 'scan-0107', 'scan-0207']);
  });

  test('versions, time ranges, raw cells and delete markers', async () => {
    await table.put([10, 20, 30].map((time) => ({ id: 'old', text: timestamped(`t${time}`, time) })));
    await table.delete('old', { fields: ['text'], timestamp: 20 });
    const [{ text, hits }] = await table.scan({ prefix: 'old', versions: Infinity }).toArray();
    expect([text, hits]).toEqual([[timestamped('t30', 30), timestamped('t10', 10)], []]);
    expect(await table.get('old', { select: ['text'], before: 30 })).toEqual({ text: 't10' });
    const [{ cells }] = await table.scanCells({ prefix: 'old', versions: 5, deleted: true }).toArray();
    expect(cells.filter(({ type }) => type !== CellType.put)).toMatchObject([
      { type: CellType.deleteVersion, timestamp: 20n },
    ]);
  });

  test('each row comes once while regions that are being read move and split', async () => {
    const seen = [];
    await table.scan({ prefix, select: ['id'], batchRows: 20 }).foreachBatch(async (rows, index) => {
      seen.push(...ids(rows));
      if (index === 1) await Promise.all([witness.move(name, all[0]), witness.split(name, all[750])]);
    });
    expect(seen.sort()).toEqual(all);
  });

  test('a salted table is read by plain keys', async () => {
    const rows = ['a', 'ab', 'b'].flatMap((tenant) => [-2, -1, 0, 1, 2].map((n) => ({ tenant, n, v: 'x' })));
    await salted.put(rows);
    const keys = async (options) =>
      (await salted.scan({ ordered: true, ...options }).toArray()).map((row) => row.tenant + row.n).join(' ');
    expect(new Set((await witness.scan(saltedName)).map(({ key }) => key[0])).size).toBe(4);
    expect(await keys({ prefix: { tenant: 'a' } })).toBe('a0 a1 a2 a-2 a-1');
    expect(await keys({ prefix: 'ab|', limit: 1 })).toBe('ab0');
    expect(await keys({ prefix: 'a', where: 'n = 1', reverse: true })).toBe('a1 ab1');
    expect(await keys({ where: "tenant = 'b' and n between -1 and 1" })).toBe('b0 b1 b-1');
    expect(await keys({ start: { tenant: 'b', n: 1 }, limit: 2 })).toBe('b1 b2');
    expect(await salted.getMany([{ tenant: 'c', n: 0 }, rows[0]])).toEqual([undefined, rows[0]]);
  });
});

describe('atomic changes', () => {
  test('increments and appends at once are each counted, also right after a delete', async () => {
    await table.delete('counter');
    await Promise.all(Array.from({ length: 20 }, () => table.increment('counter', { hits: 2 })));
    expect(await table.increment('counter', { hits: -1n })).toEqual({ hits: 39n });
    await table.append('counter', { text: 'a' });
    expect(await table.append('counter', { text: 'é' })).toEqual({ text: 'aé' });
  });

  test('one of several claims succeeds', async () => {
    const claim = (text) => table.checkAndMutate('claim', { text: null }, { put: { text } });
    const won = await Promise.all(['0', '1', '2', '3'].map(claim));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await storedText('claim')).toBe(`${won.indexOf(true)}`);
  });

  test("a change that succeeds shows, though another writer's clock is ahead", async () => {
    await witness.put(name, [
      { row: 'ahead', family: 'a', qualifier: 'text', value: 'old', timestamp: Date.now() + 1e7 },
    ]);
    expect(await table.checkAndMutate('ahead', { text: 'other' }, { delete: true })).toBe(false);
    expect(await table.checkAndMutate('ahead', { text: 'old' }, { delete: true, put: { hits: 1 } })).toBe(
      true,
    );
    expect(await table.get('ahead', { select: ['text', 'hits'] })).toEqual({ text: null, hits: 1n });
  });
});

test.each([
  [() => table.delete('a', { fields: [] }), 'is empty'],
  [() => table.delete('a', { family: 'a' }), 'delete has no option "family"'],
  [() => table.delete('a', { fields: ['id'] }), 'is part of the row key'],
  [() => table.scan({ start: 'b', stop: 'a' }), 'lies after stop'],
  [() => table.scan({ limit: -1 }), 'limit must be a whole number'],
  [() => table.scan({ where: { id: 'a' } }), 'takes SQL text'],
  [() => table.scan({ since: 2, before: 1 }), 'since (2) lies after before (1)'],
  [() => table.put({ id: 'a', text: 'x' }, { ttl: 'soon' }), 'ttl: expected an amount such as 30s'],
  [() => table.put({ id: 'a', text: 'x' }, { ttl: 0 }), 'would expire'],
  [() => hbase.admin.drop(name, { giveUpAfterMs: 1 }), 'did you mean "giveUpAfter"?'],
  [() => table.put(Promise.resolve([])), 'await it first'],
  [() => table.get('a', 'text'), 'takes its options as an object'],
  [() => table.scan({ where: where`text = '${'x'}'` }), 'stands inside quotes'],
  [() => table.scan({ where: 'text = ?' }), 'has a ? where a value belongs'],
  [() => hbase.admin.drop(table), "expected a table's name"],
  [() => hbase.admin.exists(undefined), "expected a table's name"],
  [() => hbase.admin.create('t', {}), 'needs a column family'],
  [() => table.getMany('abc'), 'a list of keys'],
  [() => table.increment('a', { price: 1 }), 'HBase increments only a long'],
  [() => table.checkAndMutate('a', { text: undefined }, { delete: true }), 'tests one field'],
  [() => salted.scan({ prefix: { n: 1 } }), "must give the first of the key's fields"],
  [() => hbase.table('t', { key: { fields: ['id'] }, colums: {} }), '"colums"; did you mean "columns"?'],
  [() => hbase.table('t', { key: 'id' }), 'key: expected an object of settings'],
  [() => where`text = ${undefined}`, 'is undefined'],
  [() => hbase.tuples('t').column('a', 'int').open(), 'has no family'],
])('misuse %# is refused', async (misuse, message) => {
  const error = await (async () => misuse())().catch((error) => error);
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toContain(message);
});

test('printing a table or a connection shows none of their settings', () => {
  expect(inspect([table, table.tuples('id'), hbase], { depth: null })).not.toContain('zookeeper');
});

test('tables that are created together can share a new namespace', async () => {
  const namespace = unique();
  const tables = ['a', 'b'].map((table) => `${namespace}:${table}`);
  await Promise.all(tables.map((table) => hbase.admin.create(table, { families: ['d'] })));
  for (const table of tables) expect(await witness.describeTable(table)).toMatchObject({ enabled: true });
});
