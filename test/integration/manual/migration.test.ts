import { test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('migration.md', async () => {
  const shop = unique();
  // As each tool stores them: -5, 1.5, 3 under the salt of "ann", "41", 2020-01-02 and a null string.
  const cells = [
    ['ann', 'shc', 'balance', 'fffffffb'],
    ['ann', 'rdd', 'chess', '3ff8000000000000'],
    ['0ann', 'nerd', 'visits', '00000003'],
    ['ann', 'gimel', 'age', '3431'],
    ['ann', 'flink', 'joined', '00004757'],
    ['ann', 'flink', 'nick', '6e756c6c'],
  ].map(([row, family, qualifier, hex]) => ({ row, family, qualifier, value: Buffer.from(hex, 'hex') }));
  await witness.createTable(`${shop}:users`, {
    families: ['shc', 'rdd', 'nerd', 'gimel', 'flink', 'profile'],
  });
  await witness.put(`${shop}:users`, cells);
  await witness.createTopic(`${shop}-profiles`);
  await witness.produce(`${shop}-profiles`, [{ key: 'ann', value: '{"profile":{"city":"Oslo"}}' }]);
  await followPage('migration.md', { replace: { shop } });
});
