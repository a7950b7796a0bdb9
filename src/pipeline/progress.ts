import { LeaderEpochs } from '../kafka/leader-epochs.js';
import type { FetchedPartition, Position, TopicPartition } from '../kafka/types.js';

export interface PartitionLag extends TopicPartition {
  /** Offsets between what has been acknowledged and the partition's end. */
  records: number;
  /** The age of the oldest record still to be written, by its Kafka timestamp. */
  seconds: number;
}

/**
 * How far one partition is acknowledged. Whoever works on some of its records holds the first one's offset, and
 * takes that hold before the previous operator releases its own. A commit goes up to the lowest offset held.
 */
export class PartitionProgress implements Position {
  readonly topic: string;
  readonly topicId: string | undefined;
  readonly partition: number;
  /** The offset after what has been read. */
  readOffset: number;
  endOffset: number;
  /** How many operators have stalled on its records. While any has, it is not read. */
  stalls = 0;
  private readonly held = new Set<{ offset: number; timestamp: number }>();
  private readonly leaderEpochs: LeaderEpochs;
  private lastTimestamp = -1;

  constructor(start: Position) {
    this.topic = start.topic;
    this.topicId = start.topicId;
    this.partition = start.partition;
    this.readOffset = this.endOffset = start.offset;
    this.leaderEpochs = new LeaderEpochs(start);
  }

  /** Everything before it is acknowledged, so it may be committed. */
  get offset(): number {
    let lowest = this.readOffset;
    for (const { offset } of this.held) lowest = Math.min(lowest, offset);
    return lowest;
  }

  /** `offset`, with what a later reader needs to tell that the log is still the same. */
  position(): Position {
    const { topic, topicId, partition, offset } = this;
    return { topic, topicId, partition, offset, leaderEpoch: this.leaderEpochs.before(offset) };
  }

  noteFetch(fetched: FetchedPartition): void {
    this.endOffset = fetched.endOffset;
    this.leaderEpochs.note(fetched);
  }

  /** Keeps commits from passing `offset`, until the returned function is called. `timestamp` is the record's, or -1. */
  hold(offset: number, timestamp: number): () => void {
    const hold = { offset, timestamp };
    this.held.add(hold);
    if (timestamp >= 0) this.lastTimestamp = timestamp;
    return () => void this.held.delete(hold);
  }

  lag(): PartitionLag {
    const records = Math.max(0, this.endOffset - this.offset);
    const [oldest] = [...this.held]
      .filter(({ timestamp }) => timestamp >= 0)
      .sort((a, b) => a.offset - b.offset);
    const since = oldest?.timestamp ?? this.lastTimestamp;
    const seconds = records > 0 && since >= 0 ? Math.max(0, Date.now() - since) / 1000 : 0;
    return { topic: this.topic, partition: this.partition, records, seconds };
  }
}
