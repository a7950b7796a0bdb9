import { expect, test } from 'vitest';
import { toText } from '../../../src/values/text.js';
import { cellsOf, mappingOf, readRow, stored } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';

function table(columns, mapping, properties = {}) {
  const listed = Object.entries({ 'hbase.columns.mapping': mapping, ...properties });
  const text = `CREATE EXTERNAL TABLE t (id STRING, ${columns})
    STORED BY 'org.apache.hadoop.hive.hbase.HBaseStorageHandler'
    WITH SERDEPROPERTIES (${listed.map((pair) => pair.map((part) => JSON.stringify(part)).join(' = ')).join()});`;
  return mappingOf({ hiveDdl: tempFile('table.hql', text) });
}

const withFormats = (formats, type = 'TIMESTAMP') =>
  table(`at ${type}`, ':key,d:at', { 'timestamp.formats': formats });
const read = (mapping, cell) => toText(readRow(mapping, Buffer.from('k'), stored({ 'd:at': cell })).at);

test.each([
  ['dd.MM.yyyy HH:mm', '09.04.2026 17:20', '2026-04-09T17:20:00.000Z'],
  ['dd.MM.yyyy HH:mm', '2026-04-09 17:20:00.5', '2026-04-09T17:20:00.500Z'],
  ["millis,yyyy-MM-dd'T'HH:mm:ss[.SSS]XXX", '2026-04-09T17:20:00+02:00', '2026-04-09T15:20:00.000Z'],
  ['yyyyMMdd,millis', '1775755200123.5', '2026-04-09T17:20:00.123500Z'],
  ['yyyyMMdd', '20260409', '2026-04-09T00:00:00.000Z'],
  ['MMM d\\, yyyy h:mm a', 'Apr 9, 2026 12:05 AM', '2026-04-09T00:05:00.000Z'],
  ['MM/dd/yyyy,dd/MM/yyyy', '13/04/2026', '2026-04-13T00:00:00.000Z'],
  ['rfc1123', 'Thu, 9 Apr 2026 17:20:00 GMT', '2026-04-09T17:20:00.000Z'],
  ['iso8601', '2026-04-09T17:20:00.25Z', '2026-04-09T17:20:00.250Z'],
])('timestamp.formats %j reads %j', (formats, cell, instant) => {
  expect(read(withFormats(formats), cell)).toBe(instant);
});

test("timestamp.formats applies inside collections, and cells are written in Hive's own format", () => {
  expect(read(withFormats('yyyyMMdd', 'ARRAY<TIMESTAMP>'), '20260409')).toBe('["2026-04-09T00:00:00.000Z"]');
  const cells = cellsOf(withFormats('yyyyMMdd'), { at: '2026-04-09T17:20:00Z' }, undefined, 'latin1');
  expect(cells).toEqual({ 'd:at': '2026-04-09 17:20:00' });
});

test.each(['yy-MM-dd', 'yyyy-MM-dd HH:mm z', 'yyyy-MM-dd hh:mm', 'yyyy[-MM', 'yyyy yyyy'])(
  'the pattern %j is refused by the name of its property',
  (formats) => expect(() => withFormats(formats)).toThrow('"timestamp.formats" has the pattern'),
);

test("columns that are stored under each other's names give a warning", () => {
  const columns = 'depth INT, height INT, width INT';
  expect(table(columns, ':key,d:width,d:height,d:depth').warnings).toEqual([
    expect.stringContaining('stores "depth" in d:width, "width" in d:depth;'),
  ]);
  expect(table(columns, ':key,d:depth,d:h,d:w').warnings).toEqual([]);
  expect(table('a INT', ':key,d:a', { 'hbase.put.timestamp': '5' }).warnings).toEqual([
    expect.stringContaining('"hbase.put.timestamp" is not applied'),
  ]);
});

test('the properties for deeper nesting give further separators', () => {
  const type = `a ${'ARRAY<'.repeat(8)}INT${'>'.repeat(8)}`;
  expect(() => table(type, ':key,d:a')).toThrow('nests deeper');
  const deep = table(type, ':key,d:a', { 'hive.serialization.extend.nesting.levels': 'true' });
  expect(cellsOf(deep, { a: [[[[[[[[1, 2]]]]]]]] })).toEqual({ 'd:a': '310b32' });
});
