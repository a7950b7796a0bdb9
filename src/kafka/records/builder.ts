import type { OutgoingMessage } from '../types.js';
import * as Batch from './batch.js';
import type { Compressor } from './codecs.js';

/** Who writes a batch, and its place in that producer's sequence for the partition. */
export interface ProducerState {
  producerId: number;
  producerEpoch: number;
  sequence: number;
  transactional: boolean;
}

/** The most that a record's lengths, deltas and attributes can take. */
const RECORD_OVERHEAD_BYTES = 36;
const HEADER_OVERHEAD_BYTES = 10;

/** Never less than the message takes in a batch. */
export function sizeBound({ key, value, headers }: OutgoingMessage): number {
  let bytes = RECORD_OVERHEAD_BYTES + (key?.length ?? 0) + (value?.length ?? 0);
  if (headers) {
    for (const header of headers) {
      bytes += HEADER_OVERHEAD_BYTES + Buffer.byteLength(header.key) + (header.value?.length ?? 0);
    }
  }
  return bytes;
}

/** `timeOf` gives each message's timestamp. */
export function buildBatch(
  messages: readonly OutgoingMessage[],
  producer: ProducerState,
  compressor: Compressor,
  timeOf: (message: OutgoingMessage) => number,
): Buffer {
  let bound = Batch.HEADER_BYTES;
  for (const message of messages) bound += sizeBound(message);
  let batch = Buffer.allocUnsafe(bound);
  const baseTimestamp = timeOf(messages[0]!);
  let maxTimestamp = baseTimestamp;
  let at = Batch.HEADER_BYTES;
  for (let index = 0; index < messages.length; index++) {
    const message = messages[index]!;
    const timestamp = timeOf(message);
    if (timestamp > maxTimestamp) maxTimestamp = timestamp;
    at = writeRecord(batch, at, message, index, timestamp - baseTimestamp);
  }
  batch = batch.subarray(0, at);
  if (compressor.id !== 0) {
    const records = compressor.compress(batch.subarray(Batch.HEADER_BYTES));
    batch = Buffer.concat([batch.subarray(0, Batch.HEADER_BYTES), records]);
  }
  batch.writeBigInt64BE(0n, Batch.BASE_OFFSET);
  batch.writeInt32BE(batch.length - Batch.LEADER_EPOCH, Batch.LENGTH);
  batch.writeInt32BE(-1, Batch.LEADER_EPOCH);
  batch.writeInt8(2, Batch.MAGIC);
  batch.writeInt16BE(compressor.id | (producer.transactional ? Batch.TRANSACTIONAL : 0), Batch.ATTRIBUTES);
  batch.writeInt32BE(messages.length - 1, Batch.LAST_OFFSET_DELTA);
  batch.writeBigInt64BE(BigInt(baseTimestamp), Batch.BASE_TIMESTAMP);
  batch.writeBigInt64BE(BigInt(maxTimestamp), Batch.MAX_TIMESTAMP);
  batch.writeBigInt64BE(BigInt(producer.producerId), Batch.PRODUCER_ID);
  batch.writeInt16BE(producer.producerEpoch, Batch.PRODUCER_EPOCH);
  batch.writeInt32BE(producer.sequence, Batch.BASE_SEQUENCE);
  batch.writeInt32BE(messages.length, Batch.RECORD_COUNT);
  batch.writeUInt32BE(Batch.checksumOf(batch), Batch.CRC);
  return batch;
}

/** The layout stands above the cursor that reads it. */
function writeRecord(
  batch: Buffer,
  start: number,
  message: OutgoingMessage,
  index: number,
  delta: number,
): number {
  const { key, value, headers } = message;
  const headerCount = headers?.length ?? 0;
  let length =
    1 +
    varintBytes(delta) +
    varintBytes(index) +
    fieldBytes(key) +
    fieldBytes(value) +
    varintBytes(headerCount);
  const headerFields =
    headerCount > 0 ? headers!.flatMap((each) => [Buffer.from(each.key), each.value]) : undefined;
  if (headerFields) for (const field of headerFields) length += fieldBytes(field);

  let at = writeVarint(batch, start, length);
  batch[at++] = 0;
  at = writeVarint(batch, at, delta);
  at = writeVarint(batch, at, index);
  at = writeField(batch, at, key);
  at = writeField(batch, at, value);
  at = writeVarint(batch, at, headerCount);
  if (headerFields) for (const field of headerFields) at = writeField(batch, at, field);
  return at;
}

function fieldBytes(field: Uint8Array | null): number {
  return field === null ? 1 : varintBytes(field.length) + field.length;
}

function writeField(batch: Buffer, start: number, field: Uint8Array | null): number {
  if (field === null) return writeVarint(batch, start, -1);
  const at = writeVarint(batch, start, field.length);
  batch.set(field, at);
  return at + field.length;
}

function varintBytes(value: number): number {
  let bytes = 1;
  for (let limit = 64; value >= limit || value < -limit; limit *= 128) bytes++;
  return bytes;
}

/** Zigzag. The sign is taken apart first, so that doubling cannot pass 2^53. */
function writeVarint(batch: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value < 0 ? -value - 1 : value;
  let byte = ((rest & 0x3f) << 1) | (value < 0 ? 1 : 0);
  for (rest = Math.floor(rest / 64); rest > 0; rest = Math.floor(rest / 128)) {
    batch[at++] = byte | 0x80;
    byte = rest & 0x7f;
  }
  batch[at++] = byte;
  return at;
}
