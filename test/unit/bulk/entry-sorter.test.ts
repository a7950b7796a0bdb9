import assert from 'node:assert';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EntrySorter } from '../../../src/bulk/sort/entry-sorter.js';
import { readRow, repack, repackedSize } from '../../../src/bulk/sort/packed-entry.js';
import { SetupError } from '../../../src/common/errors.js';
import { CellType } from '../../../src/hbase/cell.js';
import { RowCells } from '../../../src/hbase/hfile/row-cells.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { tempDirectory } from '../../support/temp.js';

const spillDir = tempDirectory();

const family = Buffer.from('d');
const put = (value: Buffer) => ({ family, qualifier: family, timestamp: 1n, type: CellType.put, value });

const order = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

/** The plain way: the last of equal cells wins, and rows and cells are in the order of an HFile. */
function expectedRows(entries) {
  const rows = new Map();
  for (const [key, cells] of entries) {
    if (!rows.has(key)) rows.set(key, new Map());
    for (const { qualifier, timestamp, type, value } of cells) {
      const cell = { column: `\x01d${qualifier.latin1Slice()}`, timestamp, type, value: value.latin1Slice() };
      rows.get(key).set(`${cell.column} ${timestamp} ${type}`, cell);
    }
  }
  const inOrder = (a, b) => order(a.column, b.column) || order(b.timestamp, a.timestamp) || b.type - a.type;
  return [...rows]
    .sort(([a], [b]) => order(a, b))
    .map(([key, cells]) => ({ key, cells: [...cells.values()].sort(inOrder) }));
}

async function readAll(sorted, change?) {
  const rows = [];
  const row = new RowCells();
  const cellAt = (at) => {
    const [columnAt, columnLength, valueLength, high, low, type] = row.fields.subarray(at);
    return {
      column: row.copy(columnAt, columnLength).latin1Slice(),
      timestamp: (BigInt(high) << 32n) | BigInt(low >>> 0),
      type,
      value: row.copy(columnAt + columnLength, valueLength).latin1Slice(),
    };
  };
  const take = () => {
    change?.(sorted.row);
    // That spells out the cells which follow a template.
    const plain = new DataView(new ArrayBuffer(repackedSize(sorted.row)));
    readRow(plain, 0, repack(sorted.row, plain, 0), [], row);
    expect(row.order).toEqual(row.order.toSorted((a, b) => a - b));
    rows.push({ key: row.copyKey().toString('hex'), cells: row.order.map(cellAt) });
  };
  do while (sorted.next()) take();
  while (await sorted.refill());
  return rows;
}

async function expectSorted(entries, memoryBytes: number, ranges = [['', '']]) {
  const batch = new RowBatch();
  for (const [key, cells] of entries) batch.add(Buffer.from(key, 'hex'), cells);
  const sorter = new EntrySorter({ memoryBytes, spillDir, templated: true });
  await sorter.add(batch);
  const all = expectedRows(entries);
  for (const [start, stop] of ranges) {
    const range = { start: Buffer.from(start, 'hex'), stop: Buffer.from(stop, 'hex') };
    const expected = all.filter(({ key }) => key >= start && (stop === '' || key < stop));
    assert.deepStrictEqual(await readAll(await sorter.sorted(range)), expected);
  }
  expect(readdirSync(spillDir)).toEqual([]);
  await sorter.close();
}

describe('EntrySorter', () => {
  it('equals a plain sort, for any keys, cells, budget and range', async () => {
    const key = fc
      .tuple(
        fc.constantFrom('', '00', '6162636465', 'ff'.repeat(11)),
        fc.array(fc.constantFrom('00', '7f', 'ff'), { minLength: 1, maxLength: 7 }),
      )
      .map(([prefix, rest]) => prefix + rest.join(''));
    const bytes = fc
      .constantFrom(0, 1, 3, 4, 9, 125, 126, 127, 128, 256)
      .map((n) => Buffer.alloc(n, `x${n}`));
    const cell = fc.record({
      family: fc.constant(family),
      qualifier: bytes,
      timestamp: fc.constantFrom(0n, 7n, 2n ** 32n + 7n, 2n ** 62n),
      type: fc.constantFrom(...Object.values(CellType)),
      value: bytes,
    });
    const alike = fc
      .array(fc.tuple(fc.constantFrom('', 'a', 'ab', 'b'), bytes), { minLength: 2, maxLength: 3 })
      .map((cells) => cells.map(([name, value]) => ({ ...put(value), qualifier: Buffer.from(name) })));
    const entries = fc.array(fc.tuple(key, fc.oneof(alike, fc.array(cell, { minLength: 1, maxLength: 3 }))), {
      maxLength: 300,
      size: 'max',
    });
    const budget = fc.constantFrom(16_000, 1_000_000);
    await fc.assert(
      fc.asyncProperty(entries, budget, key, key, async (rows, memoryBytes, start, stop) => {
        await expectSorted(rows, memoryBytes, [
          ['', ''],
          [start, stop],
          [start, ''],
        ]);
      }),
      { seed: 8, numRuns: 40 },
    );
  });

  it('finds a range whose rows span blocks, and entries larger than its memory', async () => {
    const entries = Array.from({ length: 600 }, (_, i) => [
      `0${(i * 7) % 5}`,
      [{ ...put(Buffer.alloc(i === 300 ? 3_000_000 : 12_000, `${i},`)), timestamp: BigInt(i % 301) % 7n }],
    ]);
    await expectSorted(entries, 2_500_000, [
      ['', '01'],
      ['01', '03'],
      ['0300', ''],
      ['05', ''],
    ]);
  });

  it('can leave a row only the newest cell of each column and type', async () => {
    const cell = (name, timestamp, type) => ({
      ...put(family),
      qualifier: Buffer.from(name),
      timestamp,
      type,
    });
    const { put: value, deleteColumn: marker } = CellType;
    const kept = [cell('a', 4n, value), cell('a', 3n, marker), cell('ab', 1n, value)];
    const batch = new RowBatch();
    for (const each of [cell('a', 2n, value), ...kept, cell('a', 1n, marker)]) batch.add(family, [each]);
    const sorter = new EntrySorter({ memoryBytes: 10_000, spillDir });
    await sorter.add(batch);
    expect(await readAll(await sorter.sorted(), (row) => row.keepNewest())).toEqual(
      expectedRows([['64', kept]]),
    );
    await sorter.close();
  });

  it('takes only the entries that it is given', async () => {
    const batch = new RowBatch();
    for (const key of 'cab') batch.add(Buffer.from(key), [put(family)]);
    const sorter = new EntrySorter({ memoryBytes: 10_000, spillDir });
    await sorter.add(batch, [0, 2]);
    const keys = (await readAll(await sorter.sorted())).map(({ key }) => key);
    await sorter.close();
    expect(keys).toEqual(['62', '63']);
  });

  it('names a directory that it cannot write in', async () => {
    const blocked = join(spillDir, 'file');
    writeFileSync(blocked, '');
    const batch = new RowBatch();
    batch.add(family, [put(family)]);
    const sorter = new EntrySorter({ memoryBytes: 10_000, spillDir: blocked });
    await sorter.add(batch);
    const failure = await sorter.sorted().catch((error) => error);
    rmSync(blocked);
    expect(failure).toBeInstanceOf(SetupError);
    expect(failure.message).toMatch(/cannot keep temporary files in .*file: .*spillDir/);
  });
});
