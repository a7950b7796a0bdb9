import { SetupError } from '../common/errors.js';
import type { Leaders } from './metadata.js';
import { partitionFor } from './partitioner.js';
import { buildBatch, sizeBound, type ProducerState } from './records/builder.js';
import type { Compressor } from './records/codecs.js';
import type { OutgoingMessage, TopicPartition } from './types.js';

/** One partition's part of a send, cut into batches as it goes. */
export class Outbox implements TopicPartition {
  /** Places in `messages`. */
  readonly indexes: number[] = [];
  readonly tooLarge: number[] = [];
  private sent = 0;
  private ownTimes = true;
  /** Kept until it is answered, since a broker knows a repeat only by the same first and last sequence number. */
  private current: { bytes: Buffer; count: number; boundBytes: number; producer: ProducerState } | undefined;

  constructor(
    readonly topic: string,
    readonly partition: number,
    private readonly messages: readonly OutgoingMessage[],
  ) {}

  get empty(): boolean {
    return this.sent === this.indexes.length;
  }

  batch(maxBytes: number, producer: ProducerState, compressor: Compressor): Buffer {
    if (this.current?.producer.producerId === producer.producerId) return this.current.bytes;
    const taken: OutgoingMessage[] = [];
    let boundBytes = 0;
    for (let next = this.sent; next < this.indexes.length; next++) {
      const message = this.messages[this.indexes[next]!]!;
      const bytes = sizeBound(message);
      if (taken.length > 0 && boundBytes + bytes > maxBytes) break;
      boundBytes += bytes;
      taken.push(message);
    }
    const now = Date.now();
    const timeOf = ({ timestamp = -1 }: OutgoingMessage): number =>
      this.ownTimes && timestamp >= 0 ? timestamp : now;
    this.current = {
      bytes: buildBatch(taken, producer, compressor, timeOf),
      count: taken.length,
      boundBytes,
      producer,
    };
    return this.current.bytes;
  }

  /** Moves past the batch, and returns how many messages it held. */
  acknowledge(): number {
    const { count } = this.current!;
    this.sent += count;
    this.current = undefined;
    return count;
  }

  /** The batch was too large. Gives up on a lone message; otherwise returns the size to try next. */
  shrink(): number {
    const { count, boundBytes } = this.current!;
    this.current = undefined;
    if (count > 1) return Math.floor(boundBytes / 2);
    this.tooLarge.push(this.indexes[this.sent++]!);
    return Infinity;
  }

  /** The topic refuses times that far from its own, so the rest go with the present. False if they already do. */
  dropTimestamps(): boolean {
    const had = this.ownTimes;
    this.ownTimes = false;
    this.current = undefined;
    return had;
  }
}

/** Messages without a key or a partition stay together, on a partition that has a leader if any does. */
export function sortIntoOutboxes(
  topic: string,
  messages: readonly OutgoingMessage[],
  leaders: Leaders,
  maxMessageBytes: number,
): Outbox[] {
  const outboxes = leaders.map((_, partition) => new Outbox(topic, partition, messages));
  const led = outboxes.filter(({ partition }) => leaders[partition]);
  const anywhere = led[Math.floor(Math.random() * led.length)]?.partition ?? 0;
  for (let index = 0; index < messages.length; index++) {
    const message = messages[index]!;
    const partition =
      message.partition ?? (message.key ? partitionFor(message.key, leaders.length) : anywhere);
    const outbox = outboxes[partition];
    if (!outbox) throw new SetupError(`topic ${topic} has no partition ${partition}`);
    (sizeBound(message) > maxMessageBytes ? outbox.tooLarge : outbox.indexes).push(index);
  }
  return outboxes;
}
