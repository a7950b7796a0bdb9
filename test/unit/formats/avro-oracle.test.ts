import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { decodeAvro } from '../../../src/formats/avro/reader.js';
import { parseAvroSchema } from '../../../src/formats/avro/schema.js';
import { encodeAvro } from '../../../src/formats/avro/writer.js';
import { shortestFloat } from '../../../src/values/float.js';
import { avscType } from '../../support/avsc.js';
import { buffers } from '../../support/buffers.js';
import { damaged } from './damage.js';

/** A schema, and its values both as avsc takes them and as we give them. */
interface Case {
  schema: unknown;
  branch: string;
  values: fc.Arbitrary<[theirs: unknown, ours: unknown]>;
}

const text = fc.string({ unit: 'binary', maxLength: 70 });
const bytes = (length?: number) => buffers({ minLength: length, maxLength: length ?? 200 });
const leaf = (schema, values: fc.Arbitrary<unknown>, branch = schema, ours = (value) => value): Case => ({
  schema,
  branch,
  values: values.map((value) => [value, ours(value)]),
});
const unzip = (keys: string[], pairs: unknown[][]) =>
  [0, 1].map((side) => Object.fromEntries(keys.map((key, i) => [key, pairs[i][side]]))) as [unknown, unknown];

let serial = 0;
const LEAVES = [
  () => leaf('null', fc.constant(null)),
  () => leaf('boolean', fc.boolean()),
  () => leaf('int', fc.integer()),
  () =>
    leaf(
      'long',
      fc
        .integer({ min: 1, max: 64 })
        .chain((bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n)),
    ),
  () => leaf('float', fc.float(), 'float', shortestFloat),
  () => leaf('double', fc.double()),
  () => leaf('bytes', bytes()),
  () => leaf('string', fc.oneof(text, fc.string({ maxLength: 70, size: 'max' }))),
  (name) => leaf({ type: 'fixed', name, size: 3 }, bytes(3), name),
  (name) => leaf({ type: 'enum', name, symbols: ['A', 'B', 'C'] }, fc.constantFrom('A', 'B', 'C'), name),
];

const { any: cases } = fc.letrec<Record<'any' | 'array' | 'map' | 'record' | 'union', Case>>((tie) => ({
  any: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...LEAVES).map((make) => make(`N${serial++}`)),
    tie('array'),
    tie('map'),
    tie('record'),
    tie('union'),
  ),
  array: tie('any').map(({ schema, values }) => ({
    schema: { type: 'array', items: schema },
    branch: 'array',
    values: fc
      .array(values, { maxLength: 4 })
      .map((pairs) => [pairs.map(([a]) => a), pairs.map(([, b]) => b)]),
  })),
  map: tie('any').map(({ schema, values }) => ({
    schema: { type: 'map', values: schema },
    branch: 'map',
    values: fc
      .dictionary(
        text.filter((key) => key !== '__proto__'),
        values,
        { maxKeys: 3 },
      )
      .map((entries) => unzip(Object.keys(entries), Object.values(entries))),
  })),
  record: fc.array(tie('any'), { maxLength: 5 }).map((parts) => {
    const name = `N${serial++}`;
    const names = parts.map((_, i) => `f${i}`);
    return {
      schema: {
        type: 'record',
        name,
        fields: parts.map(({ schema }, i) => ({ name: names[i], type: schema })),
      },
      branch: name,
      values: fc.tuple(...parts.map(({ values }) => values)).map((pairs) => unzip(names, pairs)),
    };
  }),
  union: fc
    .uniqueArray(
      tie('any').filter(({ branch }) => branch !== 'union'),
      {
        minLength: 1,
        maxLength: 4,
        // An int beside a long, or a float beside a double, is widened: avro.test.ts has those.
        selector: ({ branch }) => ({ int: 'long', float: 'double' })[branch] ?? branch,
      },
    )
    .map((parts) => ({
      schema: parts.map(({ schema }) => schema),
      branch: 'union',
      values: fc.oneof(
        ...parts.map(({ branch, values }) =>
          values.map(([a, b]): [unknown, unknown] => [branch === 'null' ? null : { [branch]: a }, b]),
        ),
      ),
    })),
}));

const samples = cases.chain(({ schema, values }) =>
  fc
    .array(values, { minLength: 3, maxLength: 3 })
    .map((pairs) => ({ schema: JSON.stringify(schema), pairs })),
);

test('we read what avsc writes, and avsc reads what we write, for any schema', () => {
  const property = fc.property(samples, ({ schema, pairs }) => {
    const [node, oracle] = [parseAvroSchema(schema), avscType(schema, true)];
    for (const [theirs, ours] of pairs) {
      const written = oracle.toBuffer(theirs);
      expect(decodeAvro(node, written)).toEqual(ours);
      const rewritten = encodeAvro(node, ours as never);
      expect(decodeAvro(node, oracle.toBuffer(oracle.fromBuffer(rewritten)))).toEqual(ours);
      // Only a union leaves a writer any choice.
      if (!/(^|"(type|items|values)":)\[/.test(schema)) expect(rewritten).toEqual(written);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test('a damaged message is bad data, or else reads as what avsc makes of it', () => {
  let [refused, read] = [0, 0];
  for (const { schema, pairs } of fc.sample(samples, { seed: 55, numRuns: 120 })) {
    const [node, oracle] = [parseAvroSchema(schema), avscType(schema, true)];
    for (const bytes of damaged(oracle.toBuffer(pairs[0][0]), 20)) {
      let value;
      try {
        value = decodeAvro(node, bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(DataError);
        refused++;
        continue;
      }
      expect(decodeAvro(node, oracle.toBuffer(oracle.fromBuffer(bytes)))).toEqual(value);
      read++;
    }
  }
  expect(Math.min(refused, read)).toBeGreaterThan(200);
});
