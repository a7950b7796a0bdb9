import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createDecoder } from '../../../src/formats/decoder.js';
import { formatSettings } from '../../../src/formats/settings.js';

function read(line, settings = {}) {
  const value = formatSettings.parse({ format: 'csv', fields: ['a', 'b', 'c'], ...settings });
  return Object.values(createDecoder(value, { role: 'value' }).decode(Buffer.from(line)).value);
}

test.each([
  ['1,two,3.0', {}, ['1', 'two', '3.0']],
  ['1,,""', {}, ['1', null, '']],
  ['\ufeff1,2,3\r\n', {}, ['1', '2', '3']],
  ['"x,""y""","two\nlines",z\n', {}, ['x,"y"', 'two\nlines', 'z']],
  [' 1 , 2 ,3', {}, ['1', '2', '3']],
  [' 1 , 2 ,3', { trim: false }, [' 1 ', ' 2 ', '3']],
  ['\t"Mozilla\ta,b', { delimiter: '\t', quotes: false }, [null, '"Mozilla', 'a,b']],
  ['\\N\x01-\x01N', { delimiter: '\x01', nullText: ['\\N', '-'] }, [null, null, 'N']],
  ['1|2', { delimiter: '|', fields: ['__proto__', 'constructor'] }, ['1', '2']],
])('reads the line %j under %j', (line, settings, fields) => {
  expect(read(line, settings)).toEqual(fields);
});

test.each([
  ['1,2', 'the value has 2 fields, but value.fields names 3'],
  ['', 'the value has 1 field'],
  ['1,2,3,4', 'a value that holds the delimiter needs quotes'],
  ['1,2,3,', 'if every line ends with the delimiter'],
  ['1\t2\t3', 'if its delimiter is "\\t", set value.delimiter'],
  ['1,2,3\n4,5,6', 'several lines'],
  ['a,b,c', 'a header line'],
  ['1,"2,3', /field "b": a quotation mark is never closed.*value\.quotes: false/],
  [Buffer.from('1,\xe9,3', 'latin1'), 'not UTF-8'],
])('refuses the line %j', (line, reason) => {
  expect(() => read(line)).toThrow(reason);
});

test.each([
  [{ fields: undefined }, 'needs `fields`'],
  [{ fields: ['a', 'a'] }, 'comes twice'],
  [{ delimiter: '\\t' }, 'in double quotes'],
  [{ envelope: 'debezium' }, 'an envelope needs format json'],
  [{ format: 'json' }, 'fields goes with format csv'],
  [{ timeZone: 'CET' }, 'several time zones'],
])('refuses the settings %j', (settings, reason) => {
  expect(() => read('1,2,3', settings)).toThrow(reason);
});

test('reads what csv-parse reads', () => {
  const text = fc.string({ unit: fc.constantFrom('x', 'é', ',', '"', '\n', '\r', ' '), minLength: 1 });
  const quoted = (field) => (/[",\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field);
  fc.assert(
    fc.property(fc.tuple(text, text, text), (fields) => {
      const line = fields.map(quoted).join();
      expect(read(line, { trim: false })).toEqual(parse(line)[0]);
    }),
    { seed: 4, numRuns: 300 },
  );
});
