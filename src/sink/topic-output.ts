import { ByteBudget, takeFromAll } from '../common/byte-budget.js';
import { DataError, HaltError } from '../common/errors.js';
import { onAbort, type RetryOptions } from '../common/waiting.js';
import { createEncoder, createKeyEncoder } from '../formats/encoder.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { OutputFormatSettings } from '../formats/settings.js';
import type { Encoder, OutputField } from '../formats/types.js';
import type { KafkaClient } from '../kafka/client.js';
import { MessageTooLargeError } from '../kafka/errors.js';
import type { Producer } from '../kafka/producer.js';
import { sizeBound } from '../kafka/records/builder.js';
import type { Header, OutgoingMessage } from '../kafka/types.js';
import type { Work } from '../pipeline/operator.js';
import { type Content, goesByKafkaKey, type RecordOrigin, type StreamRecord } from '../pipeline/records.js';
import type { Refused, Write } from '../rows/batch-writer.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { toText } from '../values/text.js';
import { getField, isRecord, type ValueRecord } from '../values/value.js';
import type { Draft, Output } from './output.js';

export interface TopicSettings {
  topic: string;
  /** The fields that make the Kafka key. Default: the record's own key. */
  key?: readonly string[] | undefined;
  value: OutputFormatSettings;
}

/** Where a message came from, as text. They replace those of an earlier pipeline. */
const ORIGIN_HEADERS = {
  topic: 'kafka-hbase.origin.topic',
  partition: 'kafka-hbase.origin.partition',
  offset: 'kafka-hbase.origin.offset',
} as const;

const BATCH_BYTES = 2 ** 21;

/** Encodes records as messages, and produces them in their order. A delete becomes a tombstone. */
export class MessageEncoder {
  private readonly encoders = new WeakMap<Shape, { key: Encoder | undefined; value: Encoder }>();
  /** By input topic: whether the latest record's `key` fields were not what its Kafka key holds. */
  private readonly rekeyed = new Map<string, boolean>();

  /** Reads the `schemaFile`, and contacts no server. */
  constructor(
    readonly settings: TopicSettings,
    private readonly registry: SchemaRegistry | undefined,
  ) {
    this.encodersOf(UNKNOWN_SHAPE);
  }

  async encode(record: StreamRecord, retry?: RetryOptions): Promise<OutgoingMessage> {
    const { kind, value, shape, origin } = record;
    if (origin.topic === this.settings.topic)
      throw new HaltError(`the pipeline would consume what it writes to ${origin.topic}`);
    const encoders = this.encodersOf(shape);
    const fields = isRecord(value) ? value : { value: value ?? null };
    if (this.cannotName(record)) {
      const remedy = 'give the callback before toTopic a `tombstone` function that names the key';
      throw new DataError(
        'key',
        `the delete has only its Kafka key, which the output does not keep; ${remedy}`,
      );
    }
    if (encoders.key && origin.keyBytes && kind !== 'tombstone' && !goesByKafkaKey(record))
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

  /** Whether a tombstone made from this delete's Kafka key would miss the messages that it is meant for. */
  cannotName(record: StreamRecord): boolean {
    return goesByKafkaKey(record) && this.rekeyed.get(record.origin.topic) === true;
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
    const { topic, key, value } = this.settings;
    const shapes = shape.kind === 'record' ? shape.fields : new Map<string, Shape>();
    const fieldOf = (name: string): OutputField => {
      const known = shapes.get(name);
      if (!known) return { name, type: { kind: 'string' } };
      return known.kind === 'scalar'
        ? { name, type: known.type }
        : { name, type: { kind: 'json' }, shape: known };
    };
    const options = { topic, registry: this.registry };
    encoders = {
      key: key && createKeyEncoder(value, { ...options, fields: key.map(fieldOf) }),
      value: createEncoder(value, { ...options, fields: [...shapes.keys()].map(fieldOf), open: true }),
    };
    this.encoders.set(shape, encoders);
    return encoders;
  }
}

function headersOf(origin: RecordOrigin): readonly Header[] {
  if (origin.offset < 0) return [];
  const own = Object.entries(ORIGIN_HEADERS).map(([part, key]) => ({
    key,
    value: Buffer.from(String(origin[part as keyof typeof ORIGIN_HEADERS])),
  }));
  return [...origin.headers.filter(({ key }) => !own.some((header) => header.key === key)), ...own];
}

export class TopicOutput implements Output {
  private readonly budget = new ByteBudget(2 * BATCH_BYTES);

  private constructor(
    private readonly encoder: MessageEncoder,
    private readonly producer: Producer,
    private readonly partitions: number,
    private readonly onSent: (messages: number) => void,
  ) {}

  /** Creates the topic if it is missing. The output's producer is closed when `retry.signal` aborts. */
  static async open(
    kafka: KafkaClient,
    encoder: MessageEncoder,
    retry: RetryOptions & { signal: AbortSignal },
    onSent: (messages: number) => void = () => undefined,
  ): Promise<TopicOutput> {
    const { topic } = encoder.settings;
    await kafka.ensureTopic(topic, {}, retry);
    const partitions = await kafka.partitions([topic], retry);
    const producer = kafka.producer();
    onAbort(retry.signal, () => void producer.close());
    return new TopicOutput(encoder, producer, partitions.length, onSent);
  }

  async begin(work: Work): Promise<Draft> {
    await this.budget.room(work.retry.signal);
    const messages: OutgoingMessage[] = [];
    const sources: number[] = [];
    let bytes = 0;
    return {
      get entries() {
        return messages.length;
      },
      get isFull() {
        return bytes >= BATCH_BYTES;
      },
      addMessage: () => false,
      dropMessage: () => undefined,
      add: async ({ records }: Content, index: number) => {
        for (const record of records) {
          // The delete event before it has named the key.
          const followsDelete = record.kind === 'tombstone' && work.data.decoder?.formats.value.envelope;
          if (followsDelete && this.encoder.cannotName(record)) continue;
          const message = await this.encoder.encode(record, work.retry);
          // Messages without a key would be spread over the partitions, and lose their order.
          if (message.key === null)
            message.partition = Math.max(0, record.origin.partition) % this.partitions;
          sources[messages.push(message) - 1] = index;
          bytes += sizeBound(message);
        }
        return undefined;
      },
      truncate: (entries) => void (messages.length = entries),
      send: () => this.send(work, messages, sources, bytes),
    };
  }

  private send(
    { stream, retry }: Work,
    messages: OutgoingMessage[],
    sources: number[],
    bytes: number,
  ): Write {
    const { topic } = this.encoder.settings;
    const charge = takeFromAll([this.budget, stream.queue], bytes);
    const produce = async (): Promise<Refused[]> => {
      stream.session.assertOwned();
      const tooLarge = await this.producer.send(topic, messages, retry).then(
        () => [],
        (error: Error) => (error instanceof MessageTooLargeError ? error.indexes : Promise.reject(error)),
      );
      this.onSent(messages.length - tooLarge.length);
      return tooLarge.map((entry) => {
        const { message } = new MessageTooLargeError(topic, [entry], sizeBound(messages[entry]!));
        return { entry, source: sources[entry]!, error: new DataError('too-large', message) };
      });
    };
    return {
      done: produce().finally(() => charge.release()),
      charge,
      isAcknowledged: (first, end) => first === end,
    };
  }
}
