import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from '../../support/cli.js';
import { jsonLines } from '../../support/json.js';
import { blocksOf } from '../../support/manual.js';
import { tempDirectory } from '../../support/temp.js';

// The page's one command runs the fault suite, test/full/faults.

test('guarantees.md', async () => {
  const [transform, ...others] = blocksOf('docs/guarantees.md', 'js', 'yaml', 'console');
  expect(others).toEqual([]);
  const cwd = tempDirectory({
    'lines.mjs': transform,
    sample: 'k\t{"lines":[{"sku":"a"},{"sku":"b"}]}\nk\tnull\n',
  });
  const config = {
    tables: { lines: { key: { fields: ['id'] }, family: 'd' } },
    sinks: {
      lines: { topics: ['in'], table: 'lines', value: { format: 'json' }, transform: join(cwd, 'lines.mjs') },
    },
  };
  const args = ['preview', 'lines', '--file', 'sample', '--key-separator', '\\t', '--format', 'jsonl'];
  const { stdout, stderr } = await runCli(args, { config, cwd });
  const changes = jsonLines(stdout)
    .flatMap(({ rows }) => rows)
    .map(({ key, cells: [{ action, value = '' }] }) => `${action} ${key} ${value}`.trim());
  expect(changes, stderr).toEqual(['put k.0 a', 'put k.1 b', 'delete k.0', 'delete k.1', 'delete k.2']);
});
