import { describe, expect, it } from 'vitest';
import { ConfigError } from '../../../src/common/errors.js';
import { loadAvroSchema } from '../../../src/formats/avro/schema.js';
import { parseJson } from '../../../src/values/json.js';
import { UNKNOWN_SHAPE } from '../../../src/values/shape.js';
import { Decimal, Timestamp } from '../../../src/values/value.js';
import { hex } from '../../support/hex.js';
import { cellsOf, mappingOf, readRow, roundTrip, stored } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';

const table = (options) => mappingOf({ key: { fields: ['id'] }, ...options });
const textOf = (mapping, record) => cellsOf(mapping, record, undefined, 'utf8');
const shown = (places) =>
  places.map(({ family, qualifier }) => `${family}${qualifier ? `:${qualifier}` : ''}`);
const K = Buffer.from('k');

const fields = [
  { name: 'id', type: 'string' },
  { name: 'n', type: 'int' },
  { name: 'big', type: { type: 'array', items: 'long' } },
  { name: 'note', type: ['null', 'string'], default: null },
];
const schemaFile = tempFile('row.avsc', JSON.stringify({ type: 'record', name: 'Row', fields }));
const { shape } = loadAvroSchema(schemaFile);
const row = { id: 'k', n: 1, big: [2n ** 60n + 1n], note: null };

describe('which fields are stored', () => {
  const columns = {
    price: { column: 'm:p', type: 'decimal(5,2)' },
    city: { column: 'm:c', from: 'address.city' },
  };
  const record = { id: 'k', price: 1.5, address: { city: 'Oslo', zip: 1 }, secret: 's', gone: null };

  it('is only the named ones without a family', () => {
    const mapping = table({ columns });
    expect(cellsOf(mapping, record)).toEqual({ 'm:p': '000000020096', 'm:c': '4f736c6f' });
    expect(cellsOf(mapping, { id: 'k', address: null })).toEqual({ 'm:c': null });
    expect([mapping.open, shown(mapping.clears)]).toEqual([false, ['m:p', 'm:c']]);
  });

  it('is all others too with one, and a record of which a part is picked stays whole', () => {
    const mapping = table({ columns, family: 'd', exclude: ['secret'] });
    expect(roundTrip(mapping, record)).toEqual({
      id: 'k',
      price: Decimal.parse('1.50'),
      city: 'Oslo',
      address: '{"city":"Oslo","zip":1}',
    });
    expect(cellsOf(mapping, record)['d:gone']).toBeNull();
    expect([mapping.open, mapping.families, shown(mapping.clears)]).toEqual([true, ['d', 'm'], ['d', 'm']]);
    const read = roundTrip(mapping, record);
    expect(roundTrip(mapping, read)).toEqual(read);
  });

  it('takes any name', () => {
    const record = parseJson(
      '{"id":"k","first name":"a","名前":"b","__proto__":"c","constructor":"d","a.b":"e","":"f"}',
    );
    expect(Object.entries(roundTrip(table({ family: 'données' }), record))).toEqual(Object.entries(record));
  });

  it('keeps declared names as text', () => {
    const names = ['"}; throw 1; ({"', '${a}\\', 'line\u2028\n', 'toString', 'Aa', 'BB'];
    const mapping = table({ family: 'd', columns: Object.fromEntries(names.map((name) => [name, {}])) });
    const record = Object.fromEntries(['id', '__proto__', ...names].map((name) => [name, name]));
    expect(Object.entries(roundTrip(mapping, record, { select: Object.keys(record) }))).toEqual(
      Object.entries(record),
    );
  });

  it('calls a value that is no record `value`', () => {
    expect(textOf(table({ family: 'd' }), 'text')).toEqual({ 'd:value': 'text' });
    expect(textOf(table({ family: 'd' }), [1, 2])).toEqual({ 'd:value': '[1,2]' });
  });

  it('stores a key field in a cell only if it is given a column', () => {
    expect(cellsOf(table({ family: 'd', columns: { id: { type: 'short' } } }), { id: 1 })).toEqual({});
    expect(cellsOf(table({ columns: { id: { type: 'short', column: 'd:id' } } }), { id: 1 })).toEqual({
      'd:id': '0001',
    });
  });

  it("refuses a field that would overwrite another's cell", () => {
    const mapping = table({ family: 'd', marker: true, columns: { price: 'p' } });
    expect(() => mapping.cells({ p: 1 })).toThrow('field "p": its column d:p belongs to "price"');
    expect(() => mapping.cells({ _0: 1 })).toThrow('belongs to the marker');
    expect(mapping.plan(UNKNOWN_SHAPE).columnsOf('p')).toBeUndefined();
    expect(mapping.field('p')).toBeUndefined();
  });
});

