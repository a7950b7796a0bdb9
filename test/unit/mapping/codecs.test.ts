import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { codecFor } from '../../../src/mapping/codecs/coders.js';
import { CODERS } from '../../../src/mapping/settings.js';
import { hex } from '../../support/hex.js';
import { compareForTest, VALUES } from './values.js';
import { parseType } from '../../../src/values/types.js';
import { Decimal, Timestamp } from '../../../src/values/value.js';
import { cellsOf, mappingOf, roundTrip } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';

const codec = (coder, type) => codecFor(coder, parseType(type));
const decode = (coder, type, bytes) => codec(coder, type).decode(bytes, 0, bytes.length);
const PAIRS = CODERS.flatMap((coder) => Object.keys(VALUES).map((type) => [coder, type])).filter(
  ([coder, type]) => coder !== 'hive-binary' || !/date|time/.test(type),
);

describe('every coder and type', () => {
  it('reads back what it wrote, from the middle of other bytes', () => {
    for (const [coder, type] of PAIRS) {
      const subject = codec(coder, type);
      for (const value of fc.sample(VALUES[type], { seed: 1, numRuns: 60 })) {
        const bytes = Buffer.concat([hex('ffff'), subject.encode(value), hex('01')]);
        const read = subject.decode(bytes, 2, bytes.length - 1);
        if (subject.endOf) expect(subject.endOf(bytes, 2)).toBe(bytes.length - 1);
        bytes.fill(0);
        expect(read, `${coder} ${type}`).toEqual(value);
      }
    }
  });

  it('sorts as its values do, where it says so', () => {
    for (const [coder, type] of PAIRS.filter((pair) => codec(...pair).order === 'sorted')) {
      const values = fc.sample(VALUES[type], { seed: 2, numRuns: 60 }).sort(compareForTest);
      const bytes = values.map((value) => codec(coder, type).encode(value));
      expect(bytes.toSorted(Buffer.compare), `${coder} ${type}`).toEqual(bytes);
    }
  });

  it('reads any bytes as a value or refuses them as bad data', () => {
    const samples = fc.sample(fc.uint8Array({ maxLength: 13 }), { seed: 3, numRuns: 100 });
    const faults = PAIRS.flatMap(([coder, type]) =>
      samples.flatMap((bytes) => {
        try {
          String(decode(coder, type, Buffer.from(bytes)));
          return [];
        } catch (error) {
          return error instanceof DataError ? [] : [`${coder} ${type}: ${error}`];
        }
      }),
    );
    expect(faults).toEqual([]);
  });
});

it.each([
  ['text', 'float', 0.1, '0.1'],
  ['text', 'long', 2n ** 63n - 1n, '9223372036854775807'],
  ['text', 'decimal(5,2)', '1.5', '1.50'],
  ['text', 'bytes', hex('00ff'), 'AP8='],
  ['text', 'timestamp', 1, '1970-01-01T00:00:00.001Z'],
  ['text', 'json', 'a', '"a"'],
  ['bytes', 'uuid', '0123456789ABCDEF0123456789ABCDEF', '01234567-89ab-cdef-0123-456789abcdef'],
])('%s stores a %s as text', (coder, type, value, text) => {
  expect(codec(coder, type).encode(value).toString()).toBe(text);
});

it.each([
  ['date', '1970-01-02', '0000000005265c00'],
  ['time', '00:00:01', '000003e8'],
  ['time(6)', '00:00:01', '00000000000f4240'],
  ['timestamp', '1970-01-01T00:00:01Z', '00000000000003e8'],
  ['timestamp(6)', '1970-01-01T00:00:01Z', '00000000000f4240'],
  ['timestamp(9)', '1970-01-01T00:00:01Z', '000000003b9aca00'],
])('bytes stores a %s as a count', (type, value, bytes) => {
  expect(codec('bytes', type).encode(value)).toEqual(hex(bytes));
});

