import { DataError, HaltError } from '../../common/errors.js';
import {
  type ConsumedMessage,
  partitionName,
  type Position,
  type TopicPartition,
} from '../../kafka/types.js';
import type { Outcome } from '../../rows/row-encoder.js';
import type { Audit } from './audit.js';
import { isPut } from './fold.js';
import type { Fact, History, Standing } from './history.js';

const PROGRESS_EVERY_MS = 10_000;
/** The times that it gives to cells are replaced by the recorder's own. */
const ANY_TICK = 2;

/** Turns messages into facts. It takes the sink's plain path, and so checks the fast one that wrote the table. */
export class Recorder {
  private records = 0;
  private readonly sources = new Map<string, number>();
  private readonly partitions: TopicPartition[] = [];
  /** Stands in for the ordered clock, of which only the order matters. */
  private tick = 0n;
  private loggedAt = performance.now();

  private readonly output: number;

  constructor(private readonly audit: Audit) {
    this.output = audit.builder.outputs.indexOf(audit.output);
  }

  /** Returns the error of a message that the sink would not write. */
  add(history: History, message: ConsumedMessage, standing: Standing): Promise<Error | undefined> {
    this.count();
    const { builder, retry } = this.audit;
    return this.record(history, message, standing, builder.changes(message, ANY_TICK, retry, this.output));
  }

  /** Puts in doubt what came before the message in its row, if its Kafka key tells which that is. */
  async addUnreadable(history: History, message: ConsumedMessage): Promise<void> {
    const { builder, retry } = this.audit;
    await this.record(history, message, 'unreadable', builder.reach(message, ANY_TICK, retry, this.output));
  }

  positionOf({ source, offset }: Fact): Position {
    return { ...this.partitions[source]!, offset };
  }

  private async record(
    history: History,
    message: ConsumedMessage,
    standing: Standing,
    outcome: Promise<Outcome>,
  ): Promise<Error | undefined> {
    let changes;
    try {
      ({ changes } = await outcome);
    } catch (error) {
      if (error instanceof DataError || error instanceof HaltError) return error;
      throw error;
    }
    const [source, offset, time] = [this.sourceOf(message), message.offset, Math.max(message.timestamp, 0)];
    for (const { key, cells } of changes) {
      const [removeAt, putAt] = [++this.tick, ++this.tick];
      const facts = cells.map((cell): Fact => {
        const { family, qualifier, type, value } = cell;
        const timestamp = !this.audit.ordered ? cell.timestamp : isPut(cell) ? putAt : removeAt;
        return { family, qualifier, timestamp, type, value, source, standing, offset, time };
      });
      await history.add({ key, facts });
    }
    return undefined;
  }

  private sourceOf({ topic, partition }: TopicPartition): number {
    const name = partitionName({ topic, partition });
    if (!this.sources.has(name)) this.sources.set(name, this.partitions.push({ topic, partition }) - 1);
    return this.sources.get(name)!;
  }

  private count(): void {
    if (++this.records % 1_000 !== 0 || performance.now() - this.loggedAt < PROGRESS_EVERY_MS) return;
    this.loggedAt = performance.now();
    this.audit.log.info({ records: this.records }, 'reading the topics');
  }
}
