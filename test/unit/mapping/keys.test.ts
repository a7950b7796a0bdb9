import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hex } from '../../support/hex.js';
import { mappingOf, roundTrip } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';
import { compareForTest, VALUES } from './values.js';
import { TYPES } from '../../../src/values/types.js';

const keyed = (key, more = {}) => mappingOf({ key, family: 'd', ...more });
const scalar = (kind) => ({ kind: 'scalar', type: TYPES[kind] });
const record = (fields) => ({ kind: 'record', fields: new Map(Object.entries(fields)) });

describe('a composite key', () => {
  it.each(['phoenix', 'ordered'])('of %s splits again and sorts part by part', (coder) => {
    const part = fc.record({
      type: fc.constantFrom('string', 'int', 'double', 'decimal(20,5)', 'timestamp'),
      order: fc.constantFrom('asc', 'desc'),
    });
    const few = { ...VALUES, string: fc.constantFrom('a', 'ab', 'abc', 'b', 'é') };
    fc.assert(
      fc.property(fc.array(part, { minLength: 1, maxLength: 3 }), fc.nat(), (parts, seed) => {
        const { key } = keyed({ fields: parts.map((each, at) => ({ ...each, field: `f${at}` })) }, { coder });
        const rows = fc.sample(fc.tuple(...parts.map(({ type }) => few[type])), { seed, numRuns: 15 });
        const byParts = (a, b) =>
          parts
            .map(({ order }, at) => compareForTest(a[at], b[at]) * (order === 'desc' ? -1 : 1))
            .find(Boolean) ?? 0;
        const keys = rows.map((row) => key.encode(row)).sort(Buffer.compare);
        expect(keys.map((bytes) => key.decode(bytes))).toEqual(rows.sort(byParts));
      }),
      { seed: 4, numRuns: 40 },
    );
  });

  it('has its separator between all parts, and finds a number by its width', () => {
    const { key } = keyed({ fields: ['a', { field: 'n', type: 'int' }, 'z'], separator: '|' });
    expect(key.encode(['x', 0x7c, 'y|z'])).toEqual(hex('78 7c 0000007c 7c 797c7a'));
    expect(key.decode(key.encode(['x', 0x7c, 'y|z']))).toEqual(['x', 0x7c, 'y|z']);
    expect(key.describe(key.encode(['x', 42, 'é']))).toBe('x, 42, é');
    expect(key.describe(hex('78 00'))).toBe('x\\x00');
  });

  it('ends a descending part of no fixed width, so that longer ones come first', () => {
    const { key } = keyed({ fields: [{ field: 'a', order: 'desc' }, 'b'], separator: '|' });
    expect(key.encode(['a', 'x'])).toEqual(hex('9e ff 7c 78'));
    expect(key.encode(['ab', 'x']).compare(key.encode(['a', 'x']))).toBe(-1);
    expect(key.decode(hex('9e ff 7c 78'))).toEqual(['a', 'x']);
  });

  it.each([
    ['|', 'a|b'],
    ['::', 'a:'],
  ])('is refused if %s could not split it', (separator, value) => {
    const { key } = keyed({ fields: ['a', 'b'], separator });
    expect(() => key.encode([value, 'c'])).toThrow(/field "a".*could not be split again/);
  });

  it.each([
    ['_', { type: 'long', coder: 'text' }, -5n],
    ['_', { type: 'int' }, 0x5f5f5f5f],
    ['::', { type: 'boolean', coder: 'text' }, true],
    ['-', { length: 2 }, '--'],
  ])('may hold %s in a part that is followed only by %j', (separator, last, value) => {
    const { key } = keyed({
      fields: ['a', 'b', { field: 'c', ...last }, { field: 'd', ...last }],
      separator,
    });
    for (const b of ['', 'x', separator, `7${separator}`, `x${separator}7${separator[0]}`]) {
      expect(key.decode(key.encode(['a', b, value, value]))).toEqual(['a', b, value, value]);
    }
    expect(() => key.encode([`a${separator}`, 'b', value, value])).toThrow(/field "a".*could not be split/);
    expect(() => key.decode(Buffer.from(`a${separator}7`))).toThrow(/ends too early/);
  });

  it.each([
    ['-', { type: 'long', coder: 'text' }, 5],
    [':', { type: 'timestamp', coder: 'text' }, 5],
    ['_', { type: 'long', coder: 'text', order: 'desc' }, 5],
  ])('may not hold %s before %j, which could hold it too', (separator, last, value) => {
    const { key } = keyed({ fields: ['a', { field: 'b', ...last }], separator });
    expect(() => key.encode([`a${separator}`, value])).toThrow(/could not be split again/);
  });

  it('needs an end for each part but the last', () => {
    expect(() => keyed({ fields: [{ field: 'a', type: 'string' }, 'b'] })).toThrow(/nothing ends "a"/);
    const untyped = keyed({ fields: ['a', 'b'] });
    expect(() => untyped.key.encode(['x', 'y'])).toThrow(/nothing ends "a"/);
    expect(() => untyped.withKeyTypes(undefined)).toThrow(/nothing ends "a"/);
    expect(untyped.withKeyTypes(record({ a: scalar('short') })).key.encode([1, 'y'])).toEqual(hex('0001 79'));
  });

  it('holds nulls under ordered', () => {
    const { key } = keyed(
      { fields: [{ field: 'a', type: 'int', nullable: true }, 'b'] },
      { coder: 'ordered' },
    );
    expect(key.encode([null, 'x'])).toEqual(hex('05 347800'));
    expect(key.decode(hex('05 347800'))).toEqual([null, 'x']);
    expect(() => keyed({ fields: [{ field: 'a', nullable: true }] })).toThrow(/can hold a null/);
  });

  it.each([
    ['000001', /field "a": the key ends too early/],
    ['00000001 0002 03', /goes on after a, b/],
  ])('is not read from %s', (bytes, reason) => {
    const { key } = keyed({
      fields: [
        { field: 'a', type: 'int' },
        { field: 'b', type: 'short' },
      ],
    });
    expect(() => key.decode(hex(bytes))).toThrow(reason);
  });
});