describe('types', () => {
  it("come from the column, then the mapping's schema, then the message's, and are otherwise text", () => {
    expect(
      cellsOf(table({ family: 'd', schemaFile, columns: { n: { type: 'short' } } }), row, shape)['d:n'],
    ).toBe('0001');
    expect(cellsOf(table({ family: 'd', schemaFile }), row)['d:n']).toBe('00000001');
    expect(cellsOf(table({ family: 'd' }), row, shape)['d:n']).toBe('00000001');
    expect(cellsOf(table({ family: 'd' }), row)['d:n']).toBe('31');
  });

  it('of a schema hold inside JSON cells too', () => {
    const mapping = table({ family: 'd', schemaFile });
    expect(textOf(mapping, row)['d:big']).toBe('[1152921504606846977]');
    expect(() => mapping.cells({ big: ['many'] })).toThrow(/field "big".*does not fit long/);
    expect(Object.entries(roundTrip(mapping, row))).toEqual(Object.entries(row));
  });

  it('that the coder lacks make only their message bad', () => {
    const dated = { kind: 'record', fields: new Map([['on', { kind: 'scalar', type: { kind: 'date' } }]]) };
    expect(() => table({ family: 'd', coder: 'hive-binary' }).cells({ on: 1 }, dated)).toThrow(
      expect.objectContaining({ code: 'BAD_DATA', field: 'on' }),
    );
  });
});

describe('a map', () => {
  const mapping = table({
    family: 'd',
    columns: {
      tags: { map: true },
      counts: { column: 'c:', type: 'long', map: { keyType: 'short', keyCoder: 'bytes' } },
      first: { column: 'tags.first' },
    },
  });

  it('has a cell for each entry', () => {
    const record = { id: 'k', tags: { a: 'x', b: null }, counts: { 16706: 5n }, first: null };
    expect(cellsOf(mapping, record)).toEqual({
      'd:tags.a': '78',
      'd:tags.b': null,
      'c:AB': '0000000000000005',
      'd:tags.first': null,
    });
    expect(roundTrip(mapping, record)).toEqual({ ...record, tags: { a: 'x' } });
    expect(roundTrip(mapping, { id: 'k', first: 'f' })).toEqual({
      id: 'k',
      tags: null,
      counts: null,
      first: 'f',
    });
  });

  it.each([
    ['flink', 'null'],
    ['hive-text', '\\N'],
  ])("keeps a key that is %s's word for null", (keyCoder, word) => {
    const record = { id: 'k', m: { '': 'a', [word]: 'b' } };
    expect(roundTrip(table({ columns: { m: { column: 'd:', map: { keyCoder } } } }), record)).toEqual(record);
  });

  it.each([
    [{ tags: { first: 'x' } }, /belongs to "first"/],
    [{ 'tags.a': 'x' }, /belongs to "tags"/],
    [{ tags: [1] }, /is not a map/],
    [{ counts: { a: 1 } }, /field "counts".*not a number/],
  ])('refuses %j', (record, reason) => {
    expect(() => mapping.cells(record)).toThrow(reason);
  });
});

