import { expect, test } from 'vitest';
import { comparators, filters } from '../../../src/hbase/filters.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { checkSnapshotName, parseTableName } from '../../../src/hbase/table-name.js';
import { bytes, cell } from '../../support/hbase-rows.js';

test.each(['any', 'qualifierPrefix', 'rowRanges', 'fuzzyRow'])(
  'filters.%s refuses an empty list, which HBase would not read as "nothing"',
  (name) => {
    const make = () => (['rowRanges', 'fuzzyRow'].includes(name) ? filters[name]([]) : filters[name]());
    expect(make).toThrow(`filters.${name} needs at least one`);
  },
);

test('a qualifier prefix that another covers is left out, since it would hide columns', () => {
  const { value } = filters.qualifierPrefix('b', 'ab', 'a', bytes('b'), 'abc');
  expect(value.toString('hex')).toBe('0a01610a0162');
});

test('a number that does not fit a long is refused, not wrapped', () => {
  expect(() => comparators.long(2n ** 63n)).toThrow('does not fit a long');
  expect(() => filters.timestamps(2n ** 64n + 5n)).toThrow('not between 0 and 2^63 - 1');
  for (const timestamp of [-1n, 2n ** 63n, 2n ** 64n + 5n]) {
    expect(() => new RowBatch().add(bytes('a'), [cell('d:q', 'v', timestamp)])).toThrow(
      'not between 0 and 2^63 - 1',
    );
  }
});

test('a table or snapshot name may hold what Java counts as alphabetic, such as vowel signs', () => {
  expect(parseTableName('दुकान:किताब-1')).toEqual({ namespace: 'दुकान', qualifier: 'किताब-1' });
  expect(() => checkSnapshotName('किताब-1')).not.toThrow();
  for (const name of ['a b', '-a', 'a-b:c', 'a:b:c', '']) {
    expect(() => parseTableName(name)).toThrow('is not an HBase table name');
    expect(() => checkSnapshotName(name)).toThrow('is not a snapshot name');
  }
});
