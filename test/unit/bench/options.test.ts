import { expect, it } from 'vitest';
import { parseOptions } from '../../../bench/options.js';
import { blocksOf, words } from '../../support/manual.js';

it("takes the commands of the benchmark's page", () => {
  const lines = blocksOf('bench/README.md', 'sh').join('').trim().split('\n');
  expect(
    lines.map((line) => parseOptions(words(line).slice('npm run bench --'.split(' ').length))),
  ).toMatchObject([
    { records: 800_000, selected: expect.arrayContaining(['puts/ours', 'shapes/spread']) },
    { rounds: 5, selected: ['puts/ours', 'puts/java'] },
    { records: 200_000, keep: true, selected: expect.not.arrayContaining(['puts/ours']) },
    { nodeFlags: ['--cpu-prof', '--cpu-prof-dir=/tmp/profiles'], selected: ['puts/ours'] },
  ]);
});
