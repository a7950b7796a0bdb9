import { expect, test } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { Table } from '../../../src/library/table.js';
import { cellMaker } from '../../../src/library/writing.js';
import { mappingOf } from '../../support/mappings.js';

test('`fields` never rewrites a whole-record cell with a part of the record', () => {
  const mapping = mappingOf({
    key: { fields: ['id'] },
    record: { column: 'd:r', format: 'json' },
    columns: { state: 'd:state' },
    marker: true,
  });
  const cells = cellMaker(mapping, { fields: ['state'] })({ id: 'a', state: 'paid', total: 1 });
  expect(cells.map(({ qualifier }) => qualifier.toString())).toEqual(['state', '_0']);
  expect(() => cellMaker(mapping, { fields: ['total'] })).toThrow('"total" lies in the whole-record cell');
});

test.each([
  ['increment', { hits: 1 }, 1n],
  ['append', { note: '!' }, Buffer.from('!')],
])('a delete goes above the timestamp that the server gave an %s', async (method, change, result) => {
  const mapping = mappingOf({
    key: { fields: ['id'] },
    columns: { hits: { column: 'd:h', type: 'long' }, note: 'd:n' },
  });
  let stamped;
  let deleted;
  const client = {
    [method](_table, _key, _changes, { onTimestamp }) {
      onTimestamp?.((stamped = BigInt(Date.now() + 300)));
      return [result];
    },
    delete: (_table, [{ timestamp }]) => (deleted = timestamp),
  };
  const table = new Table({ client, mapping, log: silentLogger });
  await table[method]('a', change);
  await table.delete('a');
  expect(deleted > stamped).toBe(true);
});

test.each([
  [{ select: 'n' }, '`select` takes a list, such as ["n"]'],
  [{ filter: (row) => row.n > 1 }, "a scan's condition goes in `where`"],
])('an option of the wrong kind is refused before any call: %o', async (options, message) => {
  const mapping = mappingOf({ key: { fields: ['id'] }, family: 'd' });
  await expect(new Table({ client: {}, mapping, log: silentLogger }).get('a', options)).rejects.toThrow(
    message,
  );
});

test('durations are written as in YAML', async () => {
  const seen = {};
  const client = {
    writer(_, settings) {
      Object.assign(seen, settings);
      return { write: async (_, retry) => (Object.assign(seen, retry), []) };
    },
  };
  const table = new Table({
    client,
    mapping: mappingOf({ key: { fields: ['id'] }, family: 'd' }),
    log: silentLogger,
  });
  await table.put({ id: 'a', n: '1' }, { ttl: '2h', giveUpAfter: 500 });
  expect(seen).toMatchObject({ ttlMs: 7_200_000, giveUpAfterMs: 500 });
});

test('an atomic change is refused where its row could lie under any salt', async () => {
  const key = { fields: ['id'], salt: { prefixes: ['a', 'b'], tryAll: true } };
  const mapping = mappingOf({ key, columns: { hits: { column: 'd:h', type: 'long' } } });
  const table = new Table({ client: {}, mapping, log: silentLogger });
  await expect(table.increment('k', { hits: 1 })).rejects.toThrow('`tryAll`');
  await expect(table.checkAndMutate('k', { hits: null }, { put: { hits: 1 } })).rejects.toThrow('`tryAll`');
});

test('a delete never takes a field for one in another case', async () => {
  const deleted = [];
  const client = { delete: (_, [{ columns }]) => deleted.push(String(columns[0].qualifier)) };
  const tableOf = (more) => {
    const mapping = mappingOf({ key: { fields: ['id'] }, columns: { price: 'd:price' }, ...more });
    return new Table({ client, mapping, log: silentLogger });
  };
  await tableOf({ family: 'd' }).delete('a', { fields: ['Price'] });
  await expect(tableOf({}).delete('a', { fields: ['Price'] })).rejects.toThrow('did you mean "price"?');
  expect(deleted).toEqual(['Price']);
});

test('get points a list to getMany, unless the key is JSON', async () => {
  const client = { getMany: async (_, keys) => keys.map(() => undefined) };
  const keyed = (...fields) =>
    new Table({ client, mapping: mappingOf({ key: { fields }, family: 'd' }), log: silentLogger });
  await expect(keyed('id').get(['a', 'b'])).rejects.toThrow(/as \{ id \}.*use getMany/);
  await expect(keyed('id').tuples('id').get(['a', 'b'])).rejects.toThrow('use getMany');
  expect(await keyed({ field: 'id', type: 'json' }).get(['a', 'b'])).toBeUndefined();
});

test('a field that the mapping does not name is written only if it has a family', () => {
  const written = (settings) =>
    cellMaker(
      mappingOf({ key: { fields: ['id'] }, columns: { a: 'd:a' }, ...settings }),
      {},
    )({ id: 'k', a: 'x', b: 'y' }).map(({ qualifier }) => String(qualifier));
  expect([written({}), written({ family: 'd' })]).toEqual([['a'], ['a', 'b']]);
});

test('a row whose only column is misspelt is refused with that name', async () => {
  const mapping = mappingOf({ key: { fields: ['id'] }, columns: { city: 'd:city' } });
  const table = new Table({ client: { writer: () => ({}) }, mapping, log: silentLogger });
  await expect(table.put({ id: 'a', cty: 'x' })).rejects.toThrow('no field "cty" (did you mean "city"?)');
  await expect(table.put({ id: 'a' })).rejects.toThrow('`marker: true`');
});