describe('a whole record', () => {
  it('is one JSON cell', () => {
    const mapping = table({
      record: { column: 'd:r', format: 'json' },
      columns: { n: { column: 'd:n', type: 'int' } },
    });
    const record = { id: 'k', n: 1, a: { b: [true] } };
    expect(textOf(mapping, record)['d:r']).toBe('{"id":"k","n":1,"a":{"b":[true]}}');
    expect(roundTrip(mapping, record)).toEqual(record);
    expect(roundTrip(mapping, record, { select: ['a', 'z'] })).toEqual({ a: record.a, z: null });
  });

  it('is one Avro cell', () => {
    const mapping = table({ record: { column: 'd:r', format: 'avro' }, schemaFile });
    expect(cellsOf(mapping, { ...row, big: [] })).toEqual({ 'd:r': '026b020000' });
    expect(roundTrip(mapping, row)).toEqual(row);
    expect(() => mapping.cells({ ...row, extra: 1 })).toThrow(/extra/);
    expect([mapping.open, mapping.plan(shape).complete]).toEqual([false, false]);
  });
});

it('numbers qualifiers as Phoenix does, and refuses a field that has no number', () => {
  const mapping = table({
    coder: 'phoenix',
    qualifiers: 'numbered',
    family: 0,
    columns: { a: {}, b: { number: 20 }, c: {} },
  });
  const qualifiers = mapping
    .cells({ a: 'x', b: 'x', c: 'x' })
    .map(({ qualifier }) => qualifier.toString('hex'));
  expect(qualifiers).toEqual(['800b', '8014', '8015', '00000000']);
  expect(() => mapping.cells({ z: 'x' })).toThrow(/field "z": it has no number/);
});

it("puts Phoenix's marker in the family of the first numbered column", () => {
  const columns = { a: { column: 'F:a' }, b: {} };
  const mapping = table({ coder: 'phoenix', qualifiers: 'numbered', family: 0, columns });
  expect(String(mapping.marker.family)).toBe('F');
});

it('plans the columns that `cells` writes', () => {
  const mapping = table({ family: 'd', columns: { count: { from: 'n' }, absent: {} } });
  const plan = mapping.plan(shape);
  const planned = plan.columns.map(({ qualifier, path, codec }) => [
    `d:${qualifier}`,
    row[path[0]] && codec.encode(row[path[0]]).toString('hex'),
  ]);
  expect(Object.fromEntries(planned)).toEqual(cellsOf(mapping, row, shape));
  expect([plan.complete, plan.keyPaths]).toEqual([true, [['id']]]);
  const open = mapping.plan(UNKNOWN_SHAPE);
  expect(['id', 'n', 'new', 'count'].map((name) => open.columnsOf(name)?.map(({ field }) => field))).toEqual([
    [],
    ['count'],
    ['new'],
    undefined,
  ]);
});

