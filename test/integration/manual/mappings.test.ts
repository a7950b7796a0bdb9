import { test } from 'vitest';
import { hex } from '../../support/hex.js';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('mappings.md', async () => {
  const [shop, VISITS] = [unique(), unique()];
  // As Phoenix stores it: the salt, "a" and its 00, then the inverted date.
  const row = hex('02 61 00 7ffffe909bca30d1');
  const cells = { '00000000': '78', '800b': '0000002a', '800c': '6e62' };
  await witness.createTable(VISITS, { families: ['0'] });
  await witness.put(
    VISITS,
    Object.entries(cells).map(([qualifier, value]) => ({
      row,
      family: '0',
      qualifier: hex(qualifier),
      value: hex(value),
    })),
  );
  const files = {
    'catalog.json': JSON.stringify({
      table: { namespace: shop, name: 'trips' },
      rowkey: 'key',
      columns: {
        id: { cf: 'rowkey', col: 'key', type: 'string' },
        route: { cf: 'd', col: 'route', avro: 'routeSchema' },
      },
    }),
    'route.avsc': JSON.stringify({ type: 'record', name: 'Route', fields: [{ name: 'stops', type: 'int' }] }),
  };
  await followPage('mappings.md', { replace: { shop, VISITS }, files });
});
