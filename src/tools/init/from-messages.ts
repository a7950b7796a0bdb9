import { DataError, messageOf, SetupError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { isEnvelope, looksFlattened } from '../../formats/debezium.js';
import { createDecoder } from '../../formats/decoder.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import type { FormatOptions, FormatSettings, Role } from '../../formats/settings.js';
import type { Decoded } from '../../formats/types.js';
import type { Message } from '../../kafka/types.js';
import { UNKNOWN_SHAPE } from '../../values/shape.js';
import { toText } from '../../values/text.js';
import { getField, isRecord, type Value } from '../../values/value.js';
import { findDelimiter } from './delimited.js';
import {
  chosenKey,
  type Draft,
  type DraftKey,
  type Fields,
  fieldsOf,
  guessKey,
  keyOf,
  unusedName,
} from './draft.js';
import { inferType } from './infer-types.js';

type Format = FormatOptions['format'];

/** Messages as read in one format, with a gap for each that is not in it. */
interface Reading {
  format: Format;
  decoded: (Decoded | undefined)[];
}

export interface DraftOptions extends RetryOptions {
  registry?: SchemaRegistry;
  keyFields?: string[];
}

export async function draftFromMessages(
  topic: string,
  sample: readonly Message[],
  options: DraftOptions,
): Promise<Draft> {
  const messages = sample.filter(({ value }) => value !== null);
  if (messages.length === 0) {
    throw new SetupError(
      `topic ${topic} has no messages to learn from; give their Avro schema with --schema-file FILE`,
    );
  }
  const recognised = await recognise(messages, 'value', options);
  if (!recognised) throw await unrecognised(topic, messages.at(-1)!, options);
  const texts =
    recognised.format === 'string' ? recognised.decoded.flatMap((one) => (one ? toText(one.value) : [])) : [];
  const delimited = texts.length > 0 ? findDelimiter(texts) : undefined;
  const values = delimited
    ? await readAs({ format: 'csv', ...delimited }, messages, 'value', options)
    : recognised;
  const enveloped = values.decoded.some((one) => isEnvelope(one?.value));
  const flattened = !enveloped && values.decoded.some((one) => looksFlattened(one?.value));
  const debezium = enveloped || flattened;
  const rows = enveloped ? values.decoded.map(rowOfChange) : values.decoded;
  const fields = fieldsIn(rows);
  if (flattened) fields.delete('__deleted');
  const inferred = inferTypes(fields, rows, { fromText: !!delimited, debezium });
  const keyed = messages.every(({ key }) => key !== null);
  const keys = keyed
    ? ((await recognise(messages, 'key', options)) ?? { format: 'bytes', decoded: [] })
    : undefined;

  let key = options.keyFields && chosenKey(options.keyFields, fields);
  key ??= keys ? keyFromKafka(keys, rows, fields) : guessKey(fields);
  for (const part of key.fields) part.type ??= typeIn([...rows, ...(keys?.decoded ?? [])], part.field);
  return {
    topic,
    value: {
      format: values.format,
      ...delimited,
      envelope: debezium ? 'debezium' : undefined,
      debezium: flattened ? { flattened } : undefined,
    },
    keyFormat: keys?.format === 'string' && !debezium ? undefined : keys?.format,
    fields: new Map([...fields, ...inferred]),
    inferred: inferred.size > 0,
    key,
  };
}

/** The first format that reads most messages, since a topic may hold some bad ones. */
async function recognise(
  messages: readonly Message[],
  role: Role,
  options: DraftOptions,
): Promise<Reading | undefined> {
  const framed = messages.filter((message) => message[role]![0] === 0).length * 2 > messages.length;
  const withRegistry: Format[] = options.registry ? ['avro', 'protobuf'] : [];
  // A small number from Java's serializers begins with a zero byte too.
  const numbers: Format[] = role === 'key' ? ['long', 'int'] : [];
  for (const format of ['json', ...(framed ? [...withRegistry, ...numbers] : ['string'])] as Format[]) {
    const reading = await readAs({ format }, messages, role, options);
    const needed = numbers.includes(format) ? messages.length : Math.floor(messages.length / 2) + 1;
    if (reading.decoded.filter(Boolean).length >= needed) return reading;
  }
  return undefined;
}

async function readAs(
  settings: FormatSettings,
  messages: readonly Message[],
  role: Role,
  options: DraftOptions,
): Promise<Reading> {
  const { format } = settings;
  const decoder = createDecoder(settings, { role, registry: options.registry });
  const decoded: Reading['decoded'] = [];
  for (const message of messages) {
    try {
      const one = await decoder.decode(message[role]!, message.headers, options);
      // The text 42 is JSON too, but the next one may not be.
      const plain = format === 'json' && one.shape.kind === 'unknown' && !isRecord(one.value);
      decoded.push(plain ? undefined : one);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      decoded.push(undefined);
    }
  }
  return { format, decoded };
}

/** With a registry, the Avro decoder can say best what is amiss, such as a schema id that it does not know. */
async function unrecognised(topic: string, newest: Message, options: DraftOptions): Promise<SetupError> {
  const { registry } = options;
  let hint = registry ? '' : 'If they use a schema registry, give --schema-registry URL. ';
  try {
    if (registry)
      await createDecoder({ format: 'avro' }, { role: 'value', registry }).decode(
        newest.value!,
        newest.headers,
        options,
      );
  } catch (error) {
    hint = `The newest, read as Avro: ${messageOf(error)}. `;
  }
  return new SetupError(
    `the values in ${topic} are neither JSON nor text. ${hint}If they are plain Avro, give --schema-file FILE`,
  );
}

/** Types for the fields that no schema describes. Debezium's records and arrays may be decimals or placeholders. */
function inferTypes(
  fields: Fields,
  rows: Reading['decoded'],
  { fromText, debezium }: { fromText: boolean; debezium: boolean },
): Fields {
  const inferred: Fields = new Map();
  for (const [name, known] of fields) {
    if (known !== undefined && !fromText) continue;
    const type = inferType(
      rows.map((row) => fieldOf(row, name)),
      fromText,
    );
    if (type !== undefined && !(debezium && type === 'json')) inferred.set(name, type);
  }
  return inferred;
}

function keyFromKafka(keys: Reading, rows: Reading['decoded'], fields: Fields): DraftKey {
  const own = fieldsIn(keys.decoded);
  if (own.size > 0) return keyOf([...own.keys()], own, "the Kafka key's fields");
  const texts = keys.decoded.map((key) => key && toText(key.value));
  const repeats = (name: string): boolean =>
    rows.every((row, at) => {
      const value = fieldOf(row, name) ?? null;
      return !row || (value !== null && toText(value) === texts[at]);
    });
  const repeated = [...fields.keys()].find(repeats);
  if (repeated !== undefined) return keyOf([repeated], fields, 'the field that the Kafka keys repeat');
  const shape = keys.decoded.find(Boolean)?.shape;
  const type = shape ? fieldsOf({ kind: 'record', fields: new Map([['key', shape]]) }).get('key') : 'bytes';
  const field = unusedName('key', fields);
  return { fields: [{ field, type, from: '$key' }], reason: 'messages that share a Kafka key share a row' };
}

/** From their schemas, the newest last, or else from the records themselves. */
function fieldsIn(records: Reading['decoded']): Fields {
  const fields: Fields = new Map();
  for (const record of records) {
    if (!isRecord(record?.value)) continue;
    const types = fieldsOf(record.shape);
    for (const name of Object.keys(record.value)) fields.set(name, types.get(name));
  }
  return fields;
}

/** A key field needs a type, even where the messages have no schema. */
function typeIn(records: Reading['decoded'], name: string): string {
  const values = records.flatMap((record) => fieldOf(record, name) ?? []);
  const whole = (value: Value): boolean => typeof value !== 'string' && /^-?\d{1,18}$/.test(toText(value));
  return values.length > 0 && values.every(whole) ? 'long' : 'string';
}

function fieldOf(record: Decoded | undefined, name: string): Value | undefined {
  return isRecord(record?.value) ? getField(record.value, name) : undefined;
}

function rowOfChange(event: Decoded | undefined): Decoded | undefined {
  const value = fieldOf(event, 'after');
  const shape = event?.shape.kind === 'record' ? event.shape.fields.get('after') : undefined;
  return isRecord(value) ? { value, shape: shape ?? UNKNOWN_SHAPE } : undefined;
}