describe('reading', () => {
  const columns = {
    n: { type: 'int' },
    l: { type: 'long' },
    x: { type: 'double' },
    b: { type: 'boolean' },
    s: { type: 'string' },
  };
  const mapping = table({ family: 'd', columns });
  const nulls = { id: 'k', n: null, l: null, x: null, b: null, s: null };

  it('gives every type from a cell block', () => {
    for (const s of ['', 'ascii', 'naïve', 'long'.repeat(1000)]) {
      const record = { id: 'k', n: -1, l: -(2n ** 63n), x: 0.1, b: true, s };
      expect(roundTrip(mapping, record)).toEqual(record);
    }
  });

  it('takes the first of several versions, an empty number as null, and no foreign cell', () => {
    const cells = [...stored({ 'd:s': 'new' }), ...stored({ 'd:s': 'old', 'd:n': '', 'other:s': 'x' })];
    expect(readRow(mapping, K, cells)).toEqual({ ...nulls, s: 'new' });
  });

  it('names row and column of a cell of the wrong width', () => {
    expect(() => readRow(mapping, K, stored({ 'd:n': '12345' }))).toThrow(
      /row k, column d:n: found 5 bytes where int has 4.*`type` and `coder` that it was written with/,
    );
    expect(() => mapping.read({ key: K, cells: stored({ 'd:l': '1' }) })).toThrow(
      /row k, column d:l: found 1 byte/,
    );
  });

  it('follows rows whose columns differ', () => {
    const reader = table({ family: 'd' }).reader();
    for (let i = 0; i < 12_000; i++) {
      const read = reader.read({ key: K, cells: stored({ 'd:a': 'a', [`d:c${i}`]: 'c' }) });
      if (i % 1000 === 0) expect(read).toEqual({ id: 'k', a: 'a', [`c${i}`]: 'c' });
    }
  });

  it('fetches and decodes only what is selected', () => {
    const select = ['s', 'id', 'new'];
    expect(shown(mapping.reader({ select }).places)).toEqual(['d:s', 'd:new']);
    expect(mapping.reader({ select: ['id'] }).places).toEqual([]);
    expect(Object.entries(readRow(mapping, K, stored({ 'd:n': 'bad', 'd:s': 's' }), { select }))).toEqual([
      ['s', 's'],
      ['id', 'k'],
      ['new', null],
    ]);
    expect(() => table({ columns: { price: 'd:p' } }).reader({ select: ['prize'] })).toThrow(
      /did you mean "price"/,
    );
  });

  it('can refuse untyped bytes that are not text', () => {
    expect(() => readRow(mapping, K, stored({ 'd:z': hex('ff') }), { untypedBytes: 'refuse' })).toThrow(
      /column d:z.*give the field a `type`/,
    );
  });

  it("gives the newest cell's time as a field that is never stored", () => {
    const timed = table({ family: 'd', timestampField: 'at', columns: { at: { type: 'timestamp' } } });
    const cells = stored({ 'd:a': 'x', 'd:b': 'y' }).map((cell, at) => ({
      ...cell,
      timestamp: BigInt(9 - at),
    }));
    expect(readRow(timed, K, cells).at).toEqual(Timestamp.fromUnits(9, 3));
    expect(timed.cells({ at: 5 })).toEqual([]);
  });
});

it.each([
  [{}, /stores nothing/],
  [{ columns: { a: {} } }, /column "a": it has no family/],
  [{ family: 'a/b' }, /cannot name a family/],
  [{ family: 'd', name: 'my table' }, /HBase allows no table "my table"/],
  [{ columns: { a: 'd:x', b: 'd:x' } }, /column "b": d:x already holds "a"/],
  [{ family: 'd', columns: { a: { column: 'd:', map: true } } }, /needs another family/],
  [{ record: { column: 'd:r', format: 'avro' } }, /needs `schemaFile`/],
  [{ family: 'd', coder: 'hive-binary', columns: { a: { type: 'date' } } }, /cannot store date/],
  [
    { family: 'd', timestampField: 'at', columns: { at: { type: 'date' } } },
    /a long or a timestamp, not date/,
  ],
  [
    { coder: 'phoenix', qualifiers: 'numbered', columns: { a: {}, 2025: {} } },
    /"2025".*every column a `number`/,
  ],
  [{ family: 'd', schemaFile: 'missing.avsc' }, /no such file/],
])('refuses the settings %j', (options, reason) => {
  expect(() => table(options)).toThrow(ConfigError);
  expect(() => table(options)).toThrow(reason);
});

it.each(['2.25', '1234.25'])('says what to do about the text %s where a decimal is declared', (text) => {
  const mapping = mappingOf({ key: { fields: ['id'] }, columns: { a: { column: 'd:a', type: 'decimal' } } });
  expect(() => readRow(mapping, Buffer.from('k'), stored({ 'd:a': text }))).toThrow(
    /not a decimal; give the field the `type` and `coder` that it was written with/,
  );
});
