import { HaltError } from '../../common/errors.js';
import type { FetchedPartition, LeaderEpochStart, Position, RecordCursor } from '../types.js';
import { holdFrame } from '../wire/frame-memory.js';
import * as Batch from './batch.js';
import { Cursor } from './cursor.js';

export interface AbortedTransaction {
  producerId: number;
  firstOffset: number;
}

/** One partition's part of a fetch response. */
export interface FetchedBytes {
  bytes: Buffer;
  /** Empty when reading uncommitted. */
  aborted: readonly AbortedTransaction[];
  endOffset: number;
}

/** Unlike other unreadable batches, it may have been damaged on its way here. */
export class ChecksumError extends HaltError {}

/** Finds the batches that a reader may see, by their headers alone. Records are left for the cursor. */
export class Fetched implements FetchedPartition {
  readonly topic: string;
  readonly partition: number;
  readonly topicId: string | undefined;
  readonly leaderEpochs: LeaderEpochStart[] = [];
  readonly endOffset: number;
  readonly byteLength: number;
  nextOffset: number;
  private readonly firstOffset: number;
  private readonly bytes: Buffer;
  private readonly batches: Buffer[] = [];

  /** Throws if the batch at `from` is unreadable. A later one ends this fetch, and so is first in the next. */
  constructor(
    from: Position,
    { bytes, aborted, endOffset }: FetchedBytes,
    private readonly limits: { stopAt: number; maxBatchBytes: number },
  ) {
    this.topic = from.topic;
    this.partition = from.partition;
    this.topicId = from.topicId;
    this.firstOffset = this.nextOffset = from.offset;
    this.endOffset = endOffset;
    this.bytes = bytes;
    this.byteLength = bytes.length;
    const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
    const aborting = new Set<number>();

    for (let at = 0; at + Batch.MAGIC < bytes.length && this.nextOffset < limits.stopAt;) {
      const end = at + Batch.LEADER_EPOCH + bytes.readUInt32BE(at + Batch.LENGTH);
      // A broker cuts its response off at the size that we asked for, wherever that falls.
      if (end > bytes.length) break;
      const batch = bytes.subarray(at, end);
      at = end;
      const fault = this.faultOf(batch);
      if (fault && this.nextOffset === from.offset) throw fault;
      if (fault) break;

      // The header's last offset outlives compaction, so an emptied batch still moves us on.
      const lastOffset =
        Batch.readLong(batch, Batch.BASE_OFFSET) + batch.readInt32BE(Batch.LAST_OFFSET_DELTA);
      const attributes = batch.readInt16BE(Batch.ATTRIBUTES);
      let visible = batch.readInt32BE(Batch.RECORD_COUNT) !== 0 && !(attributes & Batch.CONTROL);
      if (attributes & Batch.TRANSACTIONAL) {
        while ((upcoming.at(-1)?.firstOffset ?? Infinity) <= lastOffset)
          aborting.add(upcoming.pop()!.producerId);
        const producerId = Batch.readLong(batch, Batch.PRODUCER_ID);
        if (attributes & Batch.CONTROL && this.isAbortMarker(batch)) aborting.delete(producerId);
        visible &&= !aborting.has(producerId);
      }
      if (lastOffset < this.nextOffset) continue;
      if (visible) this.batches.push(batch);
      this.noteLeaderEpoch(batch);
      this.nextOffset = Math.min(lastOffset + 1, limits.stopAt);
    }
  }

  records(): RecordCursor {
    return new Cursor(this, this.batches, this.firstOffset, this.nextOffset, this.limits.maxBatchBytes);
  }

  hold(): () => void {
    return holdFrame(this.bytes);
  }

  private noteLeaderEpoch(batch: Buffer): void {
    const stated = batch.readInt32BE(Batch.LEADER_EPOCH);
    const leaderEpoch = stated < 0 ? undefined : stated;
    const last = this.leaderEpochs.at(-1);
    if (!last || last.leaderEpoch !== leaderEpoch)
      this.leaderEpochs.push({ offset: this.nextOffset, leaderEpoch });
  }

  private faultOf(batch: Buffer): HaltError | undefined {
    const place = (): string => `${this.topic}[${this.partition}] at offset ${this.nextOffset}`;
    const magic = batch[Batch.MAGIC];
    if (magic === 0 || magic === 1) {
      return new HaltError(
        `${place()} is in the message format of Kafka 0.10 or older; copy those records to a new topic`,
      );
    }
    const whole = magic === 2 && batch.length >= Batch.HEADER_BYTES;
    if (whole && batch.readUInt32BE(Batch.CRC) === Batch.checksumOf(batch)) return undefined;
    return new ChecksumError(
      `the record batch of ${place()} fails its checksum; check the leader's disk, and let another replica lead`,
    );
  }

  /** A marker's key is its version and its type, each an int16. Compaction may have removed the record. */
  private isAbortMarker(batch: Buffer): boolean {
    const marker = new Cursor(this, [batch], 0, Infinity, this.limits.maxBatchBytes);
    return marker.next() && marker.keyLength >= 4 && marker.bytes.readInt16BE(marker.keyStart + 2) === 0;
  }
}
