import { isUtf8 } from 'node:buffer';
import { ConfigError } from '../common/errors.js';
import { FramedAvroDecoder, plainAvroDecoder } from './avro/decoder.js';
import { undecodable } from './faults.js';
import { JsonDecoder } from './json/decoder.js';
import { scalar } from './logical.js';
import { FramedProtobufDecoder, plainProtobufDecoder } from './protobuf/decoder.js';
import { confluent } from './registry/confluent.js';
import type { SchemaRegistry } from './registry/registry.js';
import type { KeyFormatSettings, Role } from './settings.js';
import type { Decoded, Decoder } from './types.js';

interface DecoderOptions {
  role: Role;
  registry?: SchemaRegistry;
}

/** Reads the `schemaFile`, if there is one, and contacts no server. It leaves a Debezium envelope as it is. */
export function createDecoder(settings: KeyFormatSettings, { role, registry }: DecoderOptions): Decoder {
  const { format, schemaFile, messageType } = settings;
  if (format === 'json') return new JsonDecoder(role, registry?.dialect ?? confluent);
  if (format === 'string') return textDecoder(role);
  if (format === 'bytes')
    return { shape: scalar('bytes'), decode: (value) => ({ value, shape: scalar('bytes') }) };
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

function textDecoder(role: Role): Decoder {
  const shape = scalar('string');
  const decode = (bytes: Buffer): Decoded => {
    if (isUtf8(bytes)) return { value: bytes.toString(), shape };
    throw undecodable(`the ${role} is not UTF-8 text; set ${role}.format to what it is, or to bytes`);
  };
  return { shape, decode };
}
