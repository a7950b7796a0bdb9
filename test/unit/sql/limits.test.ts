import { describe, expect, test } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { compileExpression } from '../../../src/sql/index.js';
import { parseType } from '../../../src/values/types.js';
import { Timestamp } from '../../../src/values/value.js';

function run(source, value, type = 'string') {
  return compileExpression(source, new Map([['v', parseType(type)]])).evaluate([value]);
}

describe('a CAST that would drop digits is bad data, where DuckDB rounds', () => {
  test.each([
    ['1.5', 'BIGINT'],
    ["'1.5'", 'INTEGER'],
    ['12.345', 'DECIMAL(10,2)'],
    ["'12.345'", 'DECIMAL(10,2)'],
    ['9007199254740993', 'DOUBLE'],
    ['16777217', 'FLOAT'],
    ['0.12345678901234567890123', 'DOUBLE'],
    ['0.123456789', 'FLOAT'],
  ])('%s AS %s', (value, type) => {
    const perRecord = `if(v IS NULL, NULL, ${value})`;
    expect(() => run(`CAST(${perRecord} AS ${type})`, '')).toThrow(DataError);
    expect(() => run(`CAST(${perRecord} AS ${type})`, '')).toThrow('would lose digits');
    expect(run(`TRY_CAST(${perRecord} AS ${type})`, '')).toBeNull();
  });

  test.each([
    ['CAST(2.00 AS BIGINT)', '2'],
    ['CAST(round(1.5) AS BIGINT)', '2'],
    ['CAST(12.340 AS DECIMAL(10,2))', '12.34'],
    ['CAST(9007199254740992 AS DOUBLE)', '9007199254740992'],
    ['CAST(0.1 AS DOUBLE)', '0.1'],
    ['CAST(0.10000000000000001 AS DOUBLE)', '0.1'],
    ['CAST(0.1 AS FLOAT)', '0.1'],
    ['CAST(7 / 2 AS BIGINT)', '4'],
  ])('but %s is %s', (source, result) => {
    expect(String(run(source))).toBe(result);
  });
});

test('nanoseconds are kept', () => {
  const at = Timestamp.parse('2025-03-09T13:45:30.123456789Z');
  expect(String(run('v + INTERVAL 1 DAY', at, 'timestamp(9)'))).toBe('2025-03-10T13:45:30.123456789Z');
  expect(run('epoch_ns(v)', at, 'timestamp(9)')).toBe(at.epochNanos);
  expect(run('CAST(v AS TIMESTAMP_NS)', '2025-03-09 13:45:30.123456789')).toEqual(at);
});

test('a test guards what would fail after it', () => {
  expect(run("v <> 'x' AND CAST(v AS INT) > 1", 'x')).toBe(false);
  expect(run("CASE WHEN v = 'x' THEN 0 ELSE CAST(v AS INT) END", 'x')).toBe(0);
  expect(run('coalesce(length(v), CAST(v AS INT))', 'x')).toBe(1n);
});

describe('no text can keep a function busy', () => {
  const long = 'a'.repeat(100_000);

  test.each([
    ["regexp_matches(v || '!', '^(a+)+$')", false],
    ["regexp_full_match(v, '(a|aa)*b')", false],
    ["regexp_extract(v, '(a*)*(a*)*[bc]')", ''],
    ["v LIKE '%a%a%a%a%a%a%a%a%b'", false],
    ["v LIKE '%a_%a_%a_%a_%a_%a_%b'", false],
    ["length(regexp_replace(v, '[ab]', 'xy', 'g'))", 200_000n],
    ["length(regexp_split_to_array(v, '[ab]'))", 100_001n],
    ["length(reverse(replace(v, 'a', 'é')))", 100_000n],
    ["TRY_CAST(replace(v, 'a', '1') AS BIGINT)", null],
    ["TRY_CAST('1' || replace(v, 'a', ' ') || '!' AS INTERVAL)", null],
    ["TRY_CAST('2025-03-09' || replace(v, 'a', ' ') || '!' AS TIMESTAMP)", null],
    ["TRY_CAST(replace(v, 'a', '{') AS UUID)", null],
    ["length(CAST([replace(v, 'a', ' ') || '!'] AS VARCHAR))", 100_005n],
  ])('%s', (source, result) => {
    expect(run(source, long)).toBe(result);
  });

  test.each([
    "regexp_replace(v, 'a.*[bc]|a', '', 'g')",
    "regexp_extract_all(v, 'a.*[bc]|a')",
    "regexp_split_to_array(v, 'a.*[bc]|a')",
  ])('%s would read to the end for each match, and is stopped', (source) => {
    expect(() => run(source, long.slice(0, 5000))).toThrow('would read this text more than 100 times over');
  });

  test.each([
    'repeat(v, 1000)',
    "lpad(v, 2000000000, '0')",
    "replace(v, 'a', v)",
    "regexp_replace(v, 'a', v, 'g')",
    "array_to_string(string_split(v, ''), v)",
  ])('%s would be too long', (source) => {
    expect(() => run(source, long)).toThrow('would be longer than 16777216 characters');
  });
});
