import { NO_BYTES } from '../common/bytes.js';
import { ConfigError, DataError } from '../common/errors.js';
import { messageSpelling } from '../formats/spelling.js';
import { CellType } from '../hbase/cell.js';
import { RowBatch } from '../hbase/row-batch.js';
import type { MessageSet } from '../kafka/records/message-set.js';
import type { Mapping } from '../mapping/types.js';
import type { RecordDecoder } from '../pipeline/record-decoder.js';
import {
  goesByKafkaKey,
  type RecordOrigin,
  type SkipReason,
  type StreamRecord,
} from '../pipeline/records.js';
import type { Shape } from '../values/shape.js';
import type { Value } from '../values/value.js';
import { type CellTimes, cellTimes } from './cell-times.js';
import { type Added, MessageReader } from './in-place/message-reader.js';
import { ObjectReader } from './in-place/object-reader.js';
import { InputWarnings } from './input-warnings.js';
import { KeyAgreement } from './key-agreement.js';
import { type RecordQuery, type Selection, selectRecords } from './record-query.js';
import { cellChange, type ChangedCell, REPLACE_UNDER_ENVELOPE, type RowRules } from './rules.js';

/** All that a table without a mapping has to offer. */
export type RowLayout = Pick<Mapping, 'rowKey' | 'cells' | 'clears'>;

export interface RowChange {
  /** As stored, salt included. */
  key: Buffer;
  /** Delete markers, which hide all versions of a column or family, then puts. At least one. */
  cells: ChangedCell[];
}

/** What one message does to the table. */
export interface Outcome {
  changes: RowChange[];
  /** Why the message, or one of the records made of it, changes nothing. */
  skipped?: SkipReason | undefined;
  /** Of the records that are put. */
  shape?: Shape | undefined;
}

/**
 * Turns records into changes to rows. `changes` is the plain path, which defines the semantics and words the
 * errors. The readers in in-place/ make the same cells without objects, and leave to it whatever they decline.
 */
export class RowEncoder<Layout extends RowLayout = Mapping> {
  /** With the key types that the decoder's `schemaFile`s give. */
  readonly mapping: Layout;
  readonly rules: RowRules;
  /** Called when a delete has gone by its Kafka key past a callback, with nothing yet to show that this is right. */
  onUnprovenDelete: ((origin: RecordOrigin) => void) | undefined;
  readonly warnings = new InputWarnings();
  private readonly mapped: Mapping | undefined;
  private readonly agreement: KeyAgreement | undefined;
  private readonly messages: MessageReader | undefined;
  private readonly objects = new WeakMap<Shape, ObjectReader>();
  private readonly hasEnvelope: boolean;
  private readonly selection: Selection;
  /** Takes the changes that are only looked at, since adding them is what checks their sizes. */
  private readonly trial = new RowBatch(0);

  constructor(
    layout: Layout,
    rules: RowRules,
    decoder?: RecordDecoder,
    private readonly query?: RecordQuery,
  ) {
    this.hasEnvelope = decoder?.formats.value.envelope !== undefined;
    // A change event holds the whole row, so a null in it is the database's word that the value is gone.
    this.rules = this.hasEnvelope && rules.nulls === 'skip' ? { ...rules, nulls: 'delete' } : rules;
    this.warnings.ttlMs = rules.ttl ?? Infinity;
    this.mapped = isMapping(layout) ? this.forMessages(layout, decoder) : undefined;
    this.mapping = (this.mapped ?? layout) as Layout;
    const keyColumns = (shape: Shape): string[] =>
      this.mapped!.plan(shape).keyPaths.flatMap((path) => path?.[0] ?? []);
    this.selection = { query, keyColumns, tombstones: rules.tombstones, hasEnvelope: this.hasEnvelope };
    if (!this.mapped) return;
    checkClearing(this.mapped, rules, this.hasEnvelope);
    if (!decoder) return;
    this.agreement = new KeyAgreement(this.mapped);
    if (!this.hasEnvelope) this.messages = new MessageReader(this.mapped, rules, decoder, query);
  }

