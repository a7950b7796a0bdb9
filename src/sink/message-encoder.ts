import { ConfigError, DataError, HaltError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { createEncoder, createKeyEncoder } from '../formats/encoder.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { OutputFormatSettings } from '../formats/settings.js';
import type { Encoder, OutputField } from '../formats/types.js';
import type { Header, OutgoingMessage } from '../kafka/types.js';
import {
  goesByKafkaKey,
  type RecordOrigin,
  type SkipReason,
  type StreamRecord,
} from '../pipeline/records.js';
import { type Selection, selectRecords } from '../rows/record-query.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { toText } from '../values/text.js';
import { getField, isRecord, type ValueRecord } from '../values/value.js';

export interface TopicSettings {
  topic: string;
  /** The fields that make the Kafka key. Default: the record's own key. */
  key?: readonly string[] | undefined;
  value: OutputFormatSettings;
}

/** Where a message came from, as text. They replace those of an earlier pipeline. */
export const ORIGIN_HEADERS = {
  topic: 'kafka-hbase.origin.topic',
  partition: 'kafka-hbase.origin.partition',
  offset: 'kafka-hbase.origin.offset',
} as const;

export interface EncoderOptions extends Partial<Omit<Selection, 'keyColumns'>> {
  registry?: SchemaRegistry | undefined;
  /** Writes JSON in place of a format whose schema would have to be registered. */
  dryRun?: boolean;
}

/** Turns records into messages. A delete becomes a tombstone. */
export class MessageEncoder {
  private readonly encoders = new WeakMap<Shape, { key: Encoder | undefined; value: Encoder }>();
  private readonly selection: Selection;
  /** By input topic: whether the latest record's `key` fields were not what its Kafka key holds. */
  private readonly rekeyed = new Map<string, boolean>();

  /** Reads the `schemaFile`, and contacts no server. */
  constructor(
    readonly settings: TopicSettings,
    readonly options: EncoderOptions,
  ) {
    const { query, tombstones = 'delete', hasEnvelope = false } = options;
    this.selection = { query, tombstones, hasEnvelope, keyColumns: () => settings.key ?? [] };
    const shape = query?.shape ?? UNKNOWN_SHAPE;
    const absent = settings.key?.find(
      (name) => shape.kind === 'record' && !shape.open && !shape.fields.has(name),
    );
    if (absent !== undefined)
      throw new ConfigError(`the query has no column "${absent}" to make the Kafka key of`);
    this.encodersOf(shape);
  }

  /** The messages that one message's records become. A key that gets a value gets no tombstone, and none gets two. */
  async encode(
    given: readonly StreamRecord[],
    retry?: RetryOptions,
    hasEnvelope = this.selection.hasEnvelope,
  ): Promise<{ messages: OutgoingMessage[]; skipped?: SkipReason | undefined }> {
    const { records, skipped } = selectRecords(given, this.selection);
    const messages: OutgoingMessage[] = [];
    const earlier = new Map<string, OutgoingMessage>();
    for (const record of records) {
      try {
        const message = await this.encodeOne(record, retry);
        const key = message.key?.toString('latin1') ?? '';
        earlier.delete(key);
        if (record.earlier) earlier.set(key, message);
        else if (message.value !== null || !isTombstoneFor(messages.at(-1), message.key!))
          messages.push(message);
      } catch (error) {
        // An earlier state that is bad made no message, and an envelope's delete event has made its tombstone.
        const isCovered = record.earlier || (record.kind === 'tombstone' && hasEnvelope);
        if (!(error instanceof DataError && isCovered)) throw error;
      }
    }
    return { messages: [...earlier.values(), ...messages], skipped };
  }

  private async encodeOne(record: StreamRecord, retry?: RetryOptions): Promise<OutgoingMessage> {
    const { kind, value, shape, origin } = record;
    if (origin.topic === this.settings.topic)
      throw new HaltError(`the pipeline would consume what it writes to ${origin.topic}`);
    const encoders = this.encodersOf(shape);
    const fields = isRecord(value) ? value : { value: value ?? null };
    if (goesByKafkaKey(record) && this.rekeyed.get(origin.topic) === true) {
      const remedy = 'give the callback before toTopic a `tombstone` function that names the key';
      throw new DataError(
        'key',
        `the delete has only its Kafka key, which the output does not keep; ${remedy}`,
      );
    }
    if (encoders.key && origin.keyBytes && kind !== 'tombstone' && !record.earlier && !goesByKafkaKey(record))
      this.rekeyed.set(origin.topic, !this.keepsKey(fields, origin));
    const key = encoders.key
      ? await encoders.key.encode(this.keyFields(fields, origin), retry)
      : origin.keyBytes;
    const headers = headersOf(origin);
    if (kind === 'put') return { key, value: await encoders.value.encode(fields, retry), headers };
    if (key === null)
      throw new DataError('key', 'a delete needs a key for its tombstone; name its fields in `key`');
    return { key, value: null, headers };
  }

  private keepsKey(record: ValueRecord, origin: RecordOrigin): boolean {
    try {
      const [own, given] = [this.keyFields(record, origin), this.keyFields({}, origin.asDelete())];
      return Object.keys(own).every((field) => toText(own[field]!) === toText(given[field]!));
    } catch (error) {
      if (error instanceof DataError) return false;
      throw error;
    }
  }

  /** As for a row key, the Kafka key stands in for fields that the record lacks. */
  private keyFields(record: ValueRecord, origin: RecordOrigin): ValueRecord {
    const names = this.settings.key!;
    const entries = names.map((field) => {
      let value = getField(record, field);
      if (value === undefined)
        value = isRecord(origin.key)
          ? getField(origin.key, field)
          : names.length === 1 && origin.op === 'delete'
            ? origin.key
            : undefined;
      if (value == null)
        throw new DataError('key', 'it is part of the Kafka key, but has no value', { field });
      return [field, value] as const;
    });
    return Object.fromEntries(entries);
  }

  private encodersOf(shape: Shape): { key: Encoder | undefined; value: Encoder } {
    let encoders = this.encoders.get(shape);
    if (encoders) return encoders;
    const { topic, key, value: given } = this.settings;
    const registers =
      given.subject !== undefined || (given.format === 'avro' && given.schemaFile === undefined);
    const value: OutputFormatSettings = this.options.dryRun && registers ? { format: 'json' } : given;
    const shapes = shape.kind === 'record' ? shape.fields : new Map<string, Shape>();
    const fieldOf = (name: string): OutputField => {
      const known = shapes.get(name);
      if (!known || known.kind === 'unknown') return { name, type: { kind: 'string' } };
      return known.kind === 'scalar'
        ? { name, type: known.type }
        : { name, type: { kind: 'json' }, shape: known };
    };
    const options = { topic, registry: this.options.registry };
    encoders = {
      key: key && createKeyEncoder(value, { ...options, fields: key.map(fieldOf) }),
      value: createEncoder(value, {
        ...options,
        fields: [...shapes.keys()].map(fieldOf),
        open: !this.options.query || shape.kind !== 'record' || shape.open,
      }),
    };
    this.encoders.set(shape, encoders);
    return encoders;
  }
}

function isTombstoneFor(message: OutgoingMessage | undefined, key: Buffer): boolean {
  return message?.value === null && message.key!.equals(key);
}

function headersOf(origin: RecordOrigin): readonly Header[] {
  if (origin.offset < 0) return [];
  const own = Object.entries(ORIGIN_HEADERS).map(([part, key]) => ({
    key,
    value: Buffer.from(String(origin[part as keyof typeof ORIGIN_HEADERS])),
  }));
  return [...origin.headers.filter(({ key }) => !own.some((header) => header.key === key)), ...own];
}
