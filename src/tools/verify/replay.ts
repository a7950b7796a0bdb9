import { groupBy } from '../../common/collections.js';
import { byPartition, type Extent } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import { type ConsumedMessage, partitionName, type Position } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import { type Audit, compactedTopics, sortOptions, storedCells, topicExtent } from './audit.js';
import { agrees, fold, type Verdict } from './fold.js';
import { History, type RowHistory } from './history.js';
import { OffsetSet, readLetters, requireLetterTopic } from './letters.js';
import { type Repair, Repairer } from './repair.js';
import { Recorder } from './recorder.js';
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
}

export interface ReplayOptions {
  report(notices: AsyncIterable<Notice[]>): Promise<void>;
}

/** Writes those cells of a sink's dead letters that no later record has changed. */
export function replayLetters(audit: Audit, options: ReplayOptions): Promise<ReplaySummary> {
  requireLetterTopic(audit);
  return asSoleMember(audit, async (alone, membership) => {
    const history = new History(sortOptions(alone));
    const replay = new Replay(alone, history, new Repairer(alone, membership));
    try {
      await options.report(replay.run());
      return replay.summary;
    } finally {
      await history.close();
    }
  });
}

class Replay {
  readonly summary: ReplaySummary = { letters: 0, rowsWritten: 0, bad: 0, skipped: 0, refused: 0 };
  private readonly recorder: Recorder;
  private readonly letters = new OffsetSet();
  /** Letters that have been tried, or given up. */
  private readonly settled = new OffsetSet();
  /** By partition: the last record that the sink wrote, but that the present configuration refuses. */
  private readonly unreadable = new Map<string, number>();
  /** A letter can change many cells and rows, and gets one notice. */
  private readonly noticed = new OffsetSet();

  constructor(
    private readonly audit: Audit,
    private readonly history: History,
    private readonly repairer: Repairer,
  ) {
    this.recorder = new Recorder(audit);
  }

  async *run(): AsyncGenerator<Notice[]> {
    const { audit, letters, history } = this;
    const { kafka, group, retry } = audit;
    const extent = await topicExtent(audit);
    yield* this.collect(extent);
    this.summary.letters = letters.size;
    if (letters.size === 0) return;
    const committed = byPartition(await groupOffsets(kafka, group, retry));
    // Every partition, since any may hold a newer value for a letter's row.
    for await (const message of messagesBetween(kafka, extent.earliest, extent.latest, retry)) {
      if (letters.has(message)) yield* this.retry(message);
      else if (await this.recorder.add(history, message, 'committed')) {
        const partition = partitionName(message);
        if (message.offset < (committed.get(partition) ?? 0)) this.unreadable.set(partition, message.offset);
      }
    }
    if (this.settled.size < letters.size) yield* this.skipUnsettled(extent);
    for await (const rows of history.rows()) yield await this.write(rows);
  }

  /** A record is retried from its topic, which has it whole. Its letter serves if it has only just left. */
  private async *collect(extent: Extent): AsyncGenerator<Notice[]> {
    const earliest = byPartition(extent.earliest);
    const compacted = await compactedTopics(this.audit, extent);
    for await (const { message, cut } of readLetters(this.audit)) {
      const justLeft = message.offset + 1 === earliest.get(partitionName(message));
      if (this.letters.add(message) && justLeft && !cut && !compacted.has(message.topic))
        yield* this.retry(message);
    }
  }

  private async *retry(message: ConsumedMessage): AsyncGenerator<Notice[]> {
    this.settled.add(message);
    const error = await this.recorder.add(this.history, message, 'letter');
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

  private async write(all: RowHistory[]): Promise<Notice[]> {
    const { audit, repairer } = this;
    const { ordered } = audit.builder;
    const rows = all.filter(({ facts }) => facts.some(({ standing }) => standing === 'letter'));
    const cells = await storedCells(audit, rows);
    const notices: Notice[] = [];
    const repairs: Repair[] = [];
    for (const [index, { key, facts }] of rows.entries()) {
      const stored = cells[index]!;
      const due = fold(facts, stored, ordered).filter((verdict) => isDue(verdict, ordered));
      // Each letter's cells go by themselves, so that one which HBase refuses does not take the others with it.
      for (const wrong of groupBy(due, ({ last: [{ source, offset }] }) => `${source}@${offset}`).values()) {
        const letter = this.letterOf(wrong);
        const obstacle = this.unreadableAfter(letter);
        if (obstacle) notices.push(...this.notice('skipped', letter, obstacle));
        else repairs.push({ key, stored, wrong });
      }
    }
    await (ordered ? repairer.overwrite(repairs) : repairer.insert(repairs));
    const written = new Set<Buffer>();
    for (const { key, wrong, failure } of repairs) {
      if (failure === undefined) written.add(key);
      else notices.push(...this.notice('refused', this.letterOf(wrong), failure));
    }
    this.summary.rowsWritten += written.size;
    return notices;
  }

  private letterOf([verdict]: readonly Verdict[]): Position {
    return this.recorder.positionOf(verdict!.last[0]);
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
    this.summary[outcome]++;
    return [{ outcome, record, reason }];
  }
}

/** Whether a letter has the last word on a column, and the table does not show it yet. */
function isDue({ stored, last: [change, rival] }: Verdict, ordered: boolean): boolean {
  if (change.standing !== 'letter' || agrees(change, stored)) return false;
  if (rival?.standing === 'committed' && rival.time === change.time) return false;
  return ordered || !stored || stored.timestamp <= change.timestamp;
}
