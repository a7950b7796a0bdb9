import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { KafkaHBaseError } from '../../../src/common/errors.js';
import { codecFor } from '../../../src/mapping/codecs/coders.js';
import { evenSplits } from '../../../src/mapping/splits.js';
import { convert } from '../../../src/values/convert.js';
import { parseType } from '../../../src/values/types.js';
import { Decimal } from '../../../src/values/value.js';
import { hex } from '../../support/hex.js';
import { jsonLines } from '../../support/json.js';
import { mappingOf, readRow } from '../../support/mappings.js';

const vectors = (name) =>
  jsonLines(readFileSync(new URL(`../../vectors/java-codecs/${name}.jsonl`, import.meta.url), 'utf8'));

const TYPE_NAMES = {
  int8: 'byte',
  int16: 'short',
  int32: 'int',
  int64: 'long',
  float32: 'float',
  float64: 'double',
  'blob-var': 'bytes',
  'blob-copy': 'bytes',
  binary: 'bytes',
  'timestamp-ltz': 'timestamp',
  'interval-months': 'int',
  'interval-millis': 'long',
  null: 'string',
};

const typeOf = ({ type }) =>
  type.replace(/^(unsigned-)?(.*)$/, (_, sign = '', name) => sign + (TYPE_NAMES[name] ?? name));
const coderOf = ({ coder, type }) => (type === 'blob-copy' ? 'ordered-copy' : coder);

function valueOf(vector) {
  if (vector.value === null) return null;
  if (typeOf(vector) === 'bytes') return hex(vector.value);
  return vector.type.includes('timestamp') ? `${vector.value}Z` : vector.value;
}

/** Descending bytes exist only in keys. */
function codecOf(vector) {
  if (vector.order !== 'desc') return codecFor(coderOf(vector), parseType(typeOf(vector)));
  const part = {
    field: 'k',
    type: typeOf(vector),
    coder: coderOf(vector),
    order: 'desc',
    nullable: vector.value === null,
  };
  const { key } = mappingOf({ coder: vector.coder, key: { fields: [part] }, family: 'd' });
  const [{ codec }] = key.parts;
  if (vector.coder === 'ordered') {
    return {
      nullBytes: vector.value === null && key.encode([null]),
      encode: (value) => key.encode([value]),
      decode: (bytes) => key.decode(bytes)[0],
    };
  }
  // These vectors lack the ff with which Phoenix ends a part of a key.
  const invert = (bytes) => Buffer.from(bytes.map((byte) => ~byte));
  const holdsZero = (value) => codec.width === undefined && codec.encode(value).includes(0);
  return {
    encode: (value) => (holdsZero(value) ? invert(codec.encode(value)) : key.parts[0].encode(value)),
    decode: (bytes) => codec.decode(invert(bytes), 0, bytes.length),
  };
}

const digitsOf = ({ value }) => Decimal.parse(value).normalized().digits.length;

/** Every vector whose bytes we do not write, and why. */
const DIFFERENCES = [
  {
    why: 'the library rounds to the scale of the column',
    count: 6,
    applies: ({ type, value }) => type === 'decimal(5,2)' && value?.endsWith('1.005'),
    refusal: /would be rounded/,
  },
  {
    why: 'a decimal is finite',
    count: 6,
    applies: ({ type, value }) => type === 'decimal' && /NaN|Infinity/.test(value),
    refusal: /not a number/,
  },
  {
    why: 'Phoenix rounds to 38 digits',
    count: 2,
    applies: (vector) => vector.coder === 'phoenix' && vector.type === 'decimal' && digitsOf(vector) > 38,
    refusal: /round it to 38 digits/,
  },
  {
    why: 'OrderedBytes rounds to 31 digits',
    count: 8,
    applies: (vector) => vector.coder === 'ordered' && vector.type === 'decimal' && digitsOf(vector) > 31,
    refusal: /round it to 31 digits/,
  },
  {
    why: 'Java 17 prints more digits than needed, and we print those of Java 25',
    count: 2,
    applies: ({ type, altHex }) => type.startsWith('float') && altHex,
    writes: ({ altHex }) => altHex,
  },
  {
    why: "a descending boolean is written as Phoenix's UPSERT writes it",
    count: 2,
    applies: ({ coder, type, order }) => coder === 'phoenix' && type === 'boolean' && order === 'desc',
    writes: ({ value }) => (value === 'true' ? 'fe' : 'ff'),
  },
];

const differenceOf = (vector) => DIFFERENCES.find(({ applies }) => applies(vector));

/** What the library itself reads back. */
function expectedOf(vector) {
  const value = convert(valueOf(vector), parseType(typeOf(vector)));
  const nullText = { flink: 'null', 'hive-text': '\\N', 'hive-binary': '\\N', phoenix: '' }[vector.coder];
  const emptyInFlink = vector.coder === 'flink' && vector.hex === '' && vector.type === 'binary';
  return vector.value === nullText || emptyInFlink ? null : value;
}

