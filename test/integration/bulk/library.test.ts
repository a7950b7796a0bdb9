import { readdirSync } from 'node:fs';
import { concat, from, throwError } from 'rxjs';
import { beforeAll, expect, it } from 'vitest';
import { timestamped } from '../../../src/index.js';
import { witness } from '../../support/servers.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { hbase } from '../library/support.js';

const [name, stagingDir] = [unique('bulk'), tempDirectory()];
let table;

beforeAll(async () => {
  await witness.createTable(name, { families: { a: { VERSIONS: 3 }, b: {} } });
  table = await hbase.table(name, { key: { fields: ['id'] }, columns: { x: 'a:x', y: 'b:y' } });
});

const versions = async (key) =>
  (await witness.get(name, key, { versions: 3 }))?.cells.map(
    (cell) => `${cell.family} ${cell.value} ${cell.timestamp}`,
  );

it('loads an iterable into several families, with timestamps for all cells or for one', async () => {
  function* rows() {
    yield { id: 'k', x: 'first', y: timestamped('own', 7) };
    yield { id: 'k', x: timestamped('older', 5) };
    yield { id: 'k', x: 'last' };
  }
  expect(await table.bulkLoad(rows(), { stagingDir, timestamp: 9 })).toMatchObject({
    rows: 1,
    cells: 3,
    files: 2,
  });
  expect(await versions('k')).toEqual(['a last 9', 'a older 5', 'b own 7']);
});

it('loads an Observable of batches, and nothing of one that fails', async () => {
  const batches = from([[{ id: 'o1', x: '1' }], [{ id: 'o2', y: '2' }]]);
  const failing = concat(
    batches,
    throwError(() => new Error('the source broke')),
  );
  await expect(table.bulkLoad(failing, { stagingDir })).rejects.toThrow('the source broke');
  expect(await versions('o1')).toBeUndefined();
  await table.bulkLoad(batches, { stagingDir });
  expect(await witness.contents(name)).toMatchObject({ o1: { 'a:x': '1' }, o2: { 'b:y': '2' } });
  expect(readdirSync(stagingDir)).toEqual([]);
});

it('names an item whose cell is too large', async () => {
  const loading = table.bulkLoad([{ id: 'big', x: 'x'.repeat(10 * 2 ** 20) }], { stagingDir });
  await expect(loading).rejects.toThrow(/row big has 10485789 bytes; the limit is 10485760/);
});

it('loads tuples, whose key may have a type', async () => {
  const tuples = await hbase.tuples(name).key('int').column('a:x', 'string').open();
  expect(await tuples.bulkLoad([[258, 'tuple']], { stagingDir, timestamp: 9 })).toMatchObject({ rows: 1 });
  expect(await versions(Buffer.of(0, 0, 1, 2))).toEqual(['a tuple 9']);
  expect(await tuples.get(258)).toEqual([258, 'tuple']);
});
