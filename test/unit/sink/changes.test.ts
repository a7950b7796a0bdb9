import { describe, expect, it } from 'vitest';
import { CellType } from '../../../src/hbase/cell.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { tempFile } from '../../support/temp.js';
import { builderOf, message, pathsOf, TICK } from './support.js';

const TABLE = { key: { fields: ['id'] }, family: 'd' };
const JSON_VALUES = { value: { format: 'json' } };
const SIGNS = { [CellType.put]: 'put', [CellType.deleteColumn]: 'column', [CellType.deleteFamily]: 'family' };

async function changes(sink, consumed, table = TABLE, options = {}) {
  const builder = await builderOf(table, { ...JSON_VALUES, ...sink }, options);
  const outcome = await builder.changes(message({ key: 'k', offset: 7, timestamp: 50, ...consumed }), 100);
  return outcome.changes.flatMap(({ key, cells }) =>
    cells.map(
      (cell) => `${key} ${SIGNS[cell.type]} ${cell.family}:${cell.qualifier}@${cell.timestamp}=${cell.value}`,
    ),
  );
}

describe('cells', () => {
  const value = { a: 1, b: null };
  it.each([
    [{}, value, ['k put d:a@100=1']],
    [{ nulls: 'delete' }, value, ['k column d:b@99=', 'k put d:a@100=1']],
    [{ nulls: 'empty' }, value, ['k put d:a@100=1', 'k put d:b@100=']],
    [{ mode: 'replace' }, value, ['k family d:@99=', 'k put d:a@100=1']],
    [{}, null, ['k family d:@99=']],
    [{ tombstones: 'skip' }, null, []],
    [{ timestamp: 'record', nulls: 'delete' }, value, ['k column d:b@50=', 'k put d:a@50=1']],
    [{ timestamp: 'offset', mode: 'replace' }, value, ['k family d:@6=', 'k put d:a@7=1']],
    [{ timestamp: { field: 'a' } }, value, ['k put d:a@1=1']],
    [{ timestamp: { field: 'a' } }, null, ['k family d:@50=']],
  ])('under %j, of %j', async (sink, value, expected) => {
    expect(await changes(sink, { value })).toEqual(expected);
  });

  it('refuses a Kafka timestamp that it could only round', async () => {
    const builder = await builderOf(TABLE, { ...JSON_VALUES, timestamp: 'record' });
    const consumed = message({ key: 'k', value, timestamp: 2 ** 63 });
    expect(pathsOf(builder).addInPlace(consumed, new RowBatch())).toBe(false);
    await expect(builder.changes(consumed, TICK)).rejects.toThrow('too large to be in milliseconds');
  });

  it('has no negative timestamp at offset 0', async () => {
    expect(await changes({ timestamp: 'offset', mode: 'replace' }, { value, offset: 0 })).toEqual([
      'k put d:a@0=1',
    ]);
  });

  it('clears only the named columns of a mapping without a family', async () => {
    const table = { key: { fields: ['id'] }, columns: { a: 'd:a', b: 'e:x' } };
    expect(await changes({}, { value: null }, table)).toEqual(['k column d:a@99=', 'k column e:x@99=']);
  });

  it('does not read a Kafka key that it has no need of', async () => {
    expect(await changes({}, { key: Buffer.of(0xff), value: { id: 'v', a: 1 } })).toEqual([
      'v put d:a@100=1',
    ]);
  });
});

it.each([
  [{}, { key: Buffer.of(0xff), value: { a: 1 } }, 'key', /not UTF-8/],
  [{}, { key: null, value: null }, 'key', /id/],
  [{ timestamp: 'record' }, { timestamp: -1, value: { a: 1 } }, 'value', /no Kafka timestamp/],
  [{ timestamp: { field: 'at' } }, { value: { a: 1 } }, 'value', /field "at".*missing/],
  [{ timestamp: { field: 'at' } }, { value: { at: -1 } }, 'value', /field "at".*1970/],
])('under %j, %j is bad', async (sink, consumed, fault, cause) => {
  await expect(changes(sink, consumed)).rejects.toMatchObject({
    fault,
    message: expect.stringMatching(cause),
  });
});

it('a transform that is not there is named as a missing file', async () => {
  await expect(changes({ transform: 'none.js' }, { value: {} })).rejects.toThrow(
    /none\.js: there is no such file$/,
  );
});

describe('a transform', () => {
  const transform = tempFile(
    'lines.mjs',
    `export default (order, { key }) => order.lines.map((sku, at) => ({ id: key + '.' + at, sku }));
     export const tombstone = (_, { key }) => [{ id: key + '.0' }, { id: key + '.1' }];`,
  );

  it('makes none or many rows of a record, and says which a tombstone clears', async () => {
    expect(await changes({ transform }, { value: { lines: [] } })).toEqual([]);
    expect(await changes({ transform }, { value: { lines: ['x', 'y'] } })).toEqual([
      'k.0 put d:sku@100=x',
      'k.1 put d:sku@100=y',
    ]);
    expect(await changes({ transform }, { value: null })).toEqual(['k.0 family d:@99=', 'k.1 family d:@99=']);
  });

  it('makes a record bad by throwing', async () => {
    await expect(changes({ transform }, { value: {} })).rejects.toMatchObject({ fault: 'transform' });
  });

  it('adds none of its rows if one is bad', async () => {
    const builder = await builderOf(TABLE, { ...JSON_VALUES, transform, maxCellSize: 100 });
    const rows = new RowBatch();
    const consumed = message({ key: 'k', value: { lines: ['x', 'y'.repeat(100)] } });
    await expect(pathsOf(builder).add(consumed, rows)).rejects.toMatchObject({ fault: 'too-large' });
    expect([rows.length, rows.byteLength]).toEqual([0, 0]);
  });
});

it('refuses a small record that would make a huge row, before it allocates', async () => {
  const builder = await builderOf(TABLE, JSON_VALUES);
  const fields = Object.fromEntries(Array.from({ length: 5_000 }, (_, at) => [`f${at}`, 1]));
  const rows = new RowBatch(64);
  const adding = pathsOf(builder).add(message({ key: 'k'.repeat(30_000), value: fields }), rows);
  await expect(adding).rejects.toMatchObject({ fault: 'too-large' });
  expect(rows.bytes.length).toBe(64);
});
