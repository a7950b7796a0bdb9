import { NO_BYTES } from '../common/bytes.js';
import { ConfigError, DataError } from '../common/errors.js';
import { type RetryOptions, waitOut } from '../common/waiting.js';
import { Debezium, type Notice } from '../formats/debezium.js';
import { createDecoder } from '../formats/decoder.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import { defaultKeyFormat, type KeyFormatSettings, needsRegistry } from '../formats/settings.js';
import type { Decoded, Decoder } from '../formats/types.js';
import { type Cell, CellType } from '../hbase/cell.js';
import type { ConsumedMessage } from '../kafka/types.js';
import type { Mapping } from '../mapping/types.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import { type CellTimes, cellTimes } from './cell-times.js';
import type { RowSettings } from './settings.js';
import type { SkipReason } from './stats.js';
import { applyTransform, type TransformContext, type Transforms } from './transform.js';

export interface ChangedCell extends Cell {
  /** None for the markers that clear a row. */
  field?: string;
}

export interface RowChange {
  /** As stored, salt included. */
  key: Buffer;
  /** Delete markers, which hide all versions of a column or family, then puts. At least one. */
  cells: ChangedCell[];
}

/** What one message does to the table. */
export interface Outcome {
  changes: RowChange[];
  /** Why the message, or one of the records that a transform made of it, changes nothing. */
  skipped?: SkipReason;
  notice?: Notice;
  /** Of the record, by its message's schema. None for a delete. */
  shape?: Shape;
}

export interface MappingOptions {
  mapping: Mapping;
  registry?: SchemaRegistry;
  transforms?: Transforms;
}

/** The plain path from a message to changes. It defines the row semantics; the fast path must agree with it. */
export class MessageMapper {
  /** With the key types that the `schemaFile`s give. */
  readonly mapping: Mapping;
  readonly values: Decoder;
  readonly keyFormat: KeyFormatSettings;
  private readonly keys: Decoder;
  private readonly debezium: Debezium | undefined;
  private readonly transforms: Transforms;
  private readonly nulls: RowSettings['nulls'];

  constructor(
    readonly settings: RowSettings,
    { mapping, registry, transforms = {} }: MappingOptions,
  ) {
    const { value, key = defaultKeyFormat(value), nulls } = settings;
    checkClearing(mapping, settings);
    this.keyFormat = key;
    this.values = createDecoder(value, { role: 'value', registry });
    this.keys = createDecoder(key, { role: 'key', registry });
    this.mapping = mapping.withKeyTypes(rowShape(this.values.shape, settings), this.keys.shape);
    this.debezium = value.envelope && new Debezium(value.debezium, declaredTypes(mapping));
    this.transforms = transforms;
    // A change event holds the whole row, so a null in it is the database's word that the value is gone.
    this.nulls = this.debezium && nulls === 'skip' ? 'delete' : nulls;
  }

  /** `tick` is the ordered clock's. A bad message is a `DataError`; one that must stop the sink, a `HaltError`. */
  map(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    if (!this.transforms.record && !this.transforms.tombstone) return this.mapOnce(message, tick, retry);
    // After its outage a transform gets the record decoded anew, since it may have changed the first.
    return waitOut(() => this.mapOnce(message, tick, retry), retry);
  }

  private async mapOnce(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    const context = new MessageContext(message, await this.keyOf(message, retry));
    if (message.value === null) {
      if (this.settings.tombstones === 'skip') return { changes: [], skipped: 'tombstone' };
      return this.remove(undefined, context, tick);
    }
    const decoded = await this.values.decode(message.value, message.headers, retry);
    // Kafka Connect's converters write a tombstone as a null inside their framing.
    if (decoded.value === null) return this.mapOnce({ ...message, value: null }, tick, retry);
    if (!this.debezium) return this.upsert(decoded.value, decoded.shape, context, tick);

    const change = this.debezium.change(decoded);
    if (change.kind === 'skip') return { changes: [], skipped: 'envelope', notice: change.notice };
    if (change.kind === 'delete') return this.remove(change.record ?? undefined, context, tick);
    const field = change.unavailable.find((name) => this.mapping.field(name)?.kind === 'record');
    if (field !== undefined) {
      const reason = 'Debezium did not send its value, which the whole-record cell would lose';
      throw new DataError('value', `${reason}; give it a column, or set REPLICA IDENTITY FULL`, { field });
    }
    return { ...(await this.upsert(change.record, change.shape, context, tick)), notice: change.notice };
  }

  /** What a tombstone in the message's place would clear: all that can be told of a value that cannot be read. */
  async reach(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    return this.remove(undefined, new MessageContext(message, await this.keyOf(message, retry)), tick);
  }

