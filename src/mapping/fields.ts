import { ConfigError } from '../common/errors.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { parseType, typeName, TYPES } from '../values/types.js';
import type { Codec } from './codecs/codec.js';
import { typeOfShape } from './codecs/coders.js';
import { type Column, type Columns, placeOf } from './columns.js';
import type { Definition } from './definition.js';
import type { Encoding } from './encoding.js';
import { furtherQualifier } from './places.js';
import type { Field, KeyPart } from './types.js';

/** The fields that a mapping declares, those of the key first. */
export function declaredFields(
  definition: Definition,
  parts: readonly KeyPart[],
  table: Columns,
): Map<string, Field> {
  const fields = [
    ...parts.map((part) => {
      const column = part.inColumn ? table.named.find(({ field }) => field === part.field) : undefined;
      return codedField(part.field, 'key', part, column && placeOf(column));
    }),
    ...table.named.map(columnField),
  ];
  if (definition.timestampField !== undefined)
    fields.push(timestampField(definition.timestampField, definition));
  const schema = table.record?.codec.shape;
  if (schema?.kind === 'record')
    for (const [inner, shape] of schema.fields) fields.push(recordField(inner, shape, table));
  const byName = new Map<string, Field>();
  for (const field of fields) if (!byName.has(field.name)) byName.set(field.name, field);
  return byName;
}

/** A field that the mapping does not declare, if its rows can have one of that name. */
export function furtherField(name: string, table: Columns, untyped: Encoding): Field | undefined {
  if (table.record) return table.record.codec.shape ? undefined : recordField(name, UNKNOWN_SHAPE, table);
  if (!table.rest || table.numbered || table.claimed.has(name)) return undefined;
  const place = { family: table.rest, qualifier: furtherQualifier(name) };
  return table.ownerOf(place) ? undefined : codedField(name, 'cell', untyped, place);
}

function shapeOf(codec: Codec): Shape {
  return codec.shape ?? { kind: 'scalar', type: codec.type };
}

function codedField(
  name: string,
  kind: Field['kind'],
  { codec, typed }: Pick<Encoding, 'codec' | 'typed'>,
  place: Field['place'],
): Field {
  return { name, kind, type: codec.type, shape: shapeOf(codec), typed, place, codec };
}

function columnField(column: Column): Field {
  const field = codedField(column.field, 'cell', column.encoding, placeOf(column));
  if (!column.map) return field;
  return {
    ...field,
    kind: 'map',
    type: TYPES.json,
    shape: { kind: 'map', values: field.shape },
    codec: undefined,
  };
}

function timestampField(name: string, { columns }: Definition): Field {
  const type = parseType(columns.get(name)?.type ?? 'long');
  if (type.kind !== 'long' && type.kind !== 'timestamp') {
    throw new ConfigError(
      `"${name}" is a cell's time, so it must be a long or a timestamp, not ${typeName(type)}`,
    );
  }
  const shape = { kind: 'scalar', type } as const;
  return { name, kind: 'timestamp', type, shape, typed: true, place: undefined, codec: undefined };
}

function recordField(name: string, shape: Shape, table: Columns): Field {
  const { family, qualifier } = table.record!;
  const type = typeOfShape(shape);
  const place = { family, qualifier };
  return { name, kind: 'record', type: type ?? TYPES.string, shape, typed: !!type, place, codec: undefined };
}
