import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { printable } from '../../../src/common/bytes.js';
import { DataError } from '../../../src/common/errors.js';
import { convert } from '../../../src/values/convert.js';
import { Timestamp } from '../../../src/values/value.js';
import { CLICKS_KEY, RECIPES } from '../../support/key-recipes.js';
import { mappingOf, readRow, roundTrip, stored } from '../../support/mappings.js';

const keyed = (key, more = {}) => mappingOf({ key, family: 'd', ...more });
const single = (part, more?) => keyed({ fields: [part] }, more);
const keyOf = (mapping, value) => printable(mapping.rowKey({ value }));
const read = (mapping, key, cells = { 'd:v': 'x' }) => readRow(mapping, Buffer.from(key), stored(cells));

const EVENTS = readFileSync(new URL('../../vectors/java-keys/keys.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

describe("Java's keys", () => {
  it('all have a mapping', () => {
    expect(Object.keys(EVENTS[0])).toEqual(['uid', 'ts', 'n', ...Object.keys(RECIPES)]);
  });

  const ways = Object.entries(RECIPES).flatMap(([name, keys]) => keys.map((key, at) => [name, at, key]));
  it.each(ways)('%s is written and read, way %i', (name, _, key) => {
    const mapping = keyed(key, name === 'md5Whole' ? { columns: { uid: 'd:uid' } } : {});
    for (const event of EVENTS) {
      const record = { uid: event.uid, ts: event.ts, n: event.n };
      expect(mapping.rowKey({ value: record }).toString('hex')).toBe(event[name]);
      const fields = mapping.key.parts.map(({ field, codec }) => [field, convert(event[field], codec.type)]);
      expect(roundTrip(mapping, record)).toMatchObject(Object.fromEntries(fields));
    }
  });
});

describe('a field with an expression', () => {
  it.each([
    ['int', '2147483647 - k', 5, '\\x7F\\xFF\\xFF\\xFA'],
    ['short', '-k', 1, '\\xFF\\xFF'],
    ['byte', '~k', 0, '\\xFF'],
    ['int', "'n' || (k * 10 + 3)", -2, 'n-17'],
    ['long', "printf('u%04d.', k)", 42n, 'u0042.'],
    ['string', "rpad(k, 4, '.') || 'x'", 'ab', 'ab..x'],
    ['string', 'CAST(k AS SMALLINT)', '258', '\\x01\\x02'],
    ['string', 'unhex(k)', '00ff', '\\x00\\xFF'],
    ['date', "strftime(k, '%d.%m.%Y')", '2025-03-04', '04.03.2025'],
    ['timestamp', "strftime(k, '%Y%m%d%H%M%S%g')", '2025-03-04T13:45:00.250Z', '20250304134500250'],
  ])('of type %s is read back from %s', (type, expr, k, key) => {
    const mapping = single({ field: 'k', type, expr });
    expect(keyOf(mapping, { k })).toBe(key);
    expect(roundTrip(mapping, { k, v: 'x' })).toEqual({ k: convert(k, mapping.field('k').type), v: 'x' });
  });

  it.each([
    ['long', '9223372036854775807 - k', -1, /field "k": 9223372036854775807 - k fails.*out of range/],
    ['long', "lpad(k::VARCHAR, 3, '0')", 1234, /makes "123" of 1234, which could not be read back/],
    ['string', "lpad(k, 3, '0')", '07', /could not be read back/],
    ['string', 'k::INTEGER', '007', /could not be read back/],
    ['timestamp(6)', 'epoch_ms(k)', 1500, /could not be read back/],
    ['timestamp', 'epoch_ms(k)', new Timestamp(10n ** 21n), /only the years 0 to 9999/],
    ['string', 'TRY_CAST(k AS INTEGER)', 'x', /gives null/],
    ['long', '-k', undefined, /field "k".*is missing/],
    [undefined, 'reverse(k)', 42, /needs a `type`/],
  ])('of type %s refuses what %s would lose: %s', (type, expr, k, message) => {
    const write = () => single({ field: 'k', type, expr }).rowKey({ value: { k } });
    expect(write).toThrow(DataError);
    expect(write).toThrow(message);
  });

  it('gives one key for 42 and "42", and for a tombstone', () => {
    const mapping = keyed({ fields: [{ expr: 'left(md5(id::VARCHAR), 2)' }, { field: 'id', type: 'long' }] });
    const sources = [{ value: { id: 42 } }, { value: { id: '42.0' } }, { key: '42' }];
    expect(sources.map((source) => mapping.rowKey(source).toString('hex'))).toEqual(
      sources.map(() => '6131000000000000002a'),
    );
  });

  it('works behind a salt, and between the terminators of Phoenix', () => {
    const key = {
      fields: [{ expr: 'left(md5(a), 2)' }, { field: 'a', expr: 'reverse(a)' }],
      salt: { buckets: 1 },
    };
    const mapping = keyed(key, { coder: 'phoenix' });
    expect(keyOf(mapping, { a: 'ab' })).toBe('\\x0018\\x00ba');
    expect(roundTrip(mapping, { a: 'ab' })).toEqual({ a: 'ab' });
  });
});

describe('a stored key that the expressions do not give is refused', () => {
  const clicks = keyed(CLICKS_KEY);

  it.each([
    ['c388_guest_7_9223372036854774808', /the key has "c388" where left\(md5\(uid\), 4\) gives "c387"/],
    ['c387_guest_7_09', /would be stored as "9"/],
    ['c387_guest_7_-5', /never gives/],
    ['c387_5', /ends too early/],
  ])('%s', (key, message) => {
    expect(read(clicks, 'c387_guest_7_9223372036854774808')).toEqual({ uid: 'guest_7', ts: 999n, v: 'x' });
    expect(() => read(clicks, key)).toThrow(message);
  });

  it('also where the inverse would round', () => {
    expect(() => read(single({ field: 'k', type: 'int', coder: 'text', expr: 'k * 10' }), '25')).toThrow(
      /has 25 where k \* 10 gives 20/,
    );
  });
});

describe('a field whose expression cannot be undone', () => {
  const url = { field: 'url', expr: 'left(md5(url), 8)' };
  const pages = single(url, { columns: { url: 'd:u' } });

  it('is read from its column, which a selection fetches', () => {
    expect(roundTrip(pages, { url: '/a', v: 'x' })).toEqual({ url: '/a', v: 'x' });
    expect(roundTrip(pages, { url: '/a', v: 'x' }, { select: ['v'] })).toEqual({ v: 'x' });
    expect(pages.reader({ select: ['url'] }).places).toEqual([
      { family: Buffer.from('d'), qualifier: Buffer.from('u') },
    ]);
  });

  it('is null without its cell, and refused if its cell belongs to another key', () => {
    expect(read(pages, '00000000')).toEqual({ url: null, v: 'x' });
    expect(() => read(pages, '00000000', { 'd:u': '/a' })).toThrow(
      /row 00000000.*the key has "00000000" where/,
    );
  });

  it('comes from the Kafka key only for a tombstone, since no column would keep it', () => {
    expect(pages.rowKey({ key: '/a' })).toEqual(pages.rowKey({ value: { url: '/a' } }));
    expect(() => pages.rowKey({ key: '/a', value: { v: 'x' } })).toThrow(/is missing/);
  });

  it('gives its column its type and source', () => {
    const hours = single(
      { field: 'ts', from: 'e.t', type: 'long', expr: 'ts // 10' },
      { columns: { ts: 'd:t' } },
    );
    expect(roundTrip(hours, { e: { t: 25 } }).ts).toBe(25n);
  });
});

it.each([
  [[{ field: 'u', expr: 'md5(u)' }], {}, /md5\(u\) cannot be undone.*columns: \{ u: 'd:u' \}/],
  [[{ field: 't', type: 'timestamp', expr: "strftime(t, '%Y%m%d%H%M%S')" }], {}, /cannot be undone/],
  [
    [{ field: 'n', type: 'int', expr: 'n // 2' }],
    { n: { type: 'long', column: 'd:n' } },
    /the same `type`, int/,
  ],
  [[{ field: 'u', from: '$key', expr: 'md5(u)' }], { u: 'd:u' }, /not in the value/],
  [[{ expr: 'md5(uid)' }, 'id'], {}, /key part "md5\(uid\)".*"uid".*id/],
  [[{ expr: 'md5($key)' }, 'id'], {}, /from: \$key/],
  [[{ expr: 'left(md5(id), 4' }, 'id'], {}, /line 1, column 16/],
  [[{ field: 'ts', expr: '100 - ts' }], {}, /give ts a `type`/],
  [['a', { field: 'b', expr: 'reverse(a)' }], {}, /must use b/],
  [[{ expr: "'x'" }], {}, /needs a `field`/],
  [[{ expr: '[id]' }, 'id'], {}, /must give one value/],
  [[{ expr: 'hash_code(id) % 16', coder: 'text', length: 2, padStart: 0 }, 'id'], {}, /keeps the sign/],
  [[{ type: 'int' }], {}, /give `field`, `expr` or both/],
  [[{ field: 'a', expr: 'reverse(a)', nullable: true }], {}, /cannot be null/],
  [[{ expr: 'trim(a)' }, 'a'], {}, /nothing ends "trim\(a\)"/],
])('the key %j is refused at start', (fields, columns, message) => {
  expect(() => keyed({ fields }, { columns })).toThrow(message);
});

describe('a new table is split', () => {
  const splitsOf = (key, more?) => keyed(key, more).splits().map(printable).join(' ');

  it.each([
    ['md5Prefix', '1 2 3 4 5 6 7 8 9 a b c d e f'],
    ['absBucket', '01 02 03 04 05 06 07 08 09 10 11 12 13 14 15'],
    ['maskedBucket', '006 012 018 025 031 037 043 050 056 062 068 075 081 087 093'],
    ['floorBucket', '10_ 11_ 1_ 2_ 3_ 4_ 5_ 6_ 7_ 8_ 9_'],
    ['byteBucket', '\\x01 \\x02 \\x03 \\x04 \\x05 \\x06 \\x07'],
    ['reversedNumber', '1 2 3 4 5 6 7 8 9'],
    ['hourText', ''],
  ])('by the values of %s', (name, expected) => {
    for (const key of RECIPES[name]) expect(splitsOf(key)).toBe(expected);
  });

  it('into as many regions as are asked for, unless it has splits of its own', () => {
    expect(splitsOf(CLICKS_KEY, { newTable: 5 })).toBe('3333 6666 9999 cccc');
    expect(splitsOf(RECIPES.md5Bytes[0], { newTable: 4 })).toBe('@ \\x80 \\xC0');
    expect(splitsOf(CLICKS_KEY, { splits: ['m'] })).toBe('m');
  });

  it('without regions for the negative remainders of an id', () => {
    const fields = [
      { expr: 'id % 4', coder: 'text' },
      { field: 'id', type: 'long' },
    ];
    expect(splitsOf({ fields, separator: '_' })).toBe('1_ 2_ 3_');
  });
});
