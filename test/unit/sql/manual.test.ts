import { expect, test } from 'vitest';
import { queriesPage } from '../../../scripts/function-reference.js';
import { FUNCTION_GROUPS, FUNCTIONS } from '../../../src/sql/functions/catalog.js';
import { FOREIGN_FUNCTIONS } from '../../../src/sql/functions/hints.js';
import { compileExpression, parseQuery } from '../../../src/sql/index.js';
import { UNKNOWN_SHAPE } from '../../../src/values/shape.js';
import { blocksOf, pageText } from '../../support/manual.js';

test('the function reference is current; `npm run generate` rewrites it', async () => {
  const page = pageText('docs/queries.md');
  expect(page).toBe(await queriesPage(page, { FUNCTION_GROUPS, FOREIGN_FUNCTIONS, compileExpression }));
});

test('the queries on the page are right', () => {
  const queries = blocksOf('docs/queries.md', 'sql');
  expect(queries.length).toBeGreaterThan(2);
  for (const query of queries) expect(parseQuery(query).bind(UNKNOWN_SHAPE).columns).not.toEqual([]);
});

test.each(FOREIGN_FUNCTIONS)('the advice for %s can be followed', (names, instead) => {
  expect(names.split(' ').filter((name) => FUNCTIONS.has(name))).toEqual([]);
  const query = instead.startsWith('FROM') ? `SELECT item ${instead}` : `SELECT ${instead} AS v FROM input`;
  expect(parseQuery(query).bind(UNKNOWN_SHAPE).columns).toHaveLength(1);
});
