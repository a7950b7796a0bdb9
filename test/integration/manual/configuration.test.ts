import { test } from 'vitest';
import { witness } from '../../support/servers.js';
import { followPage } from '../../support/snippets.js';
import { unique } from '../../support/unique.js';

test('configuration.md', async () => {
  const events = unique('events');
  await witness.createTopic(events);
  await followPage('configuration.md', { replace: { events } });
});
