import { expect, it } from 'vitest';
import { checkNullTests } from '../../../src/cli/tables/undeclared.js';
import { silentLogger } from '../../../src/common/logger.js';
import { PackedRows } from '../../../src/hbase/rpc/cell-block.js';
import { Table } from '../../../src/library/table.js';
import { batchOf } from '../../support/hbase-rows.js';
import { mappingOf } from '../../support/mappings.js';

/** A table of one row, whose `count` is not the four bytes of an int. */
function check(where) {
  const { bytes, byteLength } = batchOf({ a: { 'd:count': 'bad', 'd:note': 'hello' } });
  const client = {
    admin: { regions: async () => [] },
    async *scanPacked() {
      yield new PackedRows(bytes, [byteLength]);
    },
  };
  const columns = { count: { column: 'd:count', type: 'int' } };
  const mapping = mappingOf({ key: { fields: ['id'] }, family: 'd', columns });
  const table = new Table({ client, mapping, log: silentLogger });
  return checkNullTests({ table }, where, new AbortController().signal);
}

it('lets a null test pass beside a cell that cannot be read, which the delete does not need', async () => {
  await expect(check('note is null')).resolves.toBeUndefined();
});

it('refuses a null test of a field that no row has', async () => {
  await expect(check('nte is null')).rejects.toThrow('has a field "nte"');
});