describe('cells', () => {
  const cells = vectors('cells');

  it.each(['bytes', 'phoenix', 'ordered', 'flink', 'hive-text', 'hive-binary'])(
    'are written and read as by %s',
    (coder) => {
      const same = cells.filter((vector) => vector.coder === coder && !differenceOf(vector));
      expect(same.length).toBeGreaterThan(90);
      for (const vector of same) {
        const [codec, value, label] = [codecOf(vector), valueOf(vector), JSON.stringify(vector)];
        expect((value === null ? codec.nullBytes : codec.encode(value)).toString('hex'), label).toBe(
          vector.hex,
        );
        for (const bytes of [vector.hex, vector.altHex ?? vector.hex].map(hex)) {
          const [read, expected] = [codec.decode(bytes, 0, bytes.length), expectedOf(vector)];
          const losesScale = vector.type === 'decimal' && coder !== 'bytes';
          if (losesScale) expect(read.compare(expected), label).toBe(0);
          else expect(read, label).toEqual(expected);
        }
      }
    },
  );

  it.each(DIFFERENCES)('differ in $count cases because $why', (difference) => {
    const differing = cells.filter((vector) => differenceOf(vector) === difference);
    expect(differing).toHaveLength(difference.count);
    for (const vector of differing) {
      const encode = () => codecOf(vector).encode(valueOf(vector)).toString('hex');
      if (difference.refusal) expect(encode).toThrow(difference.refusal);
      else expect(encode()).toBe(difference.writes(vector));
    }
  });

  it("reads Java 17's longer digits", () => {
    for (const vector of cells.filter(({ type, altHex }) => type.startsWith('float') && altHex)) {
      expect(codecOf(vector).decode(hex(vector.hex), 0, vector.hex.length / 2)).toBe(expectedOf(vector));
    }
  });

  it('are refused where the library refuses them', () => {
    for (const vector of vectors('cells-refused')) {
      expect(() => codecOf(vector).encode(valueOf(vector)), JSON.stringify(vector)).toThrow(KafkaHBaseError);
    }
  });
});

it("salts keys as Phoenix and nerdammer's connector do", () => {
  for (const { buckets, salts, keyHex, saltHex } of vectors('salts')) {
    const salt = buckets ? { buckets } : { prefixes: salts };
    const { key } = mappingOf({ key: { fields: [{ field: 'k', type: 'bytes' }], salt }, family: 'd' });
    expect(key.candidates(hex(keyHex))).toEqual([hex(saltHex + keyHex)]);
    if (keyHex !== '') expect(key.encode([hex(keyHex)])).toEqual(hex(saltHex + keyHex));
  }
});

it('splits tables as HBase and SHC do', () => {
  for (const { use, newTable, startHex, endHex, num, keysHex } of vectors('splits')) {
    expect(evenSplits(hex(startHex), hex(endHex), num)).toEqual(keysHex.map(hex));
    if (use !== 'shc') continue;
    const splitRange = startHex.length === 14 ? undefined : [`${hex(startHex)}`, `${hex(endHex)}`];
    expect(mappingOf({ key: { fields: ['k'] }, family: 'd', newTable, splitRange }).splits()).toEqual(
      keysHex.map(hex),
    );
  }
});

describe("Phoenix's rows", () => {
  const part = (field, type, more = {}) => ({ field, type, ...more });
  const [desc, nullable] = [{ order: 'desc' }, { nullable: true }];
  const ab = { fields: ['A', part('B', 'int')] };
  const TABLES = {
    T1: { key: ab, columns: { V: { type: 'long' } } },
    T2: { key: ab, columns: { V: { type: 'long' }, W: {} }, qualifiers: 'numbered' },
    T3: {
      key: { fields: ['A'], salt: { buckets: 10 } },
      columns: { V: { column: 'F:V', type: 'boolean' }, W: { column: 'G:W', type: 'char(5)' } },
    },
    T4: { key: { fields: ['A', part('B', 'string', nullable), part('C', 'string', nullable)] } },
    T5: { key: { fields: [part('A', 'string', desc), part('B', 'string', { ...desc, ...nullable })] } },
    T6: {
      key: {
        fields: [part('A', 'char(5)'), part('B', 'char(3)', desc), part('C', 'long', desc)],
        salt: { buckets: 16 },
      },
    },
    T7: { key: { fields: [part('A', 'decimal'), part('B', 'decimal', desc)] } },
    T8: { key: { fields: [part('A', 'boolean', desc)] } },
  };

  it.each(vectors('phoenix-rows'))('$upsert', ({ upsert, rowHex, cells }) => {
    const [, table, values] = /INTO (\w+) VALUES \((.*)\)/.exec(upsert);
    const mapping = mappingOf({ coder: 'phoenix', ...TABLES[table] });
    const literals = values.split(', ').map((text) => (text === 'NULL' ? null : text.replaceAll("'", '')));
    const record = Object.fromEntries(
      mapping.fields.map(({ name, type }, at) => [name, convert(literals[at], type)]),
    );
    const written = mapping.cells(record);
    const shown = written.map(({ family, qualifier, value }) => ({
      kind: value ? 'Put' : 'DeleteColumn',
      family: family.toString(),
      qualifierHex: qualifier.toString('hex'),
      hex: value?.toString('hex') ?? '',
    }));
    expect(mapping.rowKey({ value: record }).toString('hex')).toBe(rowHex);
    expect(new Set(shown)).toEqual(new Set(cells));
    expect(
      readRow(
        mapping,
        hex(rowHex),
        written.filter(({ value }) => value),
      ),
    ).toEqual(record);
  });
});
