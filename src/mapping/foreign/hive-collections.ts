import { printable } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { showValue, toText } from '../../values/text.js';
import { TYPES, type ValueType } from '../../values/types.js';
import {
  getField,
  isRecord,
  MAX_CELL_VALUES,
  type Timestamp,
  tooManyValues,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import type { Codec } from '../codecs/codec.js';
import { hiveTextWire } from '../codecs/hive.js';
import { codecOf, decodeKey, malformed, type Wire } from '../codecs/wire.js';
import { shapeOfSql, type SqlType } from './sql-type.js';

export interface Delimiters {
  /** One byte for each level of nesting, from the outermost that is left. */
  separators: readonly number[];
  /** Those of the levels above, which no value may hold either. */
  outer: readonly number[];
  nullText: string;
  /** For cells in one of the table's `timestamp.formats`. */
  parseTimestamp?: (text: string) => Timestamp | undefined;
}

/** Hive's text for any type. Arrays, maps and structs are their items between separators. */
export function delimitedCodec(type: SqlType, delimiters: Delimiters): Codec {
  if (type.kind === 'scalar') return scalarCodec(type.type, delimiters);
  const [separator, inner] = descend(delimiters);
  const items = itemsOf(type, inner);
  const nullBytes = Buffer.from(delimiters.nullText);
  const codec = codecOf('hive-text', TYPES.json, {
    order: 'none',
    mayBeEmpty: true,
    nullBytes,
    write(value) {
      const written = items.write(value);
      const bytes = joined(written, separator);
      if (bytes.equals(nullBytes)) throw ambiguous(value, 'null');
      if (type.kind === 'array' && written.length === 1 && bytes.length === 0) {
        throw ambiguous(value, 'an empty array');
      }
      return bytes;
    },
    read(bytes, start, end) {
      // In a struct, no bytes are its first field.
      const empty = start === end && type.kind !== 'record';
      return items.read(empty ? [] : split(bytes.subarray(start, end), separator));
    },
  });
  return { ...codec, shape: shapeOfSql(type) };
}

function ambiguous(value: Value, other: string): DataError {
  return new DataError('value', `Hive could not tell ${showValue(value)} from ${other}`);
}

interface Items {
  write: (value: Value) => Buffer[];
  read: (items: Buffer[]) => Value;
}

function itemsOf(type: Exclude<SqlType, { kind: 'scalar' }>, inner: Delimiters): Items {
  if (type.kind === 'array') return arrayItems(type, inner);
  return type.kind === 'map' ? mapItems(type, inner) : structItems(type, inner);
}

function arrayItems(type: SqlType & { kind: 'array' }, inner: Delimiters): Items {
  const codec = delimitedCodec(type.items, inner);
  return {
    write(value) {
      if (!Array.isArray(value)) throw new DataError('value', `${showValue(value)} is not an array`);
      return value.map((item) => encode(codec, item));
    },
    read: (items) => items.map((item) => decode(codec, item)),
  };
}

function mapItems(type: SqlType & { kind: 'map' }, delimiters: Delimiters): Items {
  const [separator, inner] = descend(delimiters);
  // The first separator ends the key, so a value may hold more of them.
  const keys = scalarCodec(type.keys, inner);
  const values = delimitedCodec(type.values, { ...inner, outer: delimiters.outer });
  return {
    write: (map) =>
      Object.entries(expectRecord(map)).map(([key, value]) =>
        value == null && key !== ''
          ? keys.encode(key)
          : joined([keys.encode(key), encode(values, value)], separator),
      ),
    read: (items) =>
      Object.fromEntries(
        items.map((item) => {
          const at = item.indexOf(separator);
          const [key, value] = at < 0 ? [item] : [item.subarray(0, at), item.subarray(at + 1)];
          return [toText(decodeKey(keys, key, 0, key.length)), decode(values, value)];
        }),
      ),
  };
}

function structItems(type: SqlType & { kind: 'record' }, inner: Delimiters): Items {
  const fields = Array.from(type.fields, ([name, field]) => ({ name, codec: delimitedCodec(field, inner) }));
  return {
    write(value) {
      const record = expectRecord(value);
      const unknown = Object.keys(record).find((name) => !type.fields.has(name));
      if (unknown !== undefined)
        throw new DataError('value', `its struct has no field ${showValue(unknown)}`);
      return fields.map(({ name, codec }) => encode(codec, getField(record, name)));
    },
    read(items) {
      if (items.length > fields.length) throw malformed(`a struct of ${fields.length} fields`);
      return Object.fromEntries(fields.map(({ name, codec }, index) => [name, decode(codec, items[index])]));
    },
  };
}

function scalarCodec(type: ValueType, { outer, nullText, parseTimestamp }: Delimiters): Codec {
  const text = hiveTextWire(type, nullText, parseTimestamp);
  const checked: Wire = {
    ...text,
    layout: undefined,
    write(value) {
      const bytes = text.write(value);
      const held = outer.find((separator) => bytes.includes(separator));
      if (held === undefined) return bytes;
      throw new DataError(
        'value',
        `${showValue(value)} holds Hive's separator ${printable(Buffer.of(held))}`,
      );
    },
  };
  return codecOf('hive-text', type, outer.length > 0 ? checked : text);
}

function descend({
  separators: [separator, ...separators],
  outer,
  ...rest
}: Delimiters): [number, Delimiters] {
  if (separator === undefined) throw new ConfigError('it nests deeper than Hive has separators');
  return [separator, { ...rest, separators, outer: [...outer, separator] }];
}

function expectRecord(value: Value): ValueRecord {
  if (isRecord(value)) return value;
  throw new DataError('value', `${showValue(value)} is not a map or a record`);
}

function encode(codec: Codec, value: Value | undefined): Buffer {
  return value == null ? codec.nullBytes : codec.encode(value);
}

function decode(codec: Codec, bytes: Buffer | undefined): Value {
  return bytes ? codec.decode(bytes, 0, bytes.length) : null;
}

function joined(items: Buffer[], separator: number): Buffer {
  return Buffer.concat(items.flatMap((item) => [Buffer.of(separator), item]).slice(1));
}

function split(bytes: Buffer, separator: number): Buffer[] {
  const items: Buffer[] = [];
  let start = 0;
  for (let end; (end = bytes.indexOf(separator, start)) >= 0; start = end + 1) {
    if (items.push(bytes.subarray(start, end)) >= MAX_CELL_VALUES) throw tooManyValues(MAX_CELL_VALUES);
  }
  return [...items, bytes.subarray(start)];
}
