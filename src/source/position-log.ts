import { abortable, type RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { type OutgoingMessage, type PartitionReader, partitionName, type Position } from '../kafka/types.js';
import { decodePosition, encodePosition, type ShardPosition } from './position.js';

const KEY = Buffer.from('position');

/**
 * Only closed segments are compacted, and each start reads the whole topic, so segments are closed early. These
 * are the smallest values that Confluent Cloud allows: 50 MiB and 4 hours.
 */
export const POSITIONS_TOPIC = {
  config: { 'cleanup.policy': 'compact' },
  tuning: { 'segment.bytes': String(50 * 2 ** 20), 'segment.ms': String(4 * 3_600_000) },
};

/** A shard's position lies in the partition of its number. An undefined one erases it. */
export function positionMessage(shard: number, position: ShardPosition | undefined): OutgoingMessage {
  return { partition: shard, key: KEY, value: position ? encodePosition(position) : null };
}

/** Follows the committed positions of all the shards of a source, whoever owns them. */
export class PositionLog {
  private readonly latest: (Buffer | null)[];
  private readonly decoded = new WeakMap<Buffer, ShardPosition>();
  private readonly reader: PartitionReader;
  private reading: Promise<void> | undefined;

  private constructor(
    private readonly kafka: KafkaClient,
    private readonly read: Position[],
    private readonly retry: RetryOptions,
  ) {
    this.latest = read.map(() => null);
    this.reader = kafka.reader({ from: read, isolation: 'read_committed' });
  }

  /** It reads only while someone waits. The caller closes it. */
  static async open(kafka: KafkaClient, topic: string, retry: RetryOptions): Promise<PositionLog> {
    const from = await kafka.offsets(await kafka.partitions([topic], retry), 'earliest', retry);
    return new PositionLog(kafka, from, retry);
  }

  /** What is committed now, by shard. */
  static async readAll(
    kafka: KafkaClient,
    topic: string,
    retry: RetryOptions,
  ): Promise<(ShardPosition | undefined)[]> {
    const log = await PositionLog.open(kafka, topic, retry);
    try {
      await log.catchUp(log.shards, 'read_committed');
      return log.shards.map((shard) => log.of(shard));
    } finally {
      await log.close();
    }
  }

  get shards(): number[] {
    return this.read.map(({ partition }) => partition);
  }

  of(shard: number): ShardPosition | undefined {
    const bytes = this.latest[shard];
    if (!bytes) return undefined;
    if (!this.decoded.has(bytes)) {
      this.decoded.set(
        bytes,
        decodePosition(bytes, `the last record of ${partitionName(this.read[shard]!)}`),
      );
    }
    return this.decoded.get(bytes);
  }

  /** With `read_uncommitted` it also waits for the outcome of every transaction that is open now. */
  async catchUp(shards: readonly number[], end: 'read_committed' | 'read_uncommitted'): Promise<void> {
    const partitions = shards.map((shard) => this.read[shard]!);
    const ends = await this.kafka.offsets(partitions, 'latest', this.retry, end);
    await this.until(() => ends.every(({ partition, offset }) => this.read[partition]!.offset >= offset));
  }

  async until(condition: () => unknown): Promise<void> {
    while (!condition()) {
      this.reading ??= this.readOn().finally(() => (this.reading = undefined));
      await abortable(this.reading, this.retry.signal);
    }
  }

  close(): Promise<void> {
    return this.reader.close();
  }

  private async readOn(): Promise<void> {
    for (const fetched of (await this.reader.read(this.retry)) ?? []) {
      for (const cursor = fetched.records(); cursor.next();)
        this.latest[fetched.partition] = cursor.message().value;
      this.read[fetched.partition]!.offset = fetched.nextOffset;
    }
  }
}
