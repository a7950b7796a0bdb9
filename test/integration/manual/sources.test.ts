import { expect, test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';
import { put } from '../source/support.js';

test('sources.md', async () => {
  const shop = unique();
  await witness.createTable(`${shop}:orders`);
  await put(`${shop}:orders`, {
    a1: { status: 'paid', total: '19.90', note: 'not selected' },
    a2: { status: 'draft', total: '5.00' },
  });
  await followPage('sources.md', {
    replace: {
      shop,
      'orders-out': shop,
      'orders.out': shop,
      kafka_hbase_source_orders_out: `kafka_hbase_source_${shop}`,
      16100: '0',
    },
    // The envelope is compared with a real one in source/changes.test.ts.
    except: (language) => language === 'json',
  });
  expect((await witness.consume(shop)).map(({ value }) => JSON.parse(`${value}`))).toEqual([
    { id: 'a1', total: '19.90', status: 'paid' },
  ]);
});
