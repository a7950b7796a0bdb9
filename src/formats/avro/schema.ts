import type avsc from 'avsc';
import { ConfigError, DataError, messageOf } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import { stringifyJson } from '../../values/json.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { isRecord, type Value, type ValueRecord } from '../../values/value.js';
import { scalar } from '../logical.js';
import { avroLogical } from './logical-types.js';
import type { AvroField, AvroNode, AvroPrimitive } from './node.js';
import { TypeResolver, trueNames } from './resolver.js';
import { schemaJson, withNamedTypes } from './schema-files.js';
import { encodeDefault } from './writer.js';

/** A field's attribute that holds its true name, when Avro does not allow that. */
export const TRUE_NAME = 'originalName';
export const AVRO_NAME = /^[A-Za-z_]\w*$/;

/**
 * A schema's text, after the texts of those it refers to. What is wrong with it is a `ConfigError` that does
 * not say where the text came from.
 */
export function parseAvroSchema(text: string, dependencies: readonly string[] = []): AvroNode {
  const resolver = new TypeResolver();
  const builder = new NodeBuilder();
  try {
    const nodes = [...dependencies, text].map((source) => {
      const json = schemaJson(source);
      return builder.node(json, resolver.resolve(json));
    });
    return nodes.at(-1)!;
  } catch (error) {
    throw new ConfigError(`not an Avro schema: ${trueNames(messageOf(error)).slice(0, 300)}`, {
      cause: error,
    });
  }
}

export function loadAvroSchema(path: string): AvroNode {
  return readAvroFile(path).node;
}

/** `text` is compact, and defines the types that the file takes from other files. */
export function readAvroFile(path: string): { node: AvroNode; text: string } {
  const stored = readTextFile(path);
  try {
    const text = stringifyJson(withNamedTypes(schemaJson(stored), path));
    return { node: parseAvroSchema(text), text };
  } catch (error) {
    const reason = `${error instanceof DataError ? 'not an Avro schema: ' : ''}${messageOf(error)}`;
    const remedy = reason.includes('undefined type name')
      ? '; correct the name, or put the .avsc file that defines it beside this one'
      : '';
    throw new ConfigError(`${path}: ${reason}${remedy}`, { cause: error });
  }
}

/** Walks a schema's JSON, which has its attributes, beside avsc's types, which have its names resolved. */
class NodeBuilder {
  private readonly named = new Map<avsc.Type, AvroNode>();

  node(json: Value | undefined, type: avsc.Type): AvroNode {
    const known = this.named.get(type);
    if (known) return known;
    if (isRecord(json) && typeof json.type !== 'string') return this.node(json.type, type);
    if (Array.isArray(json)) {
      const { types } = type as avsc.types.WrappedUnionType;
      const branches = types.map((branch, index) => this.node(json[index], branch));
      return { kind: 'union', branches, shape: unionShape(branches), logical: undefined };
    }
    const attributes = isRecord(json) ? json : {};
    const kind = type.typeName === 'error' ? 'record' : type.typeName;
    const logical = avroLogical(kind, attributes);
    const name = trueNames(type.name ?? '');
    switch (kind) {
      case 'record':
        return this.record(name, attributes, type as avsc.types.RecordType, logical);
      case 'array': {
        const items = this.node(attributes.items, (type as avsc.types.ArrayType).itemsType);
        return { kind, items, shape: { kind, items: items.shape }, logical };
      }
      case 'map': {
        const values = this.node(attributes.values, (type as avsc.types.MapType).valuesType as avsc.Type);
        return { kind, values, shape: { kind, values: values.shape }, logical };
      }
      case 'enum': {
        const symbols = attributes.symbols as string[];
        return this.define(type, { kind, name, symbols, shape: scalar('string'), logical });
      }
      case 'fixed': {
        const { size } = type as avsc.types.FixedType;
        return this.define(type, { kind, name, size, shape: logical?.shape ?? scalar('bytes'), logical });
      }
      default: {
        const primitive = kind as AvroPrimitive['kind'];
        const shape = primitive === 'null' ? UNKNOWN_SHAPE : scalar(primitive);
        return { kind: primitive, shape: logical?.shape ?? shape, logical };
      }
    }
  }

  private record(
    recordName: string,
    json: ValueRecord,
    type: avsc.types.RecordType,
    logical: AvroNode['logical'],
  ): AvroNode {
    const fields: AvroField[] = [];
    const shapes = new Map<string, Shape>();
    const shape = logical?.shape ?? { kind: 'record', fields: shapes };
    const record = this.define(type, { kind: 'record', name: recordName, fields, shape, logical });
    (json.fields as ValueRecord[]).forEach((field, index) => {
      const name = (typeof field[TRUE_NAME] === 'string' ? field[TRUE_NAME] : field.name) as string;
      if (shapes.has(name)) throw new Error(`${recordName} has two fields called ${JSON.stringify(name)}`);
      const node = this.node(field.type, type.fields[index]!.type);
      shapes.set(name, node.shape);
      fields.push({
        name,
        node,
        aliases: Array.isArray(field.aliases)
          ? field.aliases.filter((alias) => typeof alias === 'string')
          : [],
        // On demand, since a recursive type is not whole yet, and readers never ask.
        get defaultBytes() {
          try {
            return field.default === undefined ? undefined : encodeDefault(node, field.default);
          } catch (error) {
            if (error instanceof DataError) return undefined;
            throw error;
          }
        },
      });
    });
    return record;
  }

  private define(type: avsc.Type, node: AvroNode): AvroNode {
    this.named.set(type, node);
    return node;
  }
}

/** Spark reads int with long, and float with double, as the wider of the two. So do we. */
function unionShape(branches: readonly AvroNode[]): Shape {
  const present = branches.filter(({ kind }) => kind !== 'null');
  if (present.length === 1) return present[0]!.shape;
  const kinds = present.map(({ kind, logical }) => (logical ? '' : kind)).sort();
  if (kinds.join() === 'int,long') return scalar('long');
  return kinds.join() === 'double,float' ? scalar('double') : UNKNOWN_SHAPE;
}
