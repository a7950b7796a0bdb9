import { expect, test } from 'vitest';
import { parseCondition } from '../../../src/query/parse-condition.js';

const compare = (field, operator, to) => ({ kind: 'compare', field, operator, to });
const number = (digits) => ({ kind: 'number', digits });

test.each([
  ["id = x'00ff'", compare('id', '=', { kind: 'value', value: Buffer.of(0, 255) })],
  ['d:Name <-1.50', compare('d:Name', '<', number('-1.50'))],
  ['1e3 <= `a b`', compare('a b', '>=', number('1e3'))],
  ["at != TIMESTAMP '2025-03-09 13:45Z'", compare('at', '<>', { kind: 'text', text: '2025-03-09 13:45Z' })],
  ["date == DATE 'any text'", compare('date', '=', { kind: 'text', text: 'any text' })],
  [
    "like1 LIKE 'a!%' ESCAPE '!'",
    { kind: 'like', field: 'like1', pattern: 'a!%', escape: '!', ignoreCase: false },
  ],
])('the where of reads keeps its meaning of %s', (text, condition) => {
  expect(parseCondition(text)).toEqual(condition);
});

test.each('select from order group end case cast interval left map lambda escape at current_date'.split(' '))(
  '%s needs no quotes there',
  (name) => {
    expect(parseCondition(`${name} > 1`)).toEqual(compare(name, '>', number('1')));
  },
);

test('200 parentheses and any number of ORs are taken', () => {
  expect(parseCondition(`${'('.repeat(200)}a = 1${')'.repeat(200)}`)).toEqual(compare('a', '=', number('1')));
  expect(parseCondition(`${'b OR c AND ('.repeat(200)}a = -1${')'.repeat(200)}`).kind).toBe('or');
  expect(parseCondition(Array(5000).fill('a = 1').join(' OR ')).parts).toHaveLength(5000);
});

test.each([
  [
    'a + 1 > 2',
    'at character 1, near "a + 1 > 2": expected a field or a value, since nothing is computed here',
  ],
  ["upper(a) = 'A'", 'the only function here is starts_with'],
  ['a.b = 1', 'a name with a dot goes in "double quotes"'],
  ['a IN (b)', "text goes in 'single quotes'"],
  ['a = 1 b', 'expected AND, OR or the end'],
])('%s is refused there', (text, message) => {
  expect(() => parseCondition(text)).toThrow(message);
});
