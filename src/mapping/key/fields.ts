import { ConfigError, DataError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { Shape } from '../../values/shape.js';
import { decodeUtf8, showValue } from '../../values/text.js';
import { INTEGER_BITS, typeName } from '../../values/types.js';
import type { Codec } from '../codecs/codec.js';
import { isTextCoder } from '../codecs/coders.js';
import { type Definition, type KeyFieldDefinition, pathOf, shapeAt, within } from '../definition.js';
import type { Encodings } from '../encoding.js';
import type { Part, Piece } from './parts.js';

const SOURCES = ['$key', '$topic', '$partition', '$offset'];
const SOURCE_TYPES = { topic: 'string', partition: 'int', offset: 'long' } as const;

/** Schemas that no message can change, in the order in which they count. */
export interface KeySchemas {
  values: readonly (Shape | undefined)[];
  key?: Shape | undefined;
}

/** Where each key field comes from, and its type. */
export function keyFields(definition: Definition, encodings: Encodings, schemas: KeySchemas): Piece[] {
  const { fields } = definition.key;
  return fields.map((given, index) =>
    within(`key field "${given.field}"`, () => {
      if (fields.findIndex(({ field }) => field === given.field) < index)
        throw new ConfigError('it comes twice');
      const column = definition.columns.get(given.field);
      const { source, path } = origin(given.from ?? column?.from ?? [given.field]);
      const fromKafka = source === 'value' || source === 'key' ? undefined : SOURCE_TYPES[source];
      const declared = {
        ...given,
        type: given.type ?? column?.type ?? fromKafka,
        coder: given.coder ?? column?.coder,
        avro: given.avro ?? column?.avro,
      };
      const { typed, codec } = encodings.of(
        declared,
        schemaOf(given.field, source, path, schemas, fields.length === 1),
      );
      // Its coder is for what the expression gives. The field itself travels in the bytes that are quickest to read.
      if (given.expr !== undefined && codec.type.kind in INTEGER_BITS) {
        const binary = encodings.of({ type: typeName(codec.type), coder: 'bytes' }).codec;
        return { field: given.field, source, path, typed, codec: binary, given };
      }
      return { field: given.field, source, path, typed, codec: typed ? codec : stringsOnly(codec), given };
    }),
  );
}

function origin(from: NonNullable<KeyFieldDefinition['from']>): Pick<Part, 'source' | 'path'> {
  const [head = '', ...rest] = pathOf(from);
  if (!head.startsWith('$') || (typeof from !== 'string' && !SOURCES.includes(head))) {
    return { source: 'value', path: pathOf(from) };
  }
  if (!SOURCES.includes(head) || (head !== '$key' && rest.length > 0)) {
    throw new ConfigError(`"${pathOf(from).join('.')}" is no source; ${suggest(head, SOURCES)}`);
  }
  return { source: head.slice(1) as Part['source'], path: rest };
}

function schemaOf(
  field: string,
  source: Part['source'],
  path: readonly string[],
  { values, key }: KeySchemas,
  sole: boolean,
): Shape | undefined {
  const inValues =
    source === 'value' ? values.flatMap((shape) => [shapeAt(shape, path), shapeAt(shape, [field])]) : [];
  let inKey = shapeAt(key, path) ?? shapeAt(key, [field]);
  if (key?.kind === 'scalar') {
    // Text and bytes are how a Kafka key travels, and say nothing of the field's type.
    const opaque = key.type.kind === 'string' || key.type.kind === 'bytes';
    inKey = opaque || (path.length > 0 && !sole) ? undefined : key;
  }
  return [...inValues, inKey].find((shape) => shape && shape.kind !== 'unknown');
}

/** Were a number stored as its text or by its message's type, one row could have two keys. */
function stringsOnly(codec: Codec): Codec {
  if (isTextCoder(codec.coder)) return codec;
  const encode = (value: unknown): Buffer => {
    if (typeof value === 'string' || (Buffer.isBuffer(value) && codec.layout === 'utf8'))
      return codec.encode(value);
    if (Buffer.isBuffer(value)) return codec.encode(decodeUtf8(value));
    throw new DataError('key', `${showValue(value)} is not a string, so the key field needs a \`type\``);
  };
  return { ...codec, encode };
}
