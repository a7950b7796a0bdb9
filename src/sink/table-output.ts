import type { Logger } from '../common/logger.js';
import type { Writer } from '../hbase/writer.js';
import type { MessageSet } from '../kafka/records/message-set.js';
import type { Mapping } from '../mapping/types.js';
import type { Work } from '../pipeline/operator.js';
import type { RecordDecoder } from '../pipeline/record-decoder.js';
import type { Content, SkipReason } from '../pipeline/records.js';
import { describeRecord, type Slice } from '../pipeline/slice.js';
import type { Stream } from '../pipeline/stream.js';
import { BatchWriter, type Write } from '../rows/batch-writer.js';
import type { ChangeSet } from '../rows/change-set.js';
import type { Added } from '../rows/in-place/message-reader.js';
import type { RecordQuery } from '../rows/record-query.js';
import { RowEncoder } from '../rows/row-encoder.js';
import type { RowRules } from '../rows/rules.js';
import { Backlog, type BacklogOptions } from './backlog.js';
import type { Draft, Output } from './output.js';
import { countRows, newOutputStats, type OutputStats } from './stats.js';

export interface TableOptions {
  mapping: Mapping;
  rules: RowRules;
  /** Without one, rows are only made, to find the bad records. */
  writer: Pick<Writer, 'write'> | undefined;
  backlog?: BacklogOptions | undefined;
  /** The shortest of the mapping's families. */
  familyTtlMs?: number | undefined;
  query?: RecordQuery | undefined;
  stats?: OutputStats;
  log: Logger;
}

/** Turns records into rows, and writes those as puts or, for a backlog, as HFiles. */
export class TableOutput implements Output {
  /** By the batches' decoder. Rows of a scan have none. */
  private readonly encoders = new Map<RecordDecoder | undefined, RowEncoder>();
  private readonly typed = new WeakMap<RecordDecoder, RecordDecoder>();
  private readonly backlogs = new WeakMap<Stream, Backlog>();
  private batches: BatchWriter | undefined;

  readonly stats: OutputStats;

  constructor(private readonly options: TableOptions) {
    this.stats = options.stats ?? newOutputStats('table', options.mapping.name);
  }

  refine(decoder: RecordDecoder): RecordDecoder {
    if (!this.typed.has(decoder)) this.typed.set(decoder, decoder.typedBy(this.options.mapping));
    return this.typed.get(decoder)!;
  }

  async begin(work: Work): Promise<Draft> {
    const { writer, rules } = this.options;
    const precedence = rules.timestamp === 'ordered' ? 'clock' : 'timestamps';
    const batches = (this.batches ??= new BatchWriter(writer, precedence, work.stream.queue.limitBytes));
    const encoder = this.encoderFor(work.data.decoder);
    const changes = await batches.begin(work.retry.signal);
    // A session that has ended must take no timestamp, since the next one has its clock.
    work.retry.signal.throwIfAborted();
    const tick = writer ? await work.stream.tick() : Date.now();
    const send = (slices: readonly Slice[]): Write => this.send(work, changes, tick, slices);
    return new TableDraft(encoder, changes, tick, batches.batchBytes, send);
  }

  private encoderFor(decoder: RecordDecoder | undefined): RowEncoder {
    let encoder = this.encoders.get(decoder);
    if (encoder) return encoder;
    const { mapping, rules, writer, familyTtlMs = Infinity, log } = this.options;
    this.encoders.set(decoder, (encoder = new RowEncoder(mapping, rules, decoder, this.options.query)));
    encoder.warnings.ttlMs = Math.min(encoder.warnings.ttlMs, familyTtlMs);
    if (writer) encoder.warnings.listener = (message) => log.warn({}, message);
    encoder.onUnprovenDelete = (origin) => {
      encoder.onUnprovenDelete = undefined;
      const advice = 'if a transform changes the key, give it a `tombstone` function';
      if (writer)
        log.warn(
          { at: describeRecord(origin) },
          `a delete went by its Kafka key, and no record has yet shown that to name the right row; ${advice}`,
        );
    };
    return encoder;
  }

  private send({ stream, retry }: Work, changes: ChangeSet, tick: number, slices: readonly Slice[]): Write {
    const { writer, rules, mapping } = this.options;
    const commits = rules.timestamp === 'ordered' ? stream.consumption?.commits : undefined;
    const divert = async (): Promise<boolean> => {
      if (!writer) return true;
      retry.signal.throwIfAborted();
      if (changes.rowCount > 0) await commits?.reserve(tick);
      return (await this.backlogOf(stream)?.take(changes, slices)) ?? false;
    };
    return this.batches!.write(changes, {
      ...retry,
      divert,
      beforeSend: stream.session.assertOwned,
      ownClock: rules.timestamp === 'ordered',
      onWritten: () => countRows(this.stats, changes, mapping.key.salt),
      queue: stream.queue,
    });
  }

  private backlogOf(stream: Stream): Backlog | undefined {
    const { backlog, mapping } = this.options;
    if (backlog && !this.backlogs.has(stream))
      this.backlogs.set(stream, new Backlog(stream, backlog, this.stats, mapping.key.salt));
    return this.backlogs.get(stream);
  }
}

class TableDraft implements Draft {
  constructor(
    private readonly encoder: RowEncoder,
    private readonly changes: ChangeSet,
    private readonly tick: number,
    private readonly fullAtBytes: number,
    readonly send: Draft['send'],
  ) {}

  get entries(): number {
    return this.changes.rows.length;
  }

  get isFull(): boolean {
    return this.changes.rows.byteLength >= this.fullAtBytes;
  }

  addMessage(messages: MessageSet, index: number): Added {
    const { rows, sources } = this.changes;
    const added = this.encoder.addMessage(messages, index, rows, this.tick);
    if (added === true) sources[rows.length - 1] = index;
    return added;
  }

  add({ records }: Content, index: number): SkipReason | undefined {
    const { rows, sources } = this.changes;
    const before = rows.length;
    const skipped = this.encoder.add(records, rows, this.tick);
    for (let entry = before; entry < rows.length; entry++) sources[entry] = index;
    return skipped;
  }

  truncate(entries: number): void {
    this.changes.rows.truncate(entries);
  }
}
