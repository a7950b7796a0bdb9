import fc from 'fast-check';
import { expect, test } from 'vitest';
import { messageSpelling } from '../../../src/formats/spelling.js';
import { convert } from '../../../src/values/convert.js';
import { JsonNumber } from '../../../src/values/value.js';
import { parseType } from '../../../src/values/types.js';

const joined = (...parts) =>
  fc.tuple(...parts.map((some) => fc.constantFrom(...some))).map((all) => all.join(''));
const DAYS = ['2025-03-04', '0001-12-31', '+012025-03-04', '-0044-03-15', '+2025-03-04'];
const TIMES = ['13:45', '00:00:00', '24:00:00', '13:45:00,25', '01:02:03.1234560000000'];
const numbers = joined(
  ['', '-', '+'],
  ['', '0', '1', '007', '1234'],
  ['', '.', '.000', '.5', '.234'],
  ['', 'e3', 'E-2'],
);
const values = fc.oneof(
  numbers,
  numbers.map((text) => new JsonNumber(text)),
  fc.integer(),
  joined(DAYS),
  joined(TIMES),
  joined(DAYS, ['T', 't', ' '], TIMES, ['', ' '], ['Z', 'z', 'UTC', '+01', '-0530', '+05:30']),
  fc.constantFrom('TRUE', 'false', true, 'NaN', '+Infinity', '-Infinity', '0F8FAD5BD9CB469FA16570867728950E'),
);
const TYPES = [
  'boolean',
  'int',
  'long',
  'float',
  'double',
  'decimal',
  'date',
  'time(6)',
  'timestamp(6)',
  'uuid',
];

test('the further spellings change no value that a type takes as it is', () => {
  const spelling = messageSpelling({ format: 'json' });
  let taken = 0;
  for (const value of fc.sample(values, { seed: 1, numRuns: 1500 })) {
    for (const type of TYPES.map(parseType)) {
      let plain;
      try {
        plain = convert(value, type);
      } catch {
        continue;
      }
      expect(convert(spelling.readerOf(type)(value), type), JSON.stringify(value)).toEqual(plain);
      taken++;
    }
  }
  expect(taken).toBeGreaterThan(1500);
});
