import { test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('library.md', async () => {
  const shop = unique();
  await witness.createTopic(`${shop}-orders`);
  await witness.produce(`${shop}-orders`, [{ key: null, value: '{"customer":"kafka","n":1,"state":"new"}' }]);
  await followPage('library.md', { replace: { shop } });
});

test('commands.md', () => followPage('commands.md', { replace: { shop: unique() } }));
