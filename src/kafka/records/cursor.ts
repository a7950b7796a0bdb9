import { NO_BYTES } from '../../common/bytes.js';
import { HaltError, messageOf } from '../../common/errors.js';
import type { ConsumedMessage, Header, RecordCursor, TopicPartition } from '../types.js';
import { keepFrame } from '../wire/frame-memory.js';
import * as Batch from './batch.js';
import { decompress } from './codecs.js';

// A record. Its numbers are zigzag varints, and a length of -1 stands for null:
//   length, attributes int8, timestamp delta, offset delta, key length, key, value length, value,
//   header count, [name length, name, value length, value]

/** A header takes two bytes in a batch, which compress to nothing, and a hundred as an object. */
const MAX_HEADERS = 100_000;

export class Cursor implements RecordCursor {
  bytes = NO_BYTES;
  offset = -1;
  timestamp = -1;
  keyStart = 0;
  keyLength = -1;
  valueStart = 0;
  valueLength = -1;
  headerCount = 0;

  private at = 0;
  private headersStart = 0;
  private recordEnd = 0;
  private nextBatch = 0;
  private recordsLeft = 0;
  private baseOffset = 0;
  private baseTimestamp = 0;
  private brokerTime = false;

  /** Yields the records of `batches` from offset `from` to before `to`. */
  constructor(
    private readonly source: TopicPartition,
    private readonly batches: readonly Buffer[],
    private readonly from: number,
    private readonly to: number,
    private readonly maxBatchBytes: number,
  ) {}

  next(): boolean {
    for (;;) {
      while (this.recordsLeft === 0) if (!this.openBatch()) return false;
      this.recordsLeft--;
      this.at = this.recordEnd;
      const length = this.varint();
      const end = this.at + length;
      if (length < 0 || end > this.bytes.length) throw this.malformed('a record runs past its end');
      this.recordEnd = end;
      this.at++;
      const timestampDelta = this.varint();
      this.offset = this.baseOffset + this.varint();
      this.timestamp = this.brokerTime ? this.baseTimestamp : this.baseTimestamp + timestampDelta;
      this.keyLength = this.fieldLength();
      this.keyStart = this.at;
      if (this.keyLength > 0) this.at += this.keyLength;
      this.valueLength = this.fieldLength();
      this.valueStart = this.at;
      if (this.valueLength > 0) this.at += this.valueLength;
      this.headerCount = this.varint();
      this.headersStart = this.at;
      if (this.headerCount < 0 || this.at + 2 * this.headerCount > end) {
        throw this.malformed('the headers of a record run past its end');
      }
      if (this.headerCount > MAX_HEADERS) throw this.malformed(`a record has over ${MAX_HEADERS} headers`);
      if (this.offset >= this.from && this.offset < this.to) return true;
    }
  }

  message(): ConsumedMessage {
    keepFrame(this.bytes);
    const headers = this.headers(this.headersStart, this.headerCount);
    return {
      topic: this.source.topic,
      partition: this.source.partition,
      offset: this.offset,
      timestamp: this.timestamp,
      key: this.view(this.keyStart, this.keyLength),
      value: this.view(this.valueStart, this.valueLength),
      headers,
    };
  }

  /** The headers of a record that a cursor has passed. `at` is where its value ends. */
  static headersAt(source: TopicPartition, bytes: Buffer, at: number): Header[] {
    const cursor = new Cursor(source, [], 0, 0, 0);
    [cursor.bytes, cursor.at, cursor.recordEnd] = [bytes, at, bytes.length];
    const count = cursor.varint();
    return cursor.headers(cursor.at, count);
  }

  private headers(start: number, count: number): Header[] {
    const headers: Header[] = [];
    this.at = start;
    while (headers.length < count) headers.push({ key: this.field()?.toString() ?? '', value: this.field() });
    return headers;
  }

  private openBatch(): boolean {
    if (this.recordEnd < this.bytes.length) throw this.malformed('it holds more than its records');
    const batch = this.batches[this.nextBatch];
    if (!batch) return false;
    this.nextBatch++;
    const attributes = batch.readInt16BE(Batch.ATTRIBUTES);
    this.baseOffset = Batch.readLong(batch, Batch.BASE_OFFSET);
    this.brokerTime = (attributes & Batch.LOG_APPEND_TIME) !== 0;
    this.baseTimestamp = Batch.readLong(batch, this.brokerTime ? Batch.MAX_TIMESTAMP : Batch.BASE_TIMESTAMP);
    this.recordsLeft = batch.readUInt32BE(Batch.RECORD_COUNT);
    this.recordEnd = 0;
    try {
      this.bytes = decompress(
        attributes & Batch.CODEC_MASK,
        batch.subarray(Batch.HEADER_BYTES),
        this.maxBatchBytes,
      );
    } catch (error) {
      throw this.malformed(messageOf(error));
    }
    return true;
  }

  private varint(): number {
    const { bytes } = this;
    let byte = bytes[this.at++] ?? 0xff;
    if (byte < 0x80) return (byte >>> 1) ^ -(byte & 1);
    const negative = byte & 1;
    let half = (byte & 0x7f) >>> 1;
    // Arithmetic, since the bit operators stop at 32 bits.
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      if (this.at >= bytes.length || scale > 2 ** 62) throw this.malformed('a number in it has no end');
      byte = bytes[this.at++]!;
      half += (byte & 0x7f) * scale;
    }
    return negative ? -half - 1 : half;
  }

  private fieldLength(): number {
    const length = this.varint();
    if (length >= -1 && this.at + Math.max(length, 0) <= this.recordEnd) return length;
    throw this.malformed('a field runs past the end of its record');
  }

  private field(): Buffer | null {
    const length = this.fieldLength();
    const field = this.view(this.at, length);
    if (length > 0) this.at += length;
    return field;
  }

  private view(start: number, length: number): Buffer | null {
    return length < 0 ? null : this.bytes.subarray(start, start + length);
  }

  private malformed(reason: string): HaltError {
    const { topic, partition } = this.source;
    return new HaltError(
      `cannot read the record batch of ${topic}[${partition}] at offset ${this.baseOffset}: ${reason}`,
    );
  }
}
