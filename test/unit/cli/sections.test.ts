import { expect, test } from 'vitest';
import { sectionsOf } from '../../../src/cli/tables/sections.js';

const early = Array.from({ length: 40 }, (_, id) => [{ id, b: 1 }]);
const late = [...early, [{ id: 40, a: 1 }], [{ id: 41 }]];

async function outline(read, single) {
  const found = [];
  for await (const { columns, batches } of sectionsOf(read, ['id'], { single })) {
    let rows = 0;
    for await (const batch of batches) rows += batch.length;
    found.push(`${columns}: ${rows}`);
  }
  return found;
}

test('a late column starts a section, or a second reading', async () => {
  expect(await outline(() => late, false)).toEqual(['id,b: 40', 'id,a,b: 2']);
  expect(await outline(() => late, true)).toEqual(['id,a,b: 42']);
  expect(await outline(() => [], false)).toEqual(['id: 0']);
});

test('a column that appears between the readings is not dropped', async () => {
  const readings = [early, late];
  await expect(outline(() => readings.shift(), true)).rejects.toThrow('--select');
});