  /** Adds a message as exactly one entry, straight from its bytes, or adds nothing and returns false. Never throws. */
  addMessage(messages: MessageSet, index: number, rows: RowBatch, tick: number): Added {
    const message = messages.seek(index);
    const plain =
      message.valueLength < 0
        ? this.agreement?.agrees(messages.topic) !== true
        : message.keyLength >= 0 && this.agreement?.wantsSample(messages.topic) === true;
    if (!this.messages) return false;
    if (!plain && !this.warnings.isDue()) return this.messages.add(message, messages, rows, tick);
    // A message that fails WHERE is no sample, so one stays due, however long, until a message passes.
    return this.query !== undefined && this.messages.add(message, messages, undefined, tick);
  }

  /** Adds all the entries of one message's records, or none of them and throws. `tick` is the ordered clock's. */
  add(given: readonly StreamRecord[], rows: RowBatch, tick: number): SkipReason | undefined {
    const { records, skipped: unselected } = selectRecords(given, this.selection);
    const [first] = records;
    if (!first) return unselected;
    const sampled =
      first.origin.keyBytes !== null && this.agreement?.takesSample(first.origin.topic) === true;
    const direct = !sampled && records.length === 1 && !this.warnings.isDue();
    if (direct && this.addObject(first, rows, tick)) return undefined;
    const { changes, skipped } = this.plainly(
      records,
      tick,
      sampled || (first.kind === 'delete' && !first.earlier),
    );
    this.append(changes, rows);
    return skipped;
  }

  /** What one message's records would do. It throws what `add` would. */
  changes(given: readonly StreamRecord[], tick: number): Outcome {
    const { records, skipped } = selectRecords(given, this.selection);
    if (records.length === 0) return { changes: [], skipped };
    const outcome = this.plainly(records, tick, true);
    this.append(outcome.changes, this.trial);
    this.trial.truncate();
    return outcome;
  }

  private forMessages(mapping: Mapping, decoder: RecordDecoder | undefined): Mapping {
    const spelling =
      decoder && messageSpelling(decoder.formats.value, (message) => this.warnings.warn(message));
    const spelled = (spelling && mapping.withSpelling?.(spelling)) ?? mapping;
    return spelled.withKeyTypes(this.query ? this.query.shape : decoder?.shape, decoder?.keys.shape);
  }

  private addObject(record: StreamRecord, rows: RowBatch, tick: number): boolean {
    const { kind, value, shape, unavailable } = record;
    if (!this.mapped || kind !== 'put' || this.rules.timestamp !== 'ordered' || unavailable?.length)
      return false;
    let reader = this.objects.get(shape);
    if (!reader) this.objects.set(shape, (reader = new ObjectReader(this.mapped, shape, this.rules)));
    return reader.add(value!, rows, tick, 1);
  }

  private plainly(records: readonly StreamRecord[], tick: number, sampled: boolean): Outcome {
    const outcome: Outcome = { changes: [], shape: records.find(({ kind }) => kind === 'put')?.shape };
    let namesOwnRows = false;
    this.warnings.inspected();
    for (const record of records) {
      const { kind, value, origin, earlier } = record;
      if (earlier) continue;
      const skipped = kind === 'put' ? undefined : this.skipsDelete(record);
      if (skipped) {
        outcome.skipped = skipped;
        continue;
      }
      const key = this.rowKey(value, origin);
      const times = cellTimes(
        this.rules.timestamp,
        tick,
        origin,
        kind === 'put' ? value : undefined,
        this.mapped?.spelling,
      );
      if (kind === 'put') this.inspect(value, times);
      const cells = kind === 'put' ? this.cellsOf(record, times) : this.clearing(times.remove);
      if (cells.length > 0) outcome.changes.push({ key, cells });
      else outcome.skipped = 'no-cells';
      namesOwnRows ||= !goesByKafkaKey(record) && kind !== 'tombstone';
    }
    if (sampled && namesOwnRows && outcome.changes.length > 0) this.compareKeys(records[0]!.origin, outcome);
    if (records[0]!.earlier) outcome.changes.unshift(...this.leftBehind(records, tick));
    return outcome;
  }

  /** The deletes of the rows that an update's earlier state made, and its new state does not. */
  private leftBehind(records: readonly StreamRecord[], tick: number): RowChange[] {
    const rows = new Map<string, Buffer>();
    for (const { value, origin, earlier } of records) {
      try {
        const key = this.rowKey(value, origin);
        if (earlier) rows.set(key.toString('latin1'), key);
        else rows.delete(key.toString('latin1'));
      } catch (error) {
        // An earlier state without a valid key made no row.
        if (!(error instanceof DataError)) throw error;
      }
    }
    if (rows.size === 0) return [];
    const cells = this.clearing(cellTimes(this.rules.timestamp, tick, records[0]!.origin).remove);
    return cells.length > 0 ? Array.from(rows.values(), (key) => ({ key, cells })) : [];
  }

