import { NO_BYTES, printable } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { Shape } from '../../values/shape.js';
import { decodeUtf8, showValue } from '../../values/text.js';
import type { Codec } from '../codecs/codec.js';
import { isTextCoder } from '../codecs/coders.js';
import { inverted } from '../codecs/wire.js';
import { type Definition, type KeyFieldDefinition, pathOf, shapeAt, within } from '../definition.js';
import type { Encodings } from '../encoding.js';
import type { KeyPart } from '../types.js';
import { fixedLength } from './fixed-length.js';

const SOURCES = ['$key', '$topic', '$partition', '$offset'];
const SOURCE_TYPES = { topic: 'string', partition: 'int', offset: 'long' } as const;
const PHOENIX_SEPARATOR = Buffer.of(0);
const DESCENDING_END = Buffer.of(0xff);

export interface Part extends KeyPart {
  /** Within the value, or within the Kafka key. */
  readonly path: readonly string[];
}

/** Schemas that no message can change, in the order in which they count. */
export interface KeySchemas {
  values: readonly (Shape | undefined)[];
  key?: Shape | undefined;
}

export function usesPhoenixKeys({ coder, key }: Definition): boolean {
  return coder === 'phoenix' && key.separator === undefined;
}

export function createParts(definition: Definition, encodings: Encodings, schemas: KeySchemas): Part[] {
  const { fields, separator } = definition.key;
  const phoenix = usesPhoenixKeys(definition);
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
      const encoding = encodings.of(
        declared,
        schemaOf(given.field, source, path, schemas, fields.length === 1),
      );
      const codec = fixedLength(encoding.typed ? encoding.codec : stringsOnly(encoding.codec), given);
      const descending = given.order === 'desc';
      const between = index === fields.length - 1 ? NO_BYTES : separatorAfter(codec, separator, phoenix);
      const { suffix, terminator } = endingOf(codec, descending, between, phoenix);
      if (given.nullable && !phoenix && !codec.endOf) {
        throw new ConfigError('only the keys of the phoenix and ordered coders can hold a null');
      }
      const { typed } = encoding;
      const part = { field: given.field, source, path, typed, codec, descending, suffix, terminator };
      return { ...part, nullable: given.nullable ?? false, encode: encoderOf(part) };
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

function separatorAfter(codec: Codec, separator: string | undefined, phoenix: boolean): Buffer {
  if (separator !== undefined) return Buffer.from(separator);
  return phoenix && codec.width === undefined ? PHOENIX_SEPARATOR : NO_BYTES;
}

function endingOf(
  codec: Codec,
  descending: boolean,
  separator: Buffer,
  phoenix: boolean,
): Pick<Part, 'suffix' | 'terminator'> {
  const endsItself = codec.width !== undefined || codec.endOf !== undefined;
  if (endsItself) return { suffix: separator, terminator: undefined };
  if (!descending) return { suffix: separator, terminator: separator.length > 0 ? separator : undefined };
  // Phoenix's ff stands in the place of its 00.
  return {
    suffix: Buffer.concat([DESCENDING_END, phoenix ? NO_BYTES : separator]),
    terminator: DESCENDING_END,
  };
}

function encoderOf(part: Omit<Part, 'encode' | 'nullable'>): Part['encode'] {
  const { codec, descending, terminator } = part;
  return (value) => {
    try {
      const bytes = descending ? inverted(codec.encode(value)) : codec.encode(value);
      if (!terminator || endsAtTerminator(bytes, terminator)) return bytes;
      const held = descending ? 'the byte \\x00' : `the separator "${printable(terminator)}"`;
      throw new DataError('key', `${showValue(value)} holds ${held}, so the key could not be split again`);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError('key', error.reason, { field: part.field, cause: error.cause });
    }
  };
}

/** A longer terminator can also begin within the bytes, as `::` does after `a:`. */
function endsAtTerminator(bytes: Buffer, terminator: Buffer): boolean {
  if (terminator.length === 1) return !bytes.includes(terminator[0]!);
  return Buffer.concat([bytes, terminator]).indexOf(terminator) === bytes.length;
}
