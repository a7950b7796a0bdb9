import { join } from 'node:path';
import { expect, test } from 'vitest';
import { jsonLines } from '../../support/json.js';
import { runNode } from '../../support/node.js';

test('a damaged message is read alike by both paths or is bad data, within a heap of 128 MiB', async () => {
  const script = join(import.meta.dirname, 'fuzz.js');
  const results = jsonLines(await runNode(['--max-old-space-size=128', script, '1', '1500']));
  expect(results).toHaveLength(7);
  for (const { name, refused, plain, inPlace } of results) {
    expect(refused, name).toBeGreaterThan(100);
    expect(['avro', 'json'].includes(name) ? inPlace : plain + inPlace, name).toBeGreaterThan(20);
  }
}, 150_000);
