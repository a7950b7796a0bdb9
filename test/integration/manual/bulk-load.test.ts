import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';

test('bulk-load.md', async () => {
  const shop = unique();
  await witness.createTopic(`${shop}-events`);
  await witness.produce(`${shop}-events`, [{ key: 'e1', value: '{"id":"e1","kind":"click"}' }]);
  const lines = Array.from({ length: 3_000 }, (_, n) => `{"sku":"s${n}","price":${n}}\n`);
  await followPage('bulk-load.md', {
    // These servers have no HDFS; test/full/bulk.test.ts stages there.
    replace: { shop, 'webhdfs://namenode:9870/tmp/staging': `file://${tempDirectory()}` },
    files: { 'old/2025.jsonl.gz': gzipSync(lines.join('')) },
  });
  expect(await witness.contents(`${shop}:events`)).toEqual({ e1: { 'd:kind': 'click' } });
});
