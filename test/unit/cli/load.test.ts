import { readFileSync } from 'node:fs';
import { afterEach, expect, it, vi } from 'vitest';
import { Progress } from '../../../src/cli/load/progress.js';
import { RawTarget } from '../../../src/tools/load/target.js';
import { silentLogger } from '../../../src/common/logger.js';
import { runCli } from '../../support/cli.js';
import { tempFile } from '../../support/temp.js';

const config = {
  tables: { t: { key: { fields: ['id'] }, family: 'd', columns: { day: { type: 'date' } } } },
};
const file = tempFile('a.csv', 'id,day\n1,2025-03-04\n2,03/04/2025\n');

afterEach(() => vi.useRealTimers());

it.concurrent.each([
  [[file, '--dry-run', '--date-order', 'dmy'], 0, /2 rows read, 2 fit to be written, 0 rejected/],
  [[file, '--dry-run'], 1, /a\.csv, line 3, column 2 \("day"\): "03\/04\/2025" is ambiguous.*--date-order/],
  [[file, `${file}.missing`], 2, /cannot read .*missing: there is no such file/],
  [[file, '--bulk'], 2, /--bulk and --staging-dir go together/],
  [[file, '--bulk', '--staging-dir', '/s', '--files-per-region', '33'], 2, /--files-per-region: .*32/],
  [[file, '--sort-memory', '1GiB'], 2, /--sort-memory needs --bulk/],
  [[file, '--staging-tls-ca', file], 2, /--staging-tls-ca needs --bulk/],
  [[file, '--encoding', 'klingon'], 2, /"klingon" is not an encoding/],
  [[file, '--dry-run', '--rejects', file], 2, /--rejects would overwrite/],
])('load %j exits %i', async (args, status, message) => {
  const { code, stdout, stderr } = await runCli(['load', 't', ...args], { config });
  expect(stdout + stderr).toMatch(message);
  expect(code).toBe(status);
  expect(readFileSync(file, 'utf8')).toMatch(/^id,day/);
});

it('does not take a member for the first only because its name is a number', () => {
  const keyOf = (json, keyName?) =>
    String(new RawTarget('t', keyName, 'd', ['d']).rowKey({ value: JSON.parse(json) }));
  expect(() => keyOf('{"id":"a","2025":7}')).toThrow(/"2025" is the row key; name that with --key/);
  expect([keyOf('{"id":"a","2025":7}', 'id'), keyOf('{"key":"a","2025":7}')]).toEqual(['a', 'a']);
});

it('draws a bar with the rate and the time left on a terminal, and clears it', () => {
  vi.useFakeTimers();
  const written = [];
  const progress = new Progress(silentLogger, {
    isTTY: true,
    columns: 100,
    write: (text) => written.push(text),
  });
  progress.start('loading', () => ({ rows: 50_000, share: 0.25 }));
  vi.advanceTimersByTime(25_000);
  progress.stop();
  expect(written.slice(-2)).toEqual([
    '\r\x1b[Kloading [#####---------------] 25% 50,000 rows, 2,000 rows/s, 01:15 left\r',
    '\r\x1b[K',
  ]);
});