  private inspect(record: Value | undefined, times: CellTimes): void {
    const { warnings } = this;
    if (this.agreement && !this.hasEnvelope) warnings.checkPlain(record);
    if (this.rules.timestamp !== 'ordered') warnings.checkExpiry(times.put);
  }

  /** Throws for a delete that cannot name its row. */
  private skipsDelete(record: StreamRecord): SkipReason | undefined {
    const { kind, origin, callback } = record;
    if (!this.agreement || !goesByKafkaKey(record)) return undefined;
    const objection = this.agreement.objection(record, ({ value }) => this.rowKey(value, origin));
    // The delete event before it has named the rows.
    if (objection && kind === 'tombstone' && this.hasEnvelope) return 'tombstone';
    if (objection) throw objection;
    if (callback && this.agreement.agrees(origin.topic) === undefined) this.onUnprovenDelete?.(origin);
    return undefined;
  }

  private compareKeys(origin: RecordOrigin, { changes }: Outcome): void {
    if (origin.keyBytes === null) return;
    let named: Buffer | undefined;
    try {
      named = this.rowKey(undefined, origin);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      // A tombstone would fail by itself, with a better message.
      if (!this.hasEnvelope) return;
    }
    const rows = changes.map(({ key }) => key);
    this.agreement?.observe(origin, rows, named);
  }

  private rowKey(value: Value | undefined, origin: RecordOrigin): Buffer {
    // Rows of a scan or a file hold such parts under their names.
    if (origin.offset < 0) return this.mapping.rowKey({ value });
    const { topic, partition, offset } = origin;
    return this.mapping.rowKey({
      value,
      topic,
      partition,
      offset,
      get key() {
        return origin.key;
      },
    });
  }

  private cellsOf({ value, shape, unavailable }: StreamRecord, times: CellTimes): ChangedCell[] {
    const field = unavailable?.find((name) => this.mapped?.field(name)?.kind === 'record');
    if (field !== undefined) {
      const reason = 'Debezium did not send its value, which the whole-record cell would lose';
      throw new DataError('value', `${reason}; give it a column, or set REPLICA IDENTITY FULL`, { field });
    }
    const replacing = this.rules.mode === 'replace';
    const nulls = replacing && this.rules.nulls === 'delete' ? 'skip' : this.rules.nulls;
    const deletes = replacing ? this.clearing(times.replace) : [];
    const puts: ChangedCell[] = [];
    const [putAt, deleteAt] = [BigInt(times.put), BigInt(times.remove)];
    for (const mapped of this.mapping.cells(value, shape)) {
      const cell = cellChange(mapped, nulls, putAt, deleteAt);
      if (cell) (cell.type === CellType.put ? puts : deletes).push(cell);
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

  private append(changes: readonly RowChange[], rows: RowBatch): void {
    const before = rows.length;
    try {
      for (const { key, cells } of changes) rows.add(key, cells, this.rules.maxCellSize);
    } catch (error) {
      rows.truncate(before);
      if (!(error instanceof DataError)) throw error;
      // The batch names a cell by its column in HBase, and the user knows it by its field.
      const isAtFault = ({ family, qualifier }: ChangedCell): boolean =>
        `${String(family)}:${String(qualifier)}` === error.field;
      const field = changes.flatMap(({ cells }) => cells).find(isAtFault)?.field;
      throw field === undefined ? error : new DataError(error.fault, error.reason, { field });
    }
  }
}

function isMapping(layout: RowLayout): layout is Mapping {
  return 'plan' in layout;
}

function checkClearing(
  { name, sharedMap }: Mapping,
  { mode, tombstones }: RowRules,
  hasEnvelope: boolean,
): void {
  if (hasEnvelope && mode === 'replace') throw new ConfigError(`table ${name}: ${REPLACE_UNDER_ENVELOPE}`);
  if (!sharedMap || !(hasEnvelope || mode === 'replace' || tombstones === 'delete')) return;
  const [what, remedy] = hasEnvelope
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
