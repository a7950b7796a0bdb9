import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { CODERS } from '../../../src/mapping/settings.js';
import { RowEncoder } from '../../../src/rows/row-encoder.js';
import { buffers } from '../../support/buffers.js';
import { RECIPES } from '../../support/key-recipes.js';
import { tempFile } from '../../support/temp.js';
import { builderOf, cellsOf, message, pathsOf, TICK } from './support.js';

const SEED = Number(process.env.SEED ?? 9);
const RUNS = Number(process.env.RUNS ?? 150);

const sorted = (rows) =>
  cellsOf(rows, 0)
    .map((cell) => JSON.stringify(cell))
    .sort();

/** Says whether the in-place path took the message. If it did, the plain path must make the same cells. */
async function agree(builder, consumed) {
  const [fast, objects, plain] = [new RowBatch(64), new RowBatch(), new RowBatch()];
  if (!paths.has(builder)) paths.set(builder, pathsOf(builder));
  const { addInPlace, add } = paths.get(builder);
  const taken = addInPlace(consumed, fast);
  expect(fast.length).toBe(taken ? 1 : 0);
  if (!taken) return false;
  // A fresh encoder has seen no key that would make it doubt a tombstone.
  const { records } = await builder.records(consumed);
  const { changes } = new RowEncoder(builder.mapping, builder.settings, builder.decoder).changes(
    records,
    TICK,
  );
  expect(changes).toHaveLength(1);
  plain.add(changes[0].key, changes[0].cells);
  expect(sorted(fast)).toEqual(sorted(plain));
  if (records[0].kind !== 'put') return true;
  await add(consumed, objects);
  expect(sorted(objects)).toEqual(sorted(plain));
  return true;
}

const paths = new WeakMap();

const longs = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(new BigInt64Array([value]).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint',
  compare: (a, b) => Number(a - b),
});
const typeHook = (schema) => (schema.type === 'long' ? longs : undefined);
const avroType = (schema) =>
  avsc.Type.forSchema(schema, { registry: { long: longs }, typeHook, wrapUnions: false });

const text = fc.oneof(
  fc.string({ maxLength: 9 }),
  fc.string({ unit: 'binary', maxLength: 5 }),
  fc.constantFrom('12', 'null', 'a|b'),
);
const int = fc.oneof(fc.integer(), fc.integer({ min: -200, max: 200 }));
const long = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), int.map(BigInt), fc.bigInt(0n, 2n ** 44n));
const SCALARS = [
  ['string', text],
  ['int', int],
  ['long', long],
  ['double', fc.double()],
  ['float', fc.float()],
  ['boolean', fc.boolean()],
  ['bytes', buffers({ maxLength: 6 })],
  [{ type: 'enum', symbols: ['true', 'B', 'C'] }, fc.constantFrom('true', 'B', 'C')],
  [{ type: 'long', logicalType: 'timestamp-millis' }, long],
  [{ type: 'long', logicalType: 'timestamp-micros' }, long],
  [{ type: 'int', logicalType: 'date' }, int],
  [{ type: 'array', items: 'int' }, fc.array(int, { maxLength: 2 })],
];

const optional = ([type, values], how) => {
  if (how < 2) return [type, values];
  return [how === 2 ? ['null', type] : [type, 'null'], fc.option(values, { freq: 4 })];
};
const record = (fields) => [
  { type: 'record', fields: Object.entries(fields).map(([name, [type]]) => ({ name, type })) },
  fc.record(Object.fromEntries(Object.entries(fields).map(([name, [, values]]) => [name, values]))),
];
const maybe = (field) => fc.tuple(field, fc.nat(3)).map(([given, how]) => optional(given, how));
const scalar = maybe(fc.constantFrom(...SCALARS));
const schemas = fc
  .record({
    id: maybe(fc.constantFrom(SCALARS[0], SCALARS[0], SCALARS[1], SCALARS[2])),
    a: scalar,
    b: scalar,
    n: maybe(fc.record({ x: scalar, y: scalar }).map(record)),
    at: fc.constantFrom(SCALARS[2], SCALARS[8], SCALARS[9]),
  })
  .map(record)
  .map(([schema, values]) => ({ schema, values, [fc.toStringMethod]: () => JSON.stringify(schema) }));

/** Avro wants a name for each record and enum. */
function named(schema) {
  let names = 0;
  const name = (_key, value) =>
    ['record', 'enum'].includes(value?.type) && !value.name ? { ...value, name: `N${names++}` } : value;
  return JSON.stringify(schema, name);
}

