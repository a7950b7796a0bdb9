import { readFileSync } from 'node:fs';
import { ConfigError, DataError } from '../../common/errors.js';
import { readTextFile, unreadable } from '../../common/text-file.js';
import { createEncoder } from '../../formats/encoder.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import {
  defaultKeyFormat,
  type KeyFormatSettings,
  needsRegistry,
  type Role,
} from '../../formats/settings.js';
import { encodeNumber, isNumberFormat } from '../../formats/simple.js';
import type { Encoder } from '../../formats/types.js';
import type { SinkSettings } from '../../sink/settings.js';
import { isDecimalText } from '../../values/decimal.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import type { ValueRecord } from '../../values/value.js';
import type { Sample } from './explain.js';

export interface SampleOptions {
  keySeparator?: string;
  raw?: boolean;
}

/** The messages of a file, as if they were the first of the sink's first topic. */
export function sampleMessages(file: string, settings: SinkSettings, options: SampleOptions): Sample[] {
  const topic = settings.topics?.[0] ?? 'sample';
  const sample = (at: string, offset: number, parts: () => Record<Role, Buffer | null>): Sample => ({
    at,
    message: () => ({ topic, partition: 0, offset, timestamp: Date.now(), headers: [], ...parts() }),
  });
  if (options.raw) {
    const value = readBytes(file);
    return [sample(file, 0, () => ({ key: null, value }))];
  }
  const valueOf = lineEncoder(settings.value, 'value');
  const separator = options.keySeparator?.replaceAll('\\t', '\t');
  if (separator === undefined) {
    const asJson = ['json', 'avro', 'protobuf'].includes(settings.value.format);
    const text = readTextFile(file);
    return ((asJson && documentOf(text)) || linesOf(text)).map(({ place, text }, offset) =>
      sample(`${file}, ${place}`, offset, () => ({ key: null, value: valueOf(text) })),
    );
  }
  const keyOf = lineEncoder(settings.key ?? defaultKeyFormat(settings.value), 'key');
  return linesOf(readTextFile(file)).map(({ place, text }, offset) =>
    sample(`${file}, ${place}`, offset, () => {
      const at = text.indexOf(separator);
      if (at < 0)
        throw new DataError('undecodable', `the line has no ${JSON.stringify(separator)} after a key`);
      return { key: keyOf(text.slice(0, at)), value: valueOf(text.slice(at + separator.length)) };
    }),
  );
}

interface Piece {
  place: string;
  text: string;
}

function linesOf(text: string): Piece[] {
  return text
    .split('\n')
    .map((line, index) => ({ place: `line ${index + 1}`, text: line }))
    .filter((line) => line.text.trim() !== '');
}

/** A sample is often one record over several lines, or an array of records. */
function documentOf(text: string): Piece[] | undefined {
  let json;
  try {
    json = parseJson(text);
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
  const records = Array.isArray(json) ? json : [json];
  return records.map((record, index) => ({ place: `record ${index + 1}`, text: stringifyJson(record) }));
}

/** Kafka's console consumer prints a missing key or value as `null`. */
function lineEncoder(settings: KeyFormatSettings, role: Role): (text: string) => Buffer | null {
  if (needsRegistry(settings)) {
    throw new ConfigError(
      `the sink's ${role}s name their schema in the registry, which a line of text cannot; preview live messages, or one message's bytes with --raw`,
    );
  }
  const encoder = schemaEncoder(settings);
  return (text) => (text.trim() === 'null' ? null : (encodeText(text, settings, encoder) as Buffer));
}

/** For Avro and Protobuf. With a registry, it registers the `schemaFile` and writes its id. */
export function schemaEncoder(
  { format, schemaFile, messageType }: KeyFormatSettings,
  registry?: SchemaRegistry,
): Encoder | undefined {
  if (format !== 'avro' && format !== 'protobuf') return undefined;
  const subject = registry && 'sample';
  return createEncoder({ format, schemaFile, messageType, subject }, { topic: '', fields: [], registry });
}

/** A key or a value from its text, which under a schema is its record as JSON. */
export function encodeText(
  text: string,
  { format }: KeyFormatSettings,
  encoder: Encoder | undefined,
): Buffer | Promise<Buffer> {
  if (isNumberFormat(format) && isDecimalText(text.trim())) return encodeNumber(format, text.trim());
  return encoder ? encoder.encode(parseJson(text) as ValueRecord) : Buffer.from(text);
}

function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw unreadable(file, error);
  }
}
