import { test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('queries.md', async () => {
  const clicks = unique('clicks');
  await witness.createTopic(clicks);
  await witness.produce(clicks, [
    { value: 'ann\t1700000000000\thttps://shop.example/cart\tFirefox/140' },
    { value: 'crawler\t1700000000001\thttps://shop.example/\tGooglebot/2.1' },
  ]);
  // The unit tests parse the queries that stand alone.
  await followPage('queries.md', { replace: { clicks }, except: (language) => language === 'sql' });
});