const TYPES = [
  'string',
  'byte',
  'short',
  'int',
  'long',
  'float',
  'double',
  'boolean',
  'timestamp',
  'json',
  'date',
];
const often = (values) => fc.option(values, { nil: undefined, freq: 2 });
const type = often(fc.constantFrom(...TYPES, 'unsigned-int', 'decimal', 'timestamp(6)', 'varchar(3)'));
const order = often(fc.constant('desc'));
const keyPart = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({ field: fc.constant('id'), type: often(fc.constantFrom('string', 'long')), order }),
  },
  fc.record({ field: fc.constant('k'), type: often(fc.constant('int')) }),
  fc.constant({ field: 'k', from: '$key' }),
);
const tables = fc.record({
  coder: fc.constantFrom('bytes', 'bytes', 'text', ...CODERS),
  key: fc.record({
    fields: fc
      .tuple(keyPart, often(fc.constantFrom('$topic', '$partition', '$offset', 'n.x', 'b')))
      .map(([part, from]) => (from ? [part, { field: 'second', from }] : [part])),
    separator: often(fc.constantFrom('|', 'ab')),
    salt: often(fc.constantFrom({ buckets: 7 }, { prefixes: ['00', '01', '02'] })),
  }),
  family: fc.constantFrom('d', 'd', undefined),
  columns: fc.record(
    {
      a: fc.record({ column: fc.constant('e:a'), type }),
      inner: fc.record({
        column: fc.constant('e:in'),
        from: fc.constantFrom('n.x', 'n.none', 'id', 'b'),
        type,
      }),
    },
    { requiredKeys: ['a'] },
  ),
});
const SPELLINGS = [{}, { order: 'desc' }, { coder: 'text' }, { coder: 'text', length: 20, padStart: 0 }];
const computed = (...parts) =>
  fc
    .tuple(fc.constantFrom(...parts), fc.constantFrom({}, ...SPELLINGS))
    .map(([part, more]) => ({ ...more, ...part }));
const time = { field: 'at', type: 'long' };
const expressionTables = fc
  .tuple(
    tables,
    computed(
      ...['left(md5(id::VARCHAR), 4)', 'unhex(md5(id::VARCHAR))', "'é' || id"].map((expr) => ({ expr })),
      ...['hash_code(id::VARCHAR) % 16', 'crc32(id::VARCHAR)'].map((expr) => ({ expr })),
    ),
    computed(
      { field: 'id' },
      { field: 'id', type: 'string' },
      { field: 'id', type: 'long' },
      { field: 'id', type: 'int', expr: '-id' },
      { field: 'id', expr: 'reverse(id)' },
      { field: 'id', expr: 'md5(id)' },
    ),
    often(
      computed(
        { ...time, expr: '9223372036854775807 - "at"' },
        { ...time, expr: '9223372036854775807 - "at"', coder: 'text', length: 19 },
        { ...time, expr: '-"at"' },
        { ...time, type: 'timestamp', expr: 'epoch_ms("at")' },
      ),
    ),
  )
  .map(([table, ...parts]) => ({
    ...table,
    key: { ...table.key, fields: parts.filter(Boolean) },
    columns: { ...table.columns, ...(parts[1].expr === 'md5(id)' && { id: 'e:id' }) },
  }));
const sinks = fc.record({
  nulls: fc.constantFrom('skip', 'delete', 'empty'),
  mode: fc.constantFrom('merge', 'replace'),
  tombstones: fc.constantFrom('delete', 'skip'),
  timestamp: fc.constantFrom('ordered', 'ordered', 'record', 'offset', { field: 'at' }),
  maxCellSize: fc.constantFrom(1000, 1000, 45),
});

const damage = fc.option(fc.tuple(fc.nat(), fc.nat(255), fc.nat(2)), { freq: 2 });
function damaged(bytes, how) {
  if (!how) return bytes;
  const [at, byte, kind] = [how[0] % bytes.length, how[1], how[2]];
  const middle = kind === 2 ? [] : [Buffer.of(byte)];
  return Buffer.concat([bytes.subarray(0, at), ...middle, bytes.subarray(kind === 1 ? at : at + 1)]);
}
const envelopes = fc.record({
  key: fc.option(fc.oneof(text, int.map(String), fc.constant(Buffer.of(0xff)))),
  offset: fc.constantFrom(0, 5, 2 ** 40),
  timestamp: fc.constantFrom(-1, 0, 1_600_000_000_000),
});

/** Runs random mappings over random, partly damaged values, and returns how many the in-place path took. */
async function compare(cases, formatOf, layouts = tables) {
  let taken = 0;
  await fc.assert(
    fc.asyncProperty(layouts, sinks, cases, fc.integer(), async (table, sink, given, seed) => {
      const { format, values } = formatOf(given);
      const builder = await builderOf(table, { ...sink, value: format }).catch((error) => {
        if (error.code !== 'CONFIG') throw error;
      });
      fc.pre(builder !== undefined);
      const samples = fc.sample(fc.tuple(fc.option(values, { freq: 12 }), damage, envelopes), {
        seed,
        numRuns: 30,
      });
      for (const [value, how, envelope] of samples) {
        if (await agree(builder, message({ ...envelope, value: value && damaged(value, how) }))) taken++;
      }
    }),
    { seed: SEED, numRuns: RUNS, endOnFailure: true },
  );
  return taken;
}

