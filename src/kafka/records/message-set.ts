import { NO_BYTES } from '../../common/bytes.js';
import type { ConsumedMessage, FetchedPartition, RecordCursor } from '../types.js';
import { keepFrame } from '../wire/frame-memory.js';
import { Cursor } from './cursor.js';

/** One record where it lies. */
export type RecordView = Omit<RecordCursor, 'next'>;

// For each record the index has 32 bytes: its offset and timestamp as doubles, then four int32 for its key and value.
const INDEX_BYTES = 32;
const DOUBLES = INDEX_BYTES / 8;
const INTS = INDEX_BYTES / 4;

/** The index is built here, and then copied at its final size. */
let scratch = new Float64Array(1_024 * DOUBLES);

/** Consecutive records of one partition, unpacked and indexed once, so that any number of operators can read them. */
export class MessageSet implements RecordView {
  readonly topic: string;
  readonly partition: number;
  readonly length: number;
  /** The offset after the set, markers and compacted gaps included. */
  readonly nextOffset: number;
  /** Whether the fetch has no further record for this partition. */
  readonly isLast: boolean;
  /** The memory that it keeps alive. */
  readonly byteLength: number;
  /** Of the keys and values. */
  readonly payloadBytes: number;

  // The record that `seek` moved to.
  bytes = NO_BYTES;
  offset = -1;
  timestamp = -1;
  keyStart = 0;
  keyLength = -1;
  valueStart = 0;
  valueLength = -1;

  private readonly doubles: Float64Array;
  private readonly ints: Int32Array;
  /** The unpacked record batches, each with the index of its first record. */
  private readonly batches: Buffer[] = [];
  private readonly firsts: number[] = [];
  private batch = 0;

  /** Takes the cursor's next records, up to about `maxBytes` of them. `firstOffset` is where the previous set ended. */
  constructor(
    fetched: FetchedPartition,
    cursor: RecordCursor,
    readonly firstOffset: number,
    maxBytes: number,
  ) {
    let ints = new Int32Array(scratch.buffer);
    let [length, payloadBytes, passedBytes] = [0, 0, 0];
    let bytes = NO_BYTES;
    let isLast: boolean;
    do {
      if ((isLast = !cursor.next())) break;
      if (cursor.bytes !== bytes) {
        passedBytes += bytes.length;
        this.batches.push((bytes = cursor.bytes));
        this.firsts.push(length);
      }
      if (length * DOUBLES === scratch.length) ints = growScratch();
      scratch[length * DOUBLES] = cursor.offset;
      scratch[length * DOUBLES + 1] = cursor.timestamp;
      const at = length++ * INTS + 4;
      ints[at] = cursor.keyStart;
      ints[at + 1] = cursor.keyLength;
      ints[at + 2] = cursor.valueStart;
      ints[at + 3] = cursor.valueLength;
      payloadBytes += Math.max(0, cursor.keyLength) + Math.max(0, cursor.valueLength);
    } while (Math.max(payloadBytes, passedBytes) + length * INDEX_BYTES < maxBytes);
    this.firsts.push(length);
    this.topic = fetched.topic;
    this.partition = fetched.partition;
    this.length = length;
    this.isLast = isLast;
    this.nextOffset = isLast ? fetched.nextOffset : cursor.offset + 1;
    this.payloadBytes = payloadBytes;
    this.byteLength = passedBytes + bytes.length + length * INDEX_BYTES;
    this.doubles = scratch.slice(0, length * DOUBLES);
    this.ints = new Int32Array(this.doubles.buffer);
  }

  offsetAt(index: number): number {
    return this.doubles[index * DOUBLES]!;
  }

  timestampAt(index: number): number {
    return this.doubles[index * DOUBLES + 1]!;
  }

  /** Makes no object: the set itself is the view, until the next call. */
  seek(index: number): RecordView {
    const { firsts, ints } = this;
    if (index < firsts[this.batch]!) this.batch = 0;
    while (index >= firsts[this.batch + 1]!) this.batch++;
    this.bytes = this.batches[this.batch]!;
    this.offset = this.offsetAt(index);
    this.timestamp = this.timestampAt(index);
    const at = index * INTS + 4;
    this.keyStart = ints[at]!;
    this.keyLength = ints[at + 1]!;
    this.valueStart = ints[at + 2]!;
    this.valueLength = ints[at + 3]!;
    return this;
  }

  get headerCount(): number {
    // The count follows the value as a zigzag varint, of which one byte holds up to 63.
    const first = this.bytes[this.valueEnd]!;
    return first < 0x80 ? first >> 1 : Cursor.headersAt(this, this.bytes, this.valueEnd).length;
  }

  message(): ConsumedMessage {
    const { topic, partition, offset, timestamp, bytes, keyStart, keyLength } = this;
    keepFrame(bytes);
    return {
      topic,
      partition,
      offset,
      timestamp,
      key: keyLength < 0 ? null : bytes.subarray(keyStart, keyStart + keyLength),
      value: this.valueLength < 0 ? null : bytes.subarray(this.valueStart, this.valueEnd),
      headers: this.headerCount === 0 ? [] : Cursor.headersAt(this, bytes, this.valueEnd),
    };
  }

  private get valueEnd(): number {
    return this.valueStart + Math.max(0, this.valueLength);
  }
}

function growScratch(): Int32Array<ArrayBuffer> {
  const grown = new Float64Array(scratch.length * 2);
  new Uint8Array(grown.buffer).set(new Uint8Array(scratch.buffer));
  scratch = grown;
  return new Int32Array(grown.buffer);
}
