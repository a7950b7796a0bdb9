import { DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import type { Shape } from '../../values/shape.js';
import { showValue, toText } from '../../values/text.js';
import { TYPES, type ValueType } from '../../values/types.js';
import { getField, isRecord, setField, type Value, type ValueRecord } from '../../values/value.js';
import { undecodable, under } from '../faults.js';
import { connectLogical, scalar } from '../logical.js';

/** The `schema` of Kafka Connect's JSON envelope, compiled. */
export interface ConnectSchema {
  shape: Shape;
  /** Gives a payload its types, reusing its objects. A null stays null, whatever the schema's default. */
  read: (json: Value) => Value;
}

const MAX_KEY_CHARACTERS = 4_096;

const PRIMITIVES = new Map<unknown, ValueType>([
  ['boolean', TYPES.boolean],
  ['int8', TYPES.byte],
  ['int16', TYPES.short],
  ['int32', TYPES.int],
  ['int64', TYPES.long],
  ['float', TYPES.float],
  ['double', TYPES.double],
  ['bytes', TYPES.bytes],
  ['string', TYPES.string],
]);

export function isConnectSchema(json: Value | undefined): json is ValueRecord {
  if (!isRecord(json)) return false;
  const { type } = json;
  // A JSON Schema also has a `type`, but never these.
  if (type === 'struct') return Array.isArray(json.fields);
  if (type === 'array') return isConnectSchema(json.items);
  return type === 'map' ? isConnectSchema(json.values) : PRIMITIVES.has(type);
}

export function compileConnectSchema(json: Value | undefined): ConnectSchema {
  if (!isConnectSchema(json)) throw undecodable(`${showValue(json)} is not a Kafka Connect schema`);
  const wire = compileWire(json);
  const logical = connectLogical(PRIMITIVES.get(json.type)?.kind ?? 'record', json.name, json.parameters);
  if (!logical) return { shape: wire.shape, read: (value) => (value === null ? null : wire.read(value)) };
  const read = (value: Value): Value => {
    if (value === null) return null;
    // With `decimal.format=NUMERIC`, a decimal is a JSON number.
    if (logical.name === 'decimal' && typeof value !== 'string') return logical.read(logical.write(value));
    return logical.read(wire.read(value));
  };
  return { shape: logical.shape, read };
}

function compileWire(json: ValueRecord): ConnectSchema {
  const type = PRIMITIVES.get(json.type);
  if (type) return { shape: scalar(type.kind), read: (value) => convert(value, type) };
  if (json.type === 'struct') return compileStruct(json.fields as Value[]);
  if (json.type === 'map')
    return compileMap(compileConnectSchema(json.keys), compileConnectSchema(json.values));
  const items = compileConnectSchema(json.items);
  const read = (value: Value): Value => {
    if (!Array.isArray(value)) throw notA('an array', value);
    return value.map((item, index) => readUnder(index, items, item));
  };
  return { shape: { kind: 'array', items: items.shape }, read };
}

function compileStruct(listed: Value[]): ConnectSchema {
  const fields = new Map<string, ConnectSchema>();
  for (const json of listed) {
    const name = isRecord(json) ? json.field : undefined;
    if (typeof name !== 'string') throw undecodable('a field of the Kafka Connect schema has no name');
    fields.set(name, compileConnectSchema(json));
  }
  const read = (value: Value): Value => {
    if (!isRecord(value)) throw notA('a struct', value);
    for (const name of Object.keys(value)) {
      const field = fields.get(name);
      if (!field) throw new DataError('undecodable', "the message's own schema lacks it", { field: name });
      setField(value, name, readUnder(name, field, getField(value, name)!));
    }
    return value;
  };
  const shapes = new Map([...fields].map(([name, { shape }]) => [name, shape]));
  return { shape: { kind: 'record', fields: shapes }, read };
}

/** An object, or a list of pairs when the keys are not strings. Keys become their text. */
function compileMap(keys: ConnectSchema, values: ConnectSchema): ConnectSchema {
  const read = (value: Value): Value => {
    const pairs = isRecord(value) ? Object.entries(value) : value;
    if (!Array.isArray(pairs)) throw notA('a map', value);
    const entries: ValueRecord = {};
    for (const pair of pairs) {
      if (!Array.isArray(pair) || pair.length !== 2) throw notA('a map', value);
      const key = toText(keys.read(pair[0]!));
      // A map may be the key of a map, and its escapes then double at each level.
      if (key.length > MAX_KEY_CHARACTERS && keys.shape.kind !== 'scalar') {
        throw new DataError(
          'too-large',
          `as JSON a map's key has more than ${MAX_KEY_CHARACTERS} characters`,
        );
      }
      setField(entries, key, readUnder(key, values, pair[1]!));
    }
    return entries;
  };
  return { shape: { kind: 'map', values: values.shape }, read };
}

function readUnder(step: string | number, schema: ConnectSchema, value: Value): Value {
  try {
    return schema.read(value);
  } catch (error) {
    throw under(step, error);
  }
}

function notA(what: string, value: Value): DataError {
  return undecodable(`${showValue(value)} is not ${what}, as the message's own schema says`);
}