describe.each([
  ['plain keys', tables],
  ['key expressions', expressionTables],
])('with %s, the in-place path makes the cells of the plain path', (_, layouts) => {
  it('for Avro', async () => {
    const taken = await compare(
      schemas,
      ({ schema, values }) => {
        const json = named(schema);
        const writer = avroType(JSON.parse(json));
        const format = { format: 'avro', schemaFile: tempFile('s.avsc', json) };
        return { format, values: values.map((value) => writer.toBuffer(value)) };
      },
      layouts,
    );
    expect(taken).toBeGreaterThan(RUNS * 2);
  });

  it('for JSON', async () => {
    const numbers = [
      '0',
      '-0',
      '1.50',
      '1e3',
      '-0.0',
      '0.1',
      '9007199254740993',
      '123456789.1234567',
      '01',
      '1.',
      '-',
    ];
    const literal = fc.oneof(
      text.map((value) => JSON.stringify(value)),
      fc
        .oneof(
          int,
          long,
          fc.double({ noNaN: true }),
          int.map((cents) => cents / 100),
        )
        .map(String),
      fc.constantFrom(
        ...numbers,
        '"1,200.5"',
        '"yes"',
        '"4 Mar 2025"',
        'true',
        'false',
        'null',
        '[1,{"a":"}"}]',
        '"\\ud800"',
        '{}',
      ),
    );
    const space = fc.constantFrom('', '', '', ' ', '\n\t');
    const object = (members) =>
      fc
        .tuple(members, space)
        .map(
          ([all, gap]) =>
            `{${gap}${all.map(([name, value]) => `"${name}"${gap}:${gap}${value}`).join(`${gap},`)}}`,
        );
    const members = (names, values) =>
      fc.array(fc.tuple(fc.constantFrom(...names), values), { maxLength: 3 });
    const nested = object(members(['x', 'y'], literal));
    const documents = object(
      fc
        .tuple(
          fc.oneof(
            text.map((value) => JSON.stringify(value)),
            int.map(String),
          ),
          members(['a', 'b', 'a', 'b', 'id', 'é', '\\u0061', 'schema', 'payload', '__proto__', ''], literal),
          fc.array(fc.tuple(fc.constant('n'), fc.oneof(nested, literal)), { maxLength: 2 }),
        )
        .map(([id, flat, inner]) => [['id', id], ...flat, ...inner, ['at', 1234]]),
    );
    const values = documents.map((document) => Buffer.from(document));
    const units = fc.constantFrom(undefined, undefined, 'seconds');
    const taken = await compare(
      units,
      (timeUnit) => ({ format: { format: 'json', timeUnit }, values }),
      layouts,
    );
    expect(taken).toBeGreaterThan(RUNS * 2);
  });
});

describe('the in-place path takes', () => {
  const table = { key: { fields: ['id'], salt: { buckets: 4 } }, family: 'd' };

  it('nested and nullable Avro fields', async () => {
    const [schema] = record({ id: SCALARS[0], n: optional(record({ x: optional(SCALARS[2], 2) }), 2) });
    const json = named(schema);
    const value = { format: 'avro', schemaFile: tempFile('s.avsc', json) };
    const builder = await builderOf(
      { ...table, columns: { x: { from: 'n.x' } } },
      { value, nulls: 'delete' },
    );
    for (const n of [null, { x: null }, { x: -(2n ** 63n) }]) {
      const bytes = avroType(JSON.parse(json)).toBuffer({ id: 'ü', n });
      expect(await agree(builder, message({ value: bytes }))).toBe(true);
    }
  });

  it('the keys that Java jobs write', async () => {
    for (const key of Object.values(RECIPES).flat()) {
      const columns = key === RECIPES.md5Whole[0] ? { uid: 'd:uid' } : {};
      const builder = await builderOf({ key, family: 'd', columns }, { value: { format: 'json' } });
      const value = { uid: 'guest_7', ts: 1_700_000_000_123, n: 1200, url: '/' };
      expect(await agree(builder, message({ value }))).toBe(true);
    }
  });

  it('no Kafka key for a field that only its column can keep', async () => {
    const kept = { key: RECIPES.md5Whole[0], family: 'd', columns: { uid: 'd:uid' } };
    const builder = await builderOf(kept, { value: { format: 'json' } });
    expect(await agree(builder, message({ key: 'a', value: { url: '/' } }))).toBe(false);
  });

  it('JSON with members in any order, a key from Kafka, and tombstones', async () => {
    const builder = await builderOf(table, { value: { format: 'json' } });
    for (const value of [{ id: 'a', x: 1.5, y: [1] }, { y: 'a\nb', id: 'a' }, { x: true }, null]) {
      expect(await agree(builder, message({ key: 'a', value }))).toBe(true);
    }
  });
});
