import { ConfigError, DataError } from '../common/errors.js';
import { suggest } from '../common/suggest.js';
import { toText, wellFormed } from '../values/text.js';
import { getField, type ValueRecord } from '../values/value.js';
import { DerivedAvroEncoder, registeredAvroEncoder } from './avro/encoder.js';
import { readAvroFile } from './avro/schema.js';
import { encodeAvro } from './avro/writer.js';
import { under } from './faults.js';
import { JsonWriter } from './json/writer.js';
import { writeChoice } from './protobuf/choice.js';
import { loadProtoMessage } from './protobuf/schema.js';
import { encodeProtobuf } from './protobuf/writer.js';
import { RegisteredEncoder } from './registry/registered-encoder.js';
import type { SchemaRegistry } from './registry/registry.js';
import type { OutputFormatSettings } from './settings.js';
import type { Encoder, OutputField } from './types.js';
import { WireOutput } from './wire-output.js';

interface EncoderOptions {
  /** Gives the default subject. */
  topic: string;
  /** A mapping's fields fit. */
  fields: readonly OutputField[];
  /** Whether records can have further fields, which are text. */
  open?: boolean;
  registry?: SchemaRegistry;
}

/** Writes records as message values. Reads the `schemaFile`, if there is one, and contacts no server. */
export function createEncoder(settings: OutputFormatSettings, options: EncoderOptions): Encoder {
  const { format, schemaFile, subject } = settings;
  if (format === 'json') return jsonEncoder();
  if (format === 'string' || format === 'bytes') return fieldEncoder(soleField(settings, options), format);
  if (format === 'protobuf') return protobufEncoder(settings, options);
  if (schemaFile === undefined) {
    const registry = registryOf(options);
    const name = subject ?? registry.dialect.subject(options.topic, 'value');
    return new DerivedAvroEncoder(registry, name, options.fields, options.open ?? false);
  }
  const { node, text } = readAvroFile(schemaFile);
  if (subject === undefined) return unframed((record) => encodeAvro(node, record));
  return registeredAvroEncoder(registryOf(options), subject, text, node);
}

/**
 * Writes the `fields` of a record as its message key: one field as text, several in the values' format.
 * Where that would need a schema file of the key's own, they are JSON.
 */
export function createKeyEncoder(settings: OutputFormatSettings, options: EncoderOptions): Encoder {
  const { fields, topic } = options;
  const format = keyFormatWritten(settings, fields.length);
  if (format === 'string') return fieldEncoder(fields[0]!, format);
  let encoder = jsonEncoder();
  if (format === 'avro') {
    const registry = registryOf(options);
    encoder = new DerivedAvroEncoder(registry, registry.dialect.subject(topic, 'key'), fields, false);
  }
  return {
    prepare: (retry) => encoder.prepare(retry),
    encode: (record, retry) =>
      encoder.encode(
        Object.fromEntries(fields.map(({ name }) => [name, getField(record, name) ?? null])),
        retry,
      ),
  };
}

export function keyFormatWritten(
  { format, schemaFile, subject }: OutputFormatSettings,
  fields: number,
): 'string' | 'json' | 'avro' {
  if (fields === 1) return 'string';
  return format === 'avro' && (schemaFile === undefined || subject !== undefined) ? 'avro' : 'json';
}

function unframed(encode: (record: ValueRecord) => Buffer): Encoder {
  return { prepare: () => Promise.resolve(), encode };
}

function jsonEncoder(): Encoder {
  const writer = new JsonWriter();
  return unframed((record) => writer.encode(record));
}

function protobufEncoder(
  { schemaFile, messageType, subject }: OutputFormatSettings,
  options: EncoderOptions,
): Encoder {
  const { message, path, text } = loadProtoMessage(schemaFile!, messageType);
  if (subject === undefined) return unframed((record) => encodeProtobuf(message, record));
  const registry = registryOf(options);
  const choice = writeChoice(registry.settings.framing, path, message.name);
  return new RegisteredEncoder(
    async (retry) =>
      Buffer.concat([await registry.register(subject, { type: 'PROTOBUF', text }, retry), choice]),
    (record, prefix) => encodeProtobuf(message, record, prefix),
  );
}

/** One field as its text; under `bytes`, a field of bytes as it is. */
function fieldEncoder({ name, type }: OutputField, format: 'string' | 'bytes'): Encoder {
  const output = new WireOutput();
  return unframed((record) => {
    const value = getField(record, name) ?? null;
    if (format === 'bytes' && Buffer.isBuffer(value)) return value;
    try {
      // An empty message would read as an empty text, and none at all as a delete.
      if (value === null) throw new DataError('value', `it is null, which format ${format} cannot say`);
      output.utf8(wellFormed(toText(value, type)));
      return output.finish();
    } catch (error) {
      throw under(name, error);
    }
  });
}

function soleField(
  { field: name = 'value', format }: OutputFormatSettings,
  { fields, open }: EncoderOptions,
): OutputField {
  const field = fields.find((each) => each.name === name);
  if (field || open) return field ?? { name, type: { kind: 'string' } };
  const names = fields.map((each) => each.name);
  throw new ConfigError(
    `format ${format} writes the one field that value.field names, and there is no ${JSON.stringify(name)}; ${suggest(name, names)}`,
  );
}

function registryOf({ registry }: EncoderOptions): SchemaRegistry {
  if (registry) return registry;
  throw new ConfigError(
    'registering a schema needs a schemaRegistry; for messages without a schema id set only a schemaFile',
  );
}