describe('a part of fixed length', () => {
  const { key } = keyed(
    {
      fields: [
        { field: 'n', type: 'long', length: 4, padStart: 0 },
        { field: 's', length: 3, padEnd: '_' },
        { field: 'x', length: 2 },
      ],
    },
    { coder: 'text' },
  );

  it.each([
    [[42n, 'a', 'de'], '0042a__de'],
    [[0n, '', 'de'], '0000___de'],
  ])('is padded', (values, text) => {
    expect(key.encode(values).toString()).toBe(text);
    expect(key.decode(Buffer.from(text))).toEqual(values);
  });

  it.each([
    [[12345, 'a', 'de'], /5 bytes, but its `length` is 4/],
    [[-1, 'a', 'de'], /below zero/],
    [[1, 'a_', 'de'], /told from its padding/],
    [[1, 'a', 'd'], /its `length` is 2/],
  ])('refuses %j', (values, reason) => {
    expect(() => key.encode(values)).toThrow(reason);
  });
});

describe('where a key comes from', () => {
  const byId = keyed({ fields: [{ field: 'id', type: 'long' }] });
  const seven = hex('0000000000000007');

  it('is the value, or else the Kafka key, so that a tombstone has the same key', () => {
    expect(
      byId.rowKey({
        value: { id: 7 },
        get key() {
          throw new Error('not needed');
        },
      }),
    ).toEqual(seven);
    expect(byId.rowKey({ value: { a: 1 }, key: '7' })).toEqual(seven);
    expect(byId.rowKey({ key: { id: 7n } })).toEqual(seven);
  });

  it.each([
    [{ value: {} }, /field "id".*is missing/],
    [{ value: { ID: 7 } }, /field "id".*is missing \(did you mean "ID"\?\)/],
    [{ value: { n: 7 } }, /is missing$/],
    [{ value: { id: null }, key: '7' }, /is null/],
    [{ key: 'seven' }, /not a number/],
  ])('refuses %j', (source, reason) => {
    expect(() => byId.rowKey(source)).toThrow(
      expect.objectContaining({ fault: 'key', message: expect.stringMatching(reason) }),
    );
  });

  it('refuses an empty or overlong key, salted or not', () => {
    const mapping = keyed({ fields: ['id'], salt: { buckets: 4 } });
    expect(() => mapping.rowKey({ key: '' })).toThrow(/empty/);
    expect(() => mapping.rowKey({ key: 'x'.repeat(32_767) })).toThrow(/32768 bytes/);
  });

  it('does not let one Kafka key stand for one of several fields', () => {
    expect(() =>
      keyed({ fields: ['a', 'b'], separator: '|' }).rowKey({ value: { a: 'x' }, key: 'y' }),
    ).toThrow(/several fields/);
  });

  it("can be the message's position, a path, or the Kafka key alone", () => {
    const from = (field, source) => ({ field, from: source });
    const fields = [
      from('t', '$topic'),
      from('p', '$partition'),
      from('o', '$offset'),
      from('k', '$key.id'),
      from('c', 'address.city'),
    ];
    const mapping = keyed({ fields, separator: '/' }, { coder: 'text' });
    const key = mapping.rowKey({
      topic: 'a',
      partition: 1,
      offset: 2,
      key: { id: 'k' },
      value: { address: { city: 'Oslo' } },
    });
    expect(key.toString()).toBe('a/1/2/k/Oslo');
    const row = mapping.read({ key, cells: [] });
    expect(row).toEqual({ t: 'a', p: 1, o: 2n, k: 'k', c: 'Oslo' });
    expect(mapping.rowKey({ value: row })).toEqual(key);
    expect(() => keyed({ fields: [from('o', '$ofset')] })).toThrow(/did you mean "\$offset"/);
  });

  it('takes a type only from a schema that no message can change', () => {
    const mapping = keyed({ fields: ['id'] });
    expect(() => mapping.rowKey({ value: { id: 7 } })).toThrow(/needs a `type`/);
    expect(() => mapping.withKeyTypes(undefined, scalar('string')).rowKey({ value: { id: 7 } })).toThrow(
      /needs a `type`/,
    );
    expect(
      mapping.withKeyTypes(record({ id: scalar('long') }), scalar('string')).rowKey({ key: '7' }),
    ).toEqual(seven);
    expect(mapping.withKeyTypes(undefined, scalar('long')).rowKey({ value: { id: 7 } })).toEqual(seven);
    expect(
      keyed({ fields: ['id'] }, { coder: 'text' })
        .rowKey({ value: { id: 7 } })
        .toString(),
    ).toBe('7');
  });

  it('keeps bytes that are not text', () => {
    expect(roundTrip(keyed({ fields: ['id'] }), { id: hex('ff00'), a: hex('fe') })).toEqual({
      id: hex('ff00'),
      a: hex('fe'),
    });
  });

  it('can be an Avro datum', () => {
    const fields = [
      { name: 'name', type: 'string' },
      { name: 'n', type: ['int', 'null'] },
    ];
    const avro = tempFile('key.avsc', JSON.stringify({ type: 'record', name: 'K', fields }));
    const mapping = keyed({ fields: [{ field: 'id', avro }] });
    const id = { name: 'Al', n: 7 };
    expect(mapping.rowKey({ key: id })).toEqual(hex('04 416c 00 0e'));
    expect(roundTrip(mapping, { id, a: 'x' })).toEqual({ id, a: 'x' });
  });
});

describe('a salt', () => {
  it('decides the splits, unless they are given', () => {
    expect(keyed({ fields: ['k'], salt: { buckets: 3 } }).splits()).toEqual([hex('01'), hex('02')]);
    expect(
      keyed({ fields: ['k'], salt: { prefixes: ['c', 'a', 'b'] } })
        .splits()
        .map(String),
    ).toEqual(['b', 'c']);
    expect(keyed({ fields: ['k'] }, { splits: ['m', '\\x01é', 'm'] }).splits()).toEqual([
      hex('01c3a9'),
      hex('6d'),
    ]);
  });

  it('that was chosen at random is looked for under every prefix', () => {
    const { key } = keyed({ fields: ['k'], salt: { prefixes: [1, 0], tryAll: true } });
    expect(key.candidates(key.plain(['x'])).map(String)).toEqual(['0x', '1x']);
    expect(key.decode(Buffer.from('1x'))).toEqual(['x']);
  });

  it('has prefixes of one length', () => {
    expect(() => keyed({ fields: ['k'], salt: { prefixes: [9, 10] } })).toThrow(/differ in length/);
  });
});
