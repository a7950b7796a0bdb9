import { expect, test } from 'vitest';
import { comparators, filters } from '../../../src/hbase/filters.js';
import { MOB_REFERENCE } from '../../../src/query/cell-pushdown.js';
import { planQuery } from '../../../src/query/plan.js';
import { mappingOf, readRow, stored } from '../../support/mappings.js';

const mappingWith = (coder, type) =>
  mappingOf({ coder, key: { fields: ['id'] }, columns: { v: { column: 'd:v', type } } });
const rowWith = (text) => ({
  key: Buffer.from('k'),
  cells: stored({ 'd:v': text }).map((cell) => ({ ...cell, timestamp: 1n })),
});
const UUID = '0a0b0c0d-0000-4000-8000-00000000000f';

test.each([
  ['text', 'int', '7', ['007', '+7', '7.0', '7e0']],
  ['hive-text', 'long', '0', ['-0', '00']],
  ['text', 'date', '2025-03-04', ['+2025-03-04']],
  ['bytes', 'uuid', UUID, [UUID.toUpperCase(), UUID.replaceAll('-', '')]],
])("under %s, the filter for a %s passes other writers' spellings of it", (coder, type, usual, others) => {
  const plan = planQuery(mappingWith(coder, type), { where: `v = '${usual}'` });
  const [, pattern = ''] = /OR d:v !~ \/(.*)\/\)/.exec(plan.explain()) ?? [];
  const column = { family: 'd', qualifier: 'v' };
  expect(plan.filter).toEqual(
    filters.any(
      filters.columnValue(column, '=', usual),
      filters.columnValue(column, '!=', comparators.regex(pattern)),
      filters.columnValue(column, '=', MOB_REFERENCE),
    ),
  );
  expect(usual).toMatch(new RegExp(pattern));
  for (const other of others) {
    expect(plan.read(rowWith(other))).toBeDefined();
    expect(other).not.toMatch(new RegExp(pattern));
  }
});

test("the filter for Hive's char passes a cell that was stored without its padding", () => {
  const plan = planQuery(mappingWith('hive-text', 'char(4)'), { where: "v = 'ab'" });
  expect(plan.read(rowWith('ab'))).toEqual({ id: 'k', v: 'ab' });
  expect(plan.explain()).toContain("(d:v >= 'ab' AND d:v <= 'ab  ')");
});

test('a key in another spelling is refused, since a get or delete of its value would reach another row', () => {
  const read = (field, key) => {
    const mapping = mappingOf({ coder: 'text', key: { fields: [{ field: 'id', ...field }] }, family: 'd' });
    return readRow(mapping, Buffer.from(key), stored({ 'd:v': 'x' })).id;
  };
  expect(read({ type: 'int' }, '7')).toBe(7);
  expect(read({ type: 'int', length: 3, padStart: 0 }, '007')).toBe(7);
  expect(() => read({ type: 'int' }, '007')).toThrow(/row 007.*would be stored as "7"/);
  expect(() => read({ type: 'uuid' }, UUID.toUpperCase())).toThrow(/would be stored as/);
});

test('a column whose qualifier is not text can be selected, and written back, by the name that it reads as', () => {
  const mapping = mappingOf({ key: { fields: ['id'] }, family: 'd' });
  const cell = { family: Buffer.from('d'), qualifier: Buffer.of(0x80, 0x0b), value: Buffer.from('x') };
  const row = readRow(mapping, Buffer.from('k'), [cell]);
  expect(row).toEqual({ id: 'k', '\\x80\\x0B': 'x' });
  expect(mapping.reader({ select: ['\\x80\\x0B'] }).places).toEqual([
    { family: cell.family, qualifier: cell.qualifier },
  ]);
  expect(mapping.cells(row)).toMatchObject([cell]);
  expect(mapping.cells({ 'a\\x41': 1 })[0].qualifier.toString()).toBe('a\\x41');
});
