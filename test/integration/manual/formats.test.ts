import { expect, test } from 'vitest';
import { fakeRegistry, framed } from '../../support/fake-registry.js';
import { hex } from '../../support/hex.js';
import { pageText } from '../../support/manual.js';
import { followPage } from '../../support/snippets.js';

const ORDER = JSON.stringify({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'id', type: 'string' },
    { name: 'total', type: { type: 'bytes', logicalType: 'decimal', precision: 10, scale: 2 } },
  ],
});
const CONNECTOR = ['events.yaml', 'event.avsc', 'samples/events.jsonl'].map((name) => `connectors/${name}`);

test('formats.md', async () => {
  const registry = await fakeRegistry({ 'GET /schemas/ids/1': [200, { schema: ORDER }] });
  await followPage('formats.md', {
    replace: { 'https://registry.example:8081': registry.url },
    files: {
      ...Object.fromEntries(CONNECTOR.map((path) => [path, pageText(path)])),
      'order.bin': framed(1, hex('0261 04 0248')),
    },
    env: { REGISTRY_PASSWORD: 'secret' },
  });
  expect(registry.asked[0].headers.authorization).toBe(`Basic ${btoa('etl:secret')}`);
});
