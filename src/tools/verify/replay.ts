import { sum } from '../../common/collections.js';
import { byPartition, type Extent } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import { type ConsumedMessage, partitionName, type Position } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import { compactedTopics, eachTable, type SinkAudit, topicExtent } from './audit.js';
import { OffsetSet, readLetters, requireLetterTopic } from './letters.js';
import { TableReplay } from './replay-table.js';
import { TopicReplay } from './replay-topic.js';
import { asSoleMember } from './sole-member.js';

/** A letter that was not replayed. */
export interface Notice {
  outcome: 'bad' | 'skipped' | 'refused';
  record: Position;
  reason: string;
}

export interface ReplaySummary extends Record<Notice['outcome'], number> {
  letters: number;
  /** The other letters changed nothing: later records override them, or they were replayed before. */
  rowsWritten: number;
  messagesWritten: number;
}

export interface ReplayOptions {
  report(notices: AsyncIterable<Notice[]>): Promise<void>;
}

export interface Failure {
  letter: Position;
  failure: string;
}

/** One output's part in a replay. */
export interface ReplayTarget {
  readonly name: string;
  /** Rows or messages. */
  readonly written: number;
  /** Takes every record, in its partition's order. `isDue` is a letter that the output lacks. Gives a bad record's error. */
  add(message: ConsumedMessage, isDue: boolean): Promise<Error | undefined>;
  write(mayWrite: (letter: Position) => boolean): AsyncIterable<Failure[]>;
  close(): Promise<void>;
}

/** Writes a sink's dead letters to its outputs, as far as no later record overrides them. */
export function replayLetters(audit: SinkAudit, options: ReplayOptions): Promise<ReplaySummary> {
  requireLetterTopic(audit);
  return asSoleMember(audit, async (alone, membership) => {
    const tables = eachTable(alone).map((table) => new TableReplay(table, membership));
    const topics = alone.builder.outputs.flatMap((output) =>
      output.kind === 'topic' ? new TopicReplay(alone, output) : [],
    );
    const replay = new Replay(alone, [...tables, ...topics]);
    try {
      await options.report(replay.run());
      const written = (targets: ReplayTarget[]): number => sum(targets.map((target) => target.written));
      return { ...replay.counts, rowsWritten: written(tables), messagesWritten: written(topics) };
    } finally {
      await Promise.all([...tables, ...topics].map((target) => target.close()));
    }
  });
}

class Replay {
  readonly counts = { letters: 0, bad: 0, skipped: 0, refused: 0 };
  private readonly letters = new OffsetSet();
  /** By output: the letters that it has already. */
  private readonly present: Map<string, OffsetSet>;
  /** Letters that have been tried, or given up. */
  private readonly settled = new OffsetSet();
  /** By partition: the last record that the sink wrote, but that the present configuration refuses. */
  private readonly unreadable = new Map<string, number>();
  /** A letter can change many cells and rows, and gets one notice. */
  private readonly noticed = new OffsetSet();

  constructor(
    private readonly audit: SinkAudit,
    private readonly targets: readonly ReplayTarget[],
  ) {
    this.present = new Map(targets.map(({ name }) => [name, new OffsetSet()]));
  }

  async *run(): AsyncGenerator<Notice[]> {
    const { audit, letters } = this;
    const { kafka, group, retry } = audit;
    const extent = await topicExtent(audit);
    yield* this.collect(extent);
    this.counts.letters = letters.size;
    if (letters.size === 0) return;
    const committed = byPartition(await groupOffsets(kafka, group, retry));
    // Every partition, since any may hold a newer value for a letter's row.
    for await (const message of messagesBetween(kafka, extent.earliest, extent.latest, retry)) {
      if (letters.has(message)) yield* this.retry(message);
      else if (await this.add(message, false)) {
        const partition = partitionName(message);
        if (message.offset < (committed.get(partition) ?? 0)) this.unreadable.set(partition, message.offset);
      }
    }
    if (this.settled.size < letters.size) yield* this.skipUnsettled(extent);
    for (const target of this.targets) yield* this.write(target);
  }

  private async add(message: ConsumedMessage, isLetter: boolean): Promise<Error | undefined> {
    let error: Error | undefined;
    for (const target of this.targets)
      error ??= await target.add(message, isLetter && !this.present.get(target.name)!.has(message));
    return error;
  }

  /** A record is retried from its topic, which has it whole. Its letter serves if it has only just left. */
  private async *collect(extent: Extent): AsyncGenerator<Notice[]> {
    const earliest = byPartition(extent.earliest);
    const compacted = await compactedTopics(this.audit, extent);
    for await (const { message, cut, writtenTo } of readLetters(this.audit)) {
      for (const name of writtenTo) this.present.get(name)?.add(message);
      const justLeft = message.offset + 1 === earliest.get(partitionName(message));
      if (this.letters.add(message) && justLeft && !cut && !compacted.has(message.topic))
        yield* this.retry(message);
    }
  }

  private async *retry(message: ConsumedMessage): AsyncGenerator<Notice[]> {
    this.settled.add(message);
    const error = await this.add(message, true);
    if (error) yield this.notice('bad', message, error.message);
  }

  private async *skipUnsettled(extent: Extent): AsyncGenerator<Notice[]> {
    const partitions = byPartition(extent.earliest);
    for await (const { message } of readLetters(this.audit)) {
      if (!this.settled.add(message)) continue;
      const reason = partitions.has(partitionName(message))
        ? 'it is gone from its topic, as later records of its row may be, so it could overwrite a newer value'
        : 'the sink does not read its partition';
      yield this.notice('skipped', message, reason);
    }
  }

  private async *write(target: ReplayTarget): AsyncGenerator<Notice[]> {
    const skipped: Notice[] = [];
    const mayWrite = (letter: Position): boolean => {
      const obstacle = this.unreadableAfter(letter);
      if (obstacle) skipped.push(...this.notice('skipped', letter, obstacle));
      return !obstacle;
    };
    for await (const failures of target.write(mayWrite)) {
      yield [
        ...skipped.splice(0),
        ...failures.flatMap(({ letter, failure }) => this.notice('refused', letter, failure)),
      ];
    }
    yield skipped;
  }

  /** A later record that cannot be read may have changed any row. Gives that as a reason, if there is one. */
  private unreadableAfter(letter: Position): string | undefined {
    const offset = this.unreadable.get(partitionName(letter)) ?? -1;
    if (offset < letter.offset) return undefined;
    return `the later record at offset ${offset} is no dead letter, yet is bad now, so it may hold a newer value`;
  }

  /** None if the letter has had one. */
  private notice(
    outcome: Notice['outcome'],
    { topic, partition, offset }: Position,
    reason: string,
  ): Notice[] {
    const record = { topic, partition, offset };
    if (!this.noticed.add(record)) return [];
    this.counts[outcome]++;
    return [{ outcome, record, reason }];
  }
}