  /** A key is bad only if something needs it, so its error is kept until it is read. */
  private async keyOf({ key, headers }: ConsumedMessage, retry?: RetryOptions): Promise<() => Value> {
    if (key === null) return () => null;
    const typed = (decoded: Decoded): Value => (this.debezium?.key(decoded) ?? decoded).value;
    if (!needsRegistry(this.keyFormat)) return () => typed(this.keys.decode(key, headers) as Decoded);
    try {
      const decoded = await this.keys.decode(key, headers, retry);
      return () => typed(decoded);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      return () => {
        throw error;
      };
    }
  }

  private async upsert(value: Value, shape: Shape, context: MessageContext, tick: number): Promise<Outcome> {
    const { record: transform } = this.transforms;
    const records = transform ? await applyTransform(transform, value as never, context) : [value];
    const outcome: Outcome = { changes: [], skipped: records.length === 0 ? 'transform' : undefined, shape };
    for (const record of records) {
      const key = this.rowKey(record, context);
      const cells = this.cellsOf(record, shape, cellTimes(this.settings.timestamp, tick, context, record));
      if (cells.length > 0) outcome.changes.push({ key, cells });
      else outcome.skipped = 'no-cells';
    }
    return outcome;
  }

  private async remove(old: Value | undefined, context: MessageContext, tick: number): Promise<Outcome> {
    const { tombstone: transform } = this.transforms;
    const records = transform ? await applyTransform(transform, null, context) : [old];
    if (records.length === 0) return { changes: [], skipped: 'transform' };
    const cells = this.clearing(cellTimes(this.settings.timestamp, tick, context).remove);
    const changes = records.map((record) => ({ key: this.rowKey(record, context), cells }));
    return cells.length > 0 ? { changes } : { changes: [], skipped: 'no-cells' };
  }

  private rowKey(value: Value | undefined, context: MessageContext): Buffer {
    const { topic, partition, offset } = context;
    return this.mapping.rowKey({
      value,
      topic,
      partition,
      offset,
      get key() {
        return context.key;
      },
    });
  }

  private cellsOf(record: Value, shape: Shape, times: CellTimes): ChangedCell[] {
    const replacing = this.settings.mode === 'replace';
    const deletes = replacing ? this.clearing(times.replace) : [];
    const puts: ChangedCell[] = [];
    const [putAt, removeAt] = [BigInt(times.put), BigInt(times.remove)];
    for (const { field, family, qualifier, value, nullBytes } of this.mapping.cells(record, shape)) {
      if (value !== null || this.nulls === 'empty') {
        puts.push({
          field,
          family,
          qualifier,
          timestamp: putAt,
          type: CellType.put,
          value: value ?? nullBytes,
        });
      } else if (this.nulls === 'delete' && !replacing) {
        const type = CellType.deleteColumn;
        deletes.push({ field, family, qualifier, timestamp: removeAt, type, value: NO_BYTES });
      }
    }
    return deletes.length > 0 ? [...deletes, ...puts] : puts;
  }

  private clearing(time: number): ChangedCell[] {
    if (time < 0) return [];
    return this.mapping.clears.map(({ family, qualifier }) => ({
      family,
      qualifier: qualifier ?? NO_BYTES,
      timestamp: BigInt(time),
      type: qualifier ? CellType.deleteColumn : CellType.deleteFamily,
      value: NO_BYTES,
    }));
  }
}

class MessageContext implements TransformContext {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly headers: ConsumedMessage['headers'];
  readonly #decodeKey: () => Value;
  #key: Value | undefined;

  constructor(message: ConsumedMessage, decodeKey: () => Value) {
    this.topic = message.topic;
    this.partition = message.partition;
    this.offset = message.offset;
    this.timestamp = message.timestamp;
    this.headers = message.headers;
    this.#decodeKey = decodeKey;
  }

  get key(): Value {
    try {
      return (this.#key ??= this.#decodeKey());
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError('key', error.reason, { field: error.field, cause: error });
    }
  }
}

/** Of a row, which in a change event lies under `after`. */
function rowShape(shape: Shape | undefined, { value }: RowSettings): Shape | undefined {
  return (value.envelope && shape?.kind === 'record' && shape.fields.get('after')) || shape;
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

function checkClearing({ name, sharedMap }: Mapping, { value, mode, tombstones }: RowSettings): void {
  if (!sharedMap || !(value.envelope || mode === 'replace' || tombstones === 'delete')) return;
  const [what, remedy] = value.envelope
    ? ['a delete event', '']
    : mode === 'replace'
      ? ['`mode: replace`', 'use `mode: merge`, or ']
      : ['a tombstone', 'set `tombstones: skip`, or '];
  const family = sharedMap.place!.family.toString();
  throw new ConfigError(
    `table ${name}: ${what} would clear all of the family ${family}, of which "${sharedMap.name}" has only a prefix; ` +
      `${remedy}if no one else writes to the mapping's families, give it \`family: ${family}\``,
  );
}
