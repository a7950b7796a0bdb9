import { chmodSync, readdirSync, readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { replaceFile } from '../../../src/cli/output/replace-file.js';
import { tempFile } from '../../support/temp.js';

test('a private file stays private, and a link stays a link', async () => {
  const file = tempFile('out.csv', 'old');
  chmodSync(file, 0o640);
  symlinkSync(file, `${file}.link`);
  await replaceFile(`${file}.link`, (path) => writeFile(path, 'new'));
  expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777, readlinkSync(`${file}.link`)]).toEqual([
    'new',
    0o640,
    file,
  ]);
});

test('a failure leaves the file, and nothing beside it', async () => {
  const file = tempFile('out.csv', 'old');
  const failing = (path) => writeFile(path, 'half').then(() => Promise.reject(new Error('failed')));
  await expect(replaceFile(file, failing)).rejects.toThrow('failed');
  expect([readFileSync(file, 'utf8'), readdirSync(dirname(file))]).toEqual(['old', ['out.csv']]);
});
