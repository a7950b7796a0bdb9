import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countJsonValues, parseJson } from '../../../src/values/json.js';
import { jsonLines } from '../../support/json.js';
import { runNode } from '../../support/node.js';

const OUTCOMES = {
  'too many': /^BAD_DATA .*more than \d+ (values|fields|cells)/,
  'too long': /^BAD_DATA .*more than \d+ characters/,
  invalid: /^BAD_DATA not valid JSON: .* line 30000001, column 1/,
  taken: /^taken$/,
};

test('with a heap of 192 MiB, input past a limit is refused and input at the limit is taken', async () => {
  const output = await runNode(['--max-old-space-size=192', join(import.meta.dirname, 'capped-heap.js')]);
  const results = jsonLines(output);
  expect(results.length).toBeGreaterThan(20);
  for (const [name, outcome] of results) expect(outcome, name).toMatch(OUTCOMES[name.split(':')[0]]);
}, 150_000);

test('JSON is refused at exactly one value past the limit', () => {
  const valuesIn = (value) =>
    Object.values(typeof value === 'object' ? (value ?? {}) : {}).reduce(
      (sum, inner) => sum + valuesIn(inner),
      1,
    );
  fc.assert(
    fc.property(fc.jsonValue(), fc.nat(2), (value, indent) => {
      const text = JSON.stringify([value], null, indent);
      const count = valuesIn([value]);
      expect(countJsonValues(text)).toBe(count);
      parseJson(text, count);
      expect(() => parseJson(text, count - 1)).toThrow(`more than ${count - 1} values`);
    }),
    { seed: 2, numRuns: 300 },
  );
});
