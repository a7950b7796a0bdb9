import { expect, test } from 'vitest';
import { ConfigError, DataError } from '../../../src/common/errors.js';
import { compileExpression, parseExpression } from '../../../src/sql/index.js';
import { TYPES } from '../../../src/values/types.js';
import { Timestamp } from '../../../src/values/value.js';

const types = new Map([
  ['uid', TYPES.string],
  ['ts', TYPES.long],
  ['at', TYPES.timestamp],
]);
const record = { uid: 'hello', ts: 1741527930000n, at: Timestamp.parse('2025-03-09T13:45:30Z') };

function run(source) {
  const { fields, evaluate, type } = compileExpression(source, types);
  return [evaluate(fields.map((name) => record[name])), type.kind];
}

test.each([
  ['left(md5(uid), 4)', '5d41', 'string'],
  ['9223372036854775807 - ts', 9223370295326845807n, 'long'],
  ["lpad(CAST(abs(hash_code(uid)) % 16 AS VARCHAR), 2, '0')", '02', 'string'],
  ["printf('%02d', hash_code(uid) % 16)", '02', 'string'],
  ['reverse(UID)', 'olleh', 'string'],
  ["strftime(at, '%Y%m%d') || '_' || upper(uid)", '20250309_HELLO', 'string'],
  ['epoch_ms(time_bucket(INTERVAL 1 HOUR, at))', 1741525200000n, 'long'],
  ["date_trunc('day', epoch_ms(ts))", Timestamp.parse('2025-03-09T00:00:00Z'), 'timestamp'],
])('a key recipe: %s', (text, value, kind) => {
  expect(run(text)).toEqual([value, kind]);
});

test('lists each field once, in the spelling of the mapping', () => {
  expect(compileExpression('TS || uid || ts', types).fields).toEqual(['ts', 'uid']);
});

test('compiles a part of a tree', () => {
  const text = '(2 + 3) - ts';
  expect(run({ text, tree: parseExpression(text).left })).toEqual([5, 'int']);
});

test('a mistake has its place, and a value that fails is bad data', () => {
  expect(() => run('left(md5(uuid), 4)')).toThrow(
    new ConfigError(
      'the expression is wrong at line 1, column 10, near "uuid), 4)": the mapping has no field "uuid" (did you mean "uid"?)',
    ),
  );
  expect(() => run('ts * ts')).toThrow(DataError);
});
