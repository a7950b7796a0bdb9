import { expect, test } from 'vitest';
import { parseKeys } from '../../../src/cli/tables/open.js';
import { CLICKS_KEY } from '../../support/key-recipes.js';
import { mappingOf } from '../../support/mappings.js';

const open = { table: { target: { mapping: mappingOf({ key: CLICKS_KEY, family: 'd' }) } }, raw: false };

test.each([['guest_7_5'], ['guest_7,5'], ['["guest_7",5]'], ['guest_7', '5']])(
  'a part that holds the separator can be typed as %s',
  (...texts) => {
    expect(parseKeys(open, texts).map(({ uid, ts }) => [uid, String(ts)])).toEqual([['guest_7', '5']]);
  },
);

test('operands that are whole keys are not taken for the parts of one', () => {
  expect(parseKeys(open, ['a_1', 'b_2'])).toEqual([
    { uid: 'a', ts: 1n },
    { uid: 'b', ts: 2n },
  ]);
  expect(() => parseKeys(open, ['a_x'])).toThrow(/the key is wrong.*"x"/);
  expect(() => parseKeys(open, ['a'])).toThrow(/needs 2 parts: uid,ts/);
});
