import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { configSchema } from '../../../src/config/schema.js';
import { ROOT } from '../../support/cli.js';
import { blocksOf, PAGES, pageText } from '../../support/manual.js';

const anchorsOf = (page) =>
  [...pageText(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it('has no broken link', () => {
  const links = PAGES.flatMap((page) =>
    [...pageText(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  const works = ({ target, anchor }) =>
    existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
  expect(links.length).toBeGreaterThan(50);
  expect(links.filter((link) => !works(link))).toEqual([]);
});

it('lists every page in the README', () => {
  const unlisted = PAGES.filter(
    (page) => page.startsWith('docs/') && !pageText('README.md').includes(`](${page})`),
  );
  expect(unlisted).toEqual([]);
});

it('shows only settings that exist, with values that they take', () => {
  const faults = [];
  for (const page of PAGES) {
    for (const block of blocksOf(page, 'yaml')) {
      const given = parse(block, { merge: true });
      if (given.cases) continue;
      const config = given.columns ? { tables: { t: { key: { fields: ['id'] }, ...given } } } : given;
      // A snippet may leave out what is required, and its variables are not filled in.
      const isSet = ({ path }) =>
        /^(?!undefined$|\$\{)/.test(path.reduce((value, step) => value?.[step], config));
      const issues = configSchema.safeParse(config).error?.issues ?? [];
      faults.push(
        ...issues.filter(isSet).map(({ path, message }) => `${page}: ${path.join('.')}: ${message}`),
      );
    }
  }
  expect(faults).toEqual([]);
});
