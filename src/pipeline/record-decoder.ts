import { DataError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { Debezium } from '../formats/debezium.js';
import { createDecoder } from '../formats/decoder.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import {
  type FormatSettings,
  type KeyFormatSettings,
  keyFormatOf,
  needsRegistry,
} from '../formats/settings.js';
import type { Decoded, Decoder } from '../formats/types.js';
import type { ConsumedMessage } from '../kafka/types.js';
import type { Mapping } from '../mapping/types.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import {
  type Content,
  hasWholeBefore,
  type OriginSettings,
  RecordOrigin,
  type StreamRecord,
} from './records.js';

export interface MessageFormats {
  key?: KeyFormatSettings | undefined;
  value: FormatSettings;
}

export interface DecoderOptions extends Partial<OriginSettings> {
  registry?: SchemaRegistry | undefined;
  /** Give their types to the values of change events that come without a schema. */
  mappings?: readonly Mapping[] | undefined;
  /** What a query makes of a field for the mapping at this position. Default: the column of the same name. */
  columnsOf?: (position: number, field: string) => readonly string[] | undefined;
  /** Whether an update also gives a delete of the row as it was, for outputs whose key or condition it may change. */
  earlierRows?: boolean;
}

/** Turns a message into its record, and opens the envelope of a change event. */
export class RecordDecoder {
  readonly values: Decoder;
  readonly keys: Decoder;
  readonly keyFormat: KeyFormatSettings;
  private readonly debezium: Debezium | undefined;
  private readonly originSettings: OriginSettings;

  /** Reads the `schemaFile`s, and contacts no server. */
  constructor(
    readonly formats: MessageFormats,
    private readonly given: DecoderOptions,
  ) {
    const { value } = formats;
    const key = keyFormatOf(formats);
    const { registry, mappings = [], columnsOf, options = {}, dryRun = false } = given;
    this.keyFormat = key;
    this.values = createDecoder(value, { role: 'value', registry });
    this.keys = createDecoder(key, { role: 'key', registry });
    const types = value.envelope ? mappings.map(declaredTypes) : [];
    const typeOf = (field: string): ValueType | undefined => {
      for (const [at, declared] of types.entries()) {
        for (const column of columnsOf?.(at, field) ?? [field]) {
          const type = declared(column);
          if (type) return type;
        }
      }
      return undefined;
    };
    this.debezium = value.envelope && new Debezium(value.debezium, typeOf);
    this.originSettings = { options, dryRun };
  }

  /** Of the records, if no message can change it. In a change event the record lies under `after`. */
  get shape(): Shape | undefined {
    const { shape } = this.values;
    return (this.debezium && shape?.kind === 'record' && shape.fields.get('after')) || shape;
  }

  /** The same decoder, with the mapping's types unless it has some. */
  typedBy(mapping: Mapping): RecordDecoder {
    return this.debezium && !this.given.mappings
      ? new RecordDecoder(this.formats, { ...this.given, mappings: [mapping] })
      : this;
  }

  /**
   * Gives a promise only while a schema is fetched. A bad message is a `DataError`, and one that must stop the
   * pipeline a `HaltError`.
   */
  read(message: ConsumedMessage, retry?: RetryOptions): Content | Promise<Content> {
    const key = this.keyOf(message, retry);
    return key instanceof Promise
      ? key.then((known) => this.withKey(message, known, retry))
      : this.withKey(message, key, retry);
  }

  private withKey(
    message: ConsumedMessage,
    key: () => Value,
    retry?: RetryOptions,
  ): Content | Promise<Content> {
    const value = message.value && this.values.decode(message.value, message.headers, retry);
    return value instanceof Promise
      ? value.then((known) => this.content(message, key, known))
      : this.content(message, key, value);
  }

  private content(message: ConsumedMessage, key: () => Value, decoded: Decoded | null): Content {
    const settings = this.originSettings;
    // Kafka Connect's converters write a tombstone as a null inside their framing.
    if (decoded === null || decoded.value === null) {
      const origin = new RecordOrigin(message, settings, key, 'delete');
      return { records: [{ kind: 'tombstone', value: undefined, shape: UNKNOWN_SHAPE, origin }] };
    }
    if (!this.debezium) {
      const { value, shape } = decoded;
      return { records: [{ kind: 'put', value, shape, origin: new RecordOrigin(message, settings, key) }] };
    }
    const change = this.debezium.change(decoded);
    if (change.kind === 'skip') return { records: [], skipped: 'envelope', notice: change.notice };
    if (change.kind === 'delete') {
      const value = change.record ?? undefined;
      const origin = new RecordOrigin(message, settings, key, 'delete', () => value);
      return {
        records: [{ kind: 'delete', value, shape: change.shape, origin }],
      };
    }
    const { record: value, shape, unavailable, notice } = change;
    const origin = new RecordOrigin(message, settings, key, change.op, change.before, change.isSnapshot);
    const records: StreamRecord[] = [{ kind: 'put', value, shape, origin, unavailable }];
    if (this.given.earlierRows === true && hasWholeBefore(origin))
      records.unshift({ kind: 'delete', value: origin.before, shape, origin, earlier: true });
    return { records, notice };
  }

  /** A key is bad only if something needs it, so its error is kept until it is read. */
  private keyOf(
    { key, headers }: ConsumedMessage,
    retry?: RetryOptions,
  ): (() => Value) | Promise<() => Value> {
    if (key === null) return () => null;
    const typed = (decoded: Decoded): Value => (this.debezium?.key(decoded) ?? decoded).value;
    if (!needsRegistry(this.keyFormat)) return () => typed(this.keys.decode(key, headers) as Decoded);
    try {
      const decoded = this.keys.decode(key, headers, retry);
      if (!(decoded instanceof Promise)) return () => typed(decoded);
      return decoded.then((known) => () => typed(known), thrownOnUse);
    } catch (error) {
      return thrownOnUse(error);
    }
  }
}

function thrownOnUse(error: unknown): () => never {
  if (!(error instanceof DataError)) throw error;
  return () => {
    throw error;
  };
}

/** By the name in messages, which `from` can make another than the field's. */
function declaredTypes(mapping: Mapping): (name: string) => ValueType | undefined {
  const { columns, keyPaths } = mapping.plan(UNKNOWN_SHAPE);
  const parts = mapping.key.parts.map(({ field }, at) => ({ field, path: keyPaths[at] }));
  const renamed = [...columns, ...parts].filter(({ path }) => path?.length === 1);
  const names = new Map(renamed.map(({ field, path }) => [path![0]!, field]));
  return (name) => {
    const field = mapping.field(name) ?? mapping.field(names.get(name) ?? name);
    return field?.typed ? field.type : undefined;
  };
}
