import { ConfigError } from '../common/errors.js';
import { TimeZone } from '../values/time-zone.js';
import { FramedAvroDecoder, plainAvroDecoder } from './avro/decoder.js';
import { CsvDecoder } from './csv/decoder.js';
import { JsonDecoder } from './json/decoder.js';
import { withTimeZone } from './local-times.js';
import { FramedProtobufDecoder, plainProtobufDecoder } from './protobuf/decoder.js';
import { confluent } from './registry/confluent.js';
import type { SchemaRegistry } from './registry/registry.js';
import type { FormatSettings, Role } from './settings.js';
import { simpleDecoder } from './simple.js';
import type { Decoder } from './types.js';

interface DecoderOptions {
  role: Role;
  registry?: SchemaRegistry;
}

/** Reads the `schemaFile`, if there is one, and contacts no server. It leaves a Debezium envelope as it is. */
export function createDecoder(settings: FormatSettings, options: DecoderOptions): Decoder {
  const decoder = decoderOf(settings, options);
  return settings.timeZone === undefined ? decoder : withTimeZone(decoder, new TimeZone(settings.timeZone));
}

function decoderOf(settings: FormatSettings, { role, registry }: DecoderOptions): Decoder {
  const { format, schemaFile, messageType } = settings;
  if (format === 'json') return new JsonDecoder(role, registry?.dialect ?? confluent);
  if (format === 'csv') return new CsvDecoder(settings, role);
  if (format !== 'avro' && format !== 'protobuf') return simpleDecoder(format, role);
  if (schemaFile !== undefined) {
    return format === 'avro'
      ? plainAvroDecoder(schemaFile, role)
      : plainProtobufDecoder(schemaFile, messageType, role);
  }
  if (!registry) throw new ConfigError(`${role}.format ${format} needs a schemaFile, or a schemaRegistry`);
  return format === 'avro'
    ? new FramedAvroDecoder(registry, role)
    : new FramedProtobufDecoder(registry, role);
}
