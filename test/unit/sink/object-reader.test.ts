import fc from 'fast-check';
import { expect, it } from 'vitest';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { plainRecord } from '../../../src/pipeline/records.js';
import { ObjectReader } from '../../../src/rows/in-place/object-reader.js';
import { RowEncoder } from '../../../src/rows/row-encoder.js';
import { UNKNOWN_SHAPE } from '../../../src/values/shape.js';
import { mappingOf } from '../../support/mappings.js';

function cellsOf(rows: RowBatch) {
  const cells = [];
  for (let at = 0; at < rows.byteLength;)
    cells.push(rows.bytes.toString('hex', at, (at += 4 + rows.view.getInt32(at))));
  return { cells: cells.sort(), deletes: rows.deleteCount(0) };
}

it('lays a record out as the mapping does, or declines it', () => {
  const type = fc.constantFrom(
    'string',
    'varchar(2)',
    'byte',
    'int',
    'long',
    'double',
    'boolean',
    'timestamp',
    'decimal',
  );
  const scalar = fc.constantFrom(
    null,
    '',
    '7',
    'a|b',
    'é',
    'Ā',
    '\ud800',
    0,
    -0,
    -1,
    200,
    1.5,
    -(2 ** 40),
    2 ** 53 - 1,
    true,
  );
  const settings = fc.record({
    coder: fc.constantFrom('bytes', 'text', 'phoenix'),
    family: fc.constant('d'),
    key: fc.record({
      fields: fc.constantFrom(['id'], [{ field: 'id', type: 'long', order: 'desc' }]),
      salt: fc.constantFrom(undefined, { buckets: 4 }),
    }),
    columns: fc.record({ a: fc.record({ type }), b: fc.record({ type, from: fc.constant('n.b') }) }),
  });
  // With more members, nearly every record would be a bad one.
  const member = fc.oneof(
    fc.tuple(fc.constantFrom('id', 'a', 'a', 'b', 'n', 'other'), scalar),
    fc.tuple(fc.constant('n'), fc.record({ b: scalar })),
  );
  const record = fc
    .array(member, { maxLength: 2 })
    .map((members) => Object.fromEntries([['id', '7'], ['c', 'x'], ...members]));
  let taken = 0;
  fc.assert(
    fc.property(
      settings,
      fc.array(record, { minLength: 20, maxLength: 20 }),
      fc.constantFrom('skip', 'delete', 'empty'),
      (given, records, nulls) => {
        const rules = { nulls, maxCellSize: 1_000, mode: 'merge', timestamp: 'ordered' };
        const encoder = new RowEncoder(mappingOf(given), rules);
        const direct = new ObjectReader(encoder.mapping, UNKNOWN_SHAPE, rules);
        for (const value of records) {
          const [fast, plain] = [new RowBatch(), new RowBatch()];
          if (!direct.add(value, fast, 2 ** 40, 1)) continue;
          taken++;
          const [{ key, cells }] = encoder.changes([plainRecord(value)], 2 ** 40).changes;
          plain.add(key, cells);
          expect(cellsOf(fast)).toEqual(cellsOf(plain));
        }
      },
    ),
    { seed: 8, numRuns: 100 },
  );
  expect(taken).toBeGreaterThan(300);
});
