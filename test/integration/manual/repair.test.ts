import { test } from 'vitest';
import { stringify } from 'yaml';
import { runCli } from '../../support/cli.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('repair.md', async () => {
  // As long as the page's name, which sets the width of a column.
  const orders = `o${unique().slice(-5)}`;
  const table = unique();
  const config = {
    kafka,
    hbase,
    tables: {
      t: {
        name: table,
        create: true,
        key: { fields: ['customer', 'n'], separator: '|' },
        family: 'd',
        coder: 'text',
      },
    },
    sinks: { [orders]: { topics: [orders], table: 't', key: { format: 'json' }, value: { format: 'json' } } },
  };
  const record = (partition, customer, n, value) => ({
    partition,
    key: JSON.stringify({ customer, n }),
    value: value && JSON.stringify(value),
  });
  await witness.createTopic(orders, { partitions: 2 });
  await witness.produce(orders, [
    record(0, 'acme', 7, { total: 1 }),
    record(0, 'acme', 7, { total: 2 }),
    record(0, 'zeta', 3, { total: 3 }),
    record(0, 'zeta', 3, null),
    record(1, 'acme', 9, { total: 4, city: 'Oslo' }),
    record(1, 'zeta', 4, { total: 5 }),
  ]);
  await runCli(['run', '--until-caught-up'], { config });

  const timestamp = Date.now() + 60_000;
  const cell = (row) => ({ row, family: 'd', qualifier: 'total', value: '0', timestamp });
  await witness.put(table, [cell('acme|7'), cell('zeta|3')]);
  await witness.delete(table, [{ row: 'acme|9', timestamp }]);
  await followPage('repair.md', { replace: { orders }, files: { 'kafka-hbase.yaml': stringify(config) } });
});