it.each([
  ['bytes', 'timestamp', '2020-01-01T00:00:00.0001Z', /would be rounded/],
  ['bytes', 'timestamp(9)', '2300-01-01T00:00:00Z', /too far from 1970/],
  ['phoenix', 'decimal', '1e200', /out of Phoenix's range/],
  ['phoenix', 'char(2)', 'abc', /too long/],
  ['hive-binary', 'decimal', '1e40', /38 digits/],
])('%s refuses a %s that it cannot hold', (coder, type, value, reason) => {
  expect(() => codec(coder, type).encode(value)).toThrow(reason);
});

it.each([
  ['bytes', 'int', '3132333435', /5 bytes where int has 4/],
  ['bytes', 'long', '0000002a', /4 bytes where long has 8/],
  ['bytes', 'string', 'c3', /not UTF-8/],
  ['bytes', 'date', '0000000000000001', /not midnight/],
  ['bytes', 'decimal(3,1)', '000000023039', /would be rounded/],
  ['phoenix', 'unsigned-int', '8000002a', /below zero/],
  ['ordered', 'int', '308000002a', /OrderedBytes/],
  ['ordered', 'decimal', '23', /finite/],
  ['text', 'int', '312e35', /whole number/],
])('%s never reads a wrong %s', (coder, type, bytes, reason) => {
  expect(() => decode(coder, type, hex(bytes))).toThrow(reason);
});

it('keeps exponents that take two bytes in OrderedBytes', () => {
  for (const text of ['1e900', '-1e900', '1e-900', '-1e-900']) {
    const bytes = codec('ordered', 'decimal').encode(text);
    expect(bytes).toHaveLength(4);
    expect(decode('ordered', 'decimal', bytes).compare(Decimal.parse(text))).toBe(0);
  }
});

it("reads an instant from Phoenix's DATE", () => {
  const mapping = mappingOf({
    coder: 'phoenix',
    key: { fields: ['k'] },
    columns: { at: { coder: 'phoenix-date' } },
  });
  const record = { k: 'a', at: Timestamp.parse('2020-01-02T03:04:05.678Z') };
  expect(cellsOf(mapping, record)['0:at']).toBe('8000016f6435cf2e');
  expect(roundTrip(mapping, record)).toEqual(record);
});

describe("a user's coder", () => {
  const coders = tempFile(
    'coders.mjs',
    `const scratch = Buffer.alloc(4);
     export const little = { type: 'int', width: 4, encode: (n) => (scratch.writeInt32LE(n), scratch), decode: (b) => b.readInt32LE() };
     export const words = { encode: (list) => Buffer.from(list.join(' ')), decode: (b) => b.toString().split(' ') };
     export const broken = { encode: () => 'text', decode: () => null };`,
  );
  const columns = {
    a: { coder: 'little' },
    b: { coder: 'little' },
    w: { coder: 'words' },
    x: { coder: 'broken' },
  };
  const mapping = mappingOf({
    coders,
    key: { fields: [{ field: 'n', coder: 'little' }, 'k'] },
    family: 'd',
    columns,
  });

  it('serves keys and cells, in both directions', () => {
    const record = { n: 1, k: 'k', a: 2, b: 3, w: ['p', 'q'] };
    expect(mapping.rowKey({ value: record })).toEqual(hex('01000000 6b'));
    expect(cellsOf(mapping, { ...record, a: '2' })).toEqual({
      'd:a': '02000000',
      'd:b': '03000000',
      'd:w': '702071',
    });
    expect(roundTrip(mapping, record)).toEqual({ ...record, x: null });
  });

  it('makes only the record bad when it fails', () => {
    expect(() => mapping.cells({ w: 5 })).toThrow(DataError);
    expect(() => mapping.cells({ w: 5 })).toThrow(/field "w": the coder words threw/);
    expect(() => mapping.cells({ x: 5 })).toThrow(/returned no bytes/);
  });

  it('is named when it is misspelled or cannot be loaded', () => {
    const load = (path) => () =>
      mappingOf({ coders: path, key: { fields: ['k'] }, columns: { a: { column: 'd:a', coder: 'litle' } } });
    expect(load(coders)).toThrow(/column "a": there is no coder "litle"; did you mean "little"/);
    expect(load(tempFile('none.cjs', 'exports.a = 1'))).toThrow(/exports no object/);
    expect(load(tempFile('bad.mjs', 'export {'))).toThrow(/cannot load the coders/);
  });

  it('cannot take the name of a built-in one, which other fields have by default', () => {
    const coders = tempFile('text.cjs', 'exports.text = { encode: Buffer.from, decode: String }');
    expect(() => mappingOf({ coders, key: { fields: ['k'] }, family: 'd' })).toThrow(
      /"text" is a built-in coder/,
    );
  });
});
