import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { RowBatch } from '../hbase/row-batch.js';
import type { ConsumedMessage, RecordCursor, TopicPartition } from '../kafka/types.js';
import type { Mapping } from '../mapping/types.js';
import { describeRecord } from './batches.js';
import { type MappingOptions, MessageMapper, type Outcome, type RowChange } from './changes.js';
import { InPlaceMapper } from '../rows/in-place/in-place.js';
import type { RowSettings } from './settings.js';
import { count, newSinkStats, type SinkStats } from './stats.js';
import { loadTransforms } from './transform.js';

export interface RowBuilderOptions extends MappingOptions {
  log?: Logger;
  stats?: SinkStats;
}

/** Awaiting settled promises runs no timer and no socket, so a long run of messages would starve heartbeats. */
const LONGEST_TURN_MS = 25;

/** Turns messages into entries of a batch: in place where it can, and by the plain path where it cannot. */
export class RowBuilder {
  /** Whether cells carry the ordered clock's time. */
  readonly ordered: boolean;
  private readonly plain: MessageMapper;
  private readonly fast: InPlaceMapper | undefined;
  private readonly log: Logger;
  private readonly stats: SinkStats;
  /** Takes the changes that are only looked at, since adding them is what checks their sizes. */
  private readonly trial = new RowBatch(0);
  private turnEndsAt = performance.now() + LONGEST_TURN_MS;

  /** Also loads the `transform` module. */
  static async load(settings: RowSettings, options: RowBuilderOptions): Promise<RowBuilder> {
    const transforms = settings.transform ? await loadTransforms(settings.transform) : options.transforms;
    return new RowBuilder(settings, { ...options, transforms });
  }

  private constructor(
    readonly settings: RowSettings,
    options: RowBuilderOptions,
  ) {
    this.ordered = settings.timestamp === 'ordered';
    this.plain = new MessageMapper(settings, options);
    this.fast = options.transforms || settings.value.envelope ? undefined : new InPlaceMapper(this.plain);
    this.log = options.log ?? silentLogger;
    this.stats = options.stats ?? newSinkStats();
  }

  /** With the key types that the sink's schemas give. */
  get mapping(): Mapping {
    return this.plain.mapping;
  }

  /** What a message would do. It throws what `add` would, but counts and logs nothing. */
  async changes(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    return this.checked(await this.map(message, tick, retry));
  }

  /** The cells that a message may have changed, as markers that clear them, going by its Kafka key alone. */
  async reach(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    return this.checked(await this.plain.reach(message, tick, retry));
  }

  /** Adds the cursor's record as exactly one entry, or adds nothing and returns false. Never throws. */
  addInPlace(cursor: RecordCursor, from: TopicPartition, rows: RowBatch, tick: number): boolean {
    return this.fast !== undefined && this.fast.add(cursor, from, rows, tick);
  }

  /** Adds all of a message's entries, or none of them and throws. */
  async add(message: ConsumedMessage, rows: RowBatch, tick: number, retry?: RetryOptions): Promise<void> {
    const { changes, skipped, notice } = await this.map(message, tick, retry);
    this.append(changes, rows);
    if (notice) this.log.warn({ at: describeRecord(message), kind: notice.kind }, notice.message);
    if (!skipped) return;
    const records = count(this.stats.skipped, skipped);
    // The 1st, 10th, 100th...: a whole topic of them must be seen, and must not flood the log.
    if (skipped === 'no-cells' && Number.isInteger(Math.log10(records))) {
      this.log.warn({ at: describeRecord(message), records }, 'a record has no cell to write');
    }
  }

  private map(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    if (performance.now() < this.turnEndsAt) return this.plain.map(message, tick, retry);
    return nextTurn().then(() => {
      this.turnEndsAt = performance.now() + LONGEST_TURN_MS;
      return this.plain.map(message, tick, retry);
    });
  }

  private append(changes: readonly RowChange[], rows: RowBatch): void {
    const before = rows.length;
    try {
      for (const { key, cells } of changes) rows.add(key, cells, this.settings.maxCellSize);
    } catch (error) {
      rows.truncate(before);
      throw error;
    }
  }

  private checked(outcome: Outcome): Outcome {
    this.append(outcome.changes, this.trial);
    this.trial.truncate();
    return outcome;
  }
}
