import { DataError, unlessBad } from '../common/errors.js';
import type { Notice } from '../formats/debezium.js';
import type { ConsumedMessage, Header } from '../kafka/types.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import { toText } from '../values/text.js';
import { isRecord, type Value, type ValueRecord } from '../values/value.js';

/** Why a record changes nothing. A closed set, since it labels a metric. */
export const SKIP_REASONS = ['no-cells', 'tombstone', 'transform', 'envelope', 'query'] as const;

export type SkipReason = (typeof SKIP_REASONS)[number];

export type Operation = 'insert' | 'update' | 'delete';

/** Where a record came from. It is the second argument of a callback or a transform. */
export interface Origin<Before = ValueRecord, Options = Record<string, unknown>> {
  topic: string;
  partition: number;
  offset: number;
  timestamp: number;
  headers: readonly Header[];
  /** Decoded on first use. */
  readonly key: Value;
  /** What a change event did. A tombstone is a `delete` too, and any other record has none. */
  readonly op: Operation | undefined;
  /** The row before an update or a delete, as far as the change event has it. */
  readonly before: Before | undefined;
  /** A sink's `transformOptions`. */
  readonly options: Options;
  /** True under `check`, `preview` and `verify`, when a transform should leave out its side effects. */
  readonly dryRun: boolean;
  /** Return what this gives in place of a record, to delete the row that has these key fields. */
  readonly delete: (key: object) => Deletion;
}

/** What `origin.delete` gives. */
export class Deletion {
  readonly #key: object;

  /** @internal */
  constructor(key: object) {
    this.#key = key;
  }

  /** @internal */
  get key(): object {
    return this.#key;
  }
}

export interface StreamRecord {
  /** A `tombstone` comes from a message without a value, and a `delete` from a change event or a callback. */
  readonly kind: 'put' | 'delete' | 'tombstone';
  /** For a delete, the fields that name its row. Without them, the Kafka key does. */
  readonly value: Value | undefined;
  /** By the message's schema. A field that keeps its name through a callback keeps its type. */
  readonly shape: Shape;
  readonly origin: RecordOrigin;
  /** Of a delete: whether the last callback named its row, or the delete passed it unchanged. */
  readonly callback?: 'named' | 'bypassed';
  /** Of a delete that a callback has named: whether the row has more fields than `value`. */
  readonly partial?: boolean | undefined;
  /** Of a delete that has passed a callback by: what the callback made of it, with its unknown fields left empty. */
  readonly guesses?: readonly StreamRecord[] | undefined;
  /** Of a delete: it stands for the row before an update, and clears only rows that the new state does not write. */
  readonly earlier?: boolean | undefined;
  /** Fields whose values a change event left out. */
  readonly unavailable?: readonly string[] | undefined;
}

/** A delete that a callback has passed by holds the fields from before the callback, as its Kafka key does. */
export function goesByKafkaKey({ kind, value, callback }: StreamRecord): boolean {
  return kind !== 'put' && (value === undefined || callback === 'bypassed');
}

/** What one message has become. */
export interface Content {
  readonly records: readonly StreamRecord[];
  /** Why there are none. */
  readonly skipped?: SkipReason | undefined;
  readonly notice?: Notice | undefined;
}

export const NO_CONTENT: Content = { records: [] };

/** What is the same for all of a pipeline's records. */
export type OriginSettings = Pick<Origin, 'options' | 'dryRun'>;

const deletion = (key: object): Deletion => new Deletion(key);

export class RecordOrigin implements Origin {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly headers: readonly Header[];
  readonly #message: ConsumedMessage;
  readonly #settings: OriginSettings;
  readonly #decodeKey: () => Value;
  readonly #decodeBefore: (() => ValueRecord | undefined) | undefined;
  #key: Value | undefined;
  #before: ValueRecord | undefined;

  constructor(
    message: ConsumedMessage,
    settings: OriginSettings,
    decodeKey: () => Value,
    readonly op: Operation | undefined = undefined,
    decodeBefore?: () => ValueRecord | undefined,
    /** Of an `insert`: whether a snapshot has read the row, which may then have been written before. */
    readonly isSnapshot = false,
  ) {
    this.topic = message.topic;
    this.partition = message.partition;
    this.offset = message.offset;
    this.timestamp = message.timestamp;
    this.headers = message.headers;
    this.#message = message;
    this.#settings = settings;
    this.#decodeKey = decodeKey;
    this.#decodeBefore = decodeBefore;
  }

  get key(): Value {
    try {
      return (this.#key ??= this.#decodeKey());
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError('key', error.reason, { field: error.field, cause: error });
    }
  }

  get keyBytes(): Buffer | null {
    return this.#message.key;
  }

  get before(): ValueRecord | undefined {
    return (this.#before ??= this.#decodeBefore?.());
  }

  get options(): Origin['options'] {
    return this.#settings.options;
  }

  get dryRun(): boolean {
    return this.#settings.dryRun;
  }

  get delete(): Origin['delete'] {
    return deletion;
  }

  /** For a delete that a callback made of this record. */
  asDelete(): RecordOrigin {
    return new RecordOrigin(this.#message, this.#settings, this.#decodeKey, 'delete', this.#decodeBefore);
  }
}

const NO_MESSAGE = {
  topic: '',
  partition: -1,
  offset: -1,
  timestamp: -1,
  key: null,
  value: null,
  headers: [],
};

export const NO_ORIGIN = new RecordOrigin(NO_MESSAGE, { options: {}, dryRun: false }, () => null);

/** A record from elsewhere than Kafka, such as a table's row or a file's line. */
export function plainRecord(value: Value, shape: Shape = UNKNOWN_SHAPE): StreamRecord {
  return { kind: 'put', value, shape, origin: NO_ORIGIN };
}

/** The key's fields, if the database has logged only those. It then fills the others with nulls, or with zeros. */
export function keyOnly(row: ValueRecord, origin: RecordOrigin): ValueRecord | undefined {
  const key = readableKey(origin);
  const isFiller = (value: Value): boolean =>
    !value || /^(|0(\.0+)?|AA==|1970-01-01.*|00:00.*|\[]|{})$/.test(toText(value));
  const fields = Object.entries(row);
  const kept = fields.filter(([name, value]) => (isRecord(key) ? Object.hasOwn(key, name) : value !== null));
  const complete = isRecord(key)
    ? fields.some(([name, value]) => !Object.hasOwn(key, name) && !isFiller(value))
    : kept.length === fields.length;
  return complete ? undefined : Object.fromEntries(kept);
}

/**
 * Whether an update has the whole row as it was. A database that logs only keys gives most updates no earlier row at
 * all, so unlike in a delete, a zero here is taken for a value.
 */
export function hasWholeBefore(origin: RecordOrigin): boolean {
  const { before } = origin;
  if (!before) return false;
  const key = keyOnly(before, origin);
  if (!key) return true;
  const filled = Object.keys(before).filter((name) => before[name] !== null);
  return isRecord(readableKey(origin)) ? filled.some((name) => !Object.hasOwn(key, name)) : filled.length > 1;
}

function readableKey(origin: RecordOrigin): Value {
  return unlessBad(() => origin.key) ?? null;
}
