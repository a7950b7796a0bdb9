import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { compileExpression } from '../../../src/sql/index.js';
import { TYPES } from '../../../src/values/types.js';

const vectors = readFileSync(new URL('../../vectors/java-hashes/hashes.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const types = new Map(Object.entries({ text: TYPES.string, bytes: TYPES.bytes, seed: TYPES.int }));

test.each([
  ['hash_code(text)', 1],
  ['crc32(text)', 2],
  ['crc32(bytes)', 2],
  ['murmur3(text)', 3],
  ['murmur3(bytes)', 3],
  ['murmur3(text, seed)', 5],
  ['murmur3(bytes, seed)', 5],
])('%s gives what Java gives', (source, column) => {
  const { fields, evaluate } = compileExpression(source, types);
  const results = vectors.map(([hex, , , , seed]) => {
    const bytes = Buffer.from(hex, 'hex');
    return Number(evaluate(fields.map((name) => ({ text: bytes.toString(), bytes, seed })[name])));
  });
  expect(results).toEqual(vectors.map((vector) => vector[column]));
  expect(results).toHaveLength(60);
});

test.each(['md5', 'crc32', 'murmur3', 'encode'])('%s refuses text that UTF-8 cannot hold', (name) => {
  expect(() => compileExpression(`${name}(text)`, types).evaluate(['\ud800'])).toThrow(
    'half of a surrogate pair',
  );
});
