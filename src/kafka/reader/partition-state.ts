import { type Address, formatAddress } from '../../common/address.js';
import { OutageError } from '../../common/errors.js';
import { TopicRecreatedError } from '../errors.js';
import type { Metadata } from '../metadata.js';
import { ChecksumError, Fetched, type FetchedBytes } from '../records/fetched.js';
import { isRecreated, partitionName, type Position } from '../types.js';
import { NONE } from '../wire/apis/common.js';
import type { FetchPosition } from './log-checks.js';

const CHECKSUM_ATTEMPTS = 3;

/** A partition's leader, for as long as its epoch lasts. */
export interface Leader {
  readonly address: Address;
  /** `host:port`. */
  readonly broker: string;
  readonly epoch: number;
  /** The connection by which it has confirmed our position. A new one may lead to a broker that has restarted. */
  validatedOn?: object;
}

/** How far a reader has come in one partition, and where it fetches the rest. */
export class PartitionState implements Position {
  readonly topic: string;
  readonly partition: number;
  offset: number;
  topicId: string | undefined;
  leaderEpoch: number | undefined;
  leader: Leader | undefined;
  /** It is in a fetch that is under way or not yet read. */
  busy = false;
  /** Why its last fetch failed. */
  error: unknown;
  private badChecksums = 0;
  /** The connections by which a broker has listed the topic. */
  private readonly listedBy = new WeakSet<object>();
  private seenDeleted = false;

  constructor(
    from: Position,
    readonly stopAt: number,
  ) {
    this.topic = from.topic;
    this.partition = from.partition;
    this.offset = from.offset;
    this.topicId = from.topicId;
    this.leaderEpoch = from.leaderEpoch;
  }

  /** Throws if the partition has no leader now, or if its topic is no longer the one that we began to read. */
  findLeader(metadata: Metadata): void {
    const { topic, leader } = this;
    const topicId = metadata.topicId(topic);
    const exists = metadata.exists(topic);
    // Without ids, all that shows a new topic is that a broker dropped the old one for a while. One that has only
    // just started also lacks it.
    if (exists) this.listedBy.add(metadata.source);
    else this.seenDeleted ||= this.listedBy.has(metadata.source);
    if (isRecreated(this.topicId, topicId) || (exists && this.seenDeleted && !this.topicId)) {
      throw new TopicRecreatedError(topic);
    }
    this.topicId ??= topicId;

    const address = metadata.leaderOf(this);
    const [broker, epoch] = [formatAddress(address), metadata.leaderEpoch(this)];
    if (topicId && epoch !== NONE && epoch < (this.leaderEpoch ?? NONE)) {
      throw new OutageError(
        `Kafka reports leader epoch ${epoch} for ${partitionName(this)}, but we have read records of epoch ` +
          `${this.leaderEpoch}; check that no broker is cut off from its cluster`,
      );
    }
    if (leader?.broker !== broker || leader.epoch !== epoch) this.leader = { address, broker, epoch };
  }

  fetchPosition(): FetchPosition {
    const { topic, topicId, partition, offset, leaderEpoch } = this;
    return { topic, topicId, partition, offset, leaderEpoch, currentLeaderEpoch: this.leader!.epoch };
  }

  fail(error: unknown): void {
    this.leader = undefined;
    this.error = error;
  }

  /** Moves past what a fetch has brought. Nothing if that is nothing. */
  advance(bytes: FetchedBytes, maxBatchBytes: number): Fetched | undefined {
    let fetched: Fetched;
    try {
      fetched = new Fetched(this, bytes, { stopAt: this.stopAt, maxBatchBytes });
    } catch (error) {
      const again = error instanceof ChecksumError && ++this.badChecksums < CHECKSUM_ATTEMPTS;
      throw again ? new OutageError(error.message) : error;
    }
    this.error = undefined;
    if (fetched.nextOffset === this.offset) return undefined;
    this.badChecksums = 0;
    this.offset = fetched.nextOffset;
    this.leaderEpoch = fetched.leaderEpochs.at(-1)?.leaderEpoch;
    return fetched;
  }
}
