import { expect, test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('operations.md', async () => {
  const events = unique('events');
  await witness.createTopic(events, { partitions: 2 });
  await witness.produce(
    events,
    ['a', 'b', 'c'].map((id) => ({ key: id, value: JSON.stringify({ id, n: 1 }) })),
  );
  const run = 'kafka-hbase run --until-caught-up';
  // Something else on this machine may have the usual port.
  const onFreePort = `sed -i.old 's/port: 9464/port: 0/' kafka-hbase.yaml && ${run}`;
  await followPage('operations.md', { replace: { events, [run]: onFreePort } });
  expect(await witness.count(events)).toBe(3);
});
