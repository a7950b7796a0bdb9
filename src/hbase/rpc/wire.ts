import { OutageError } from '../../common/errors.js';

// Protobuf's encoding: a field is a varint tag (number << 3 | wire type), then a value of that wire type.
export const VARINT = 0;
export const DELIMITED = 2;
const FIXED_64 = 1;
const FIXED_32 = 5;

/** Room for four million numbers or 130,000 messages in one reply. A scan's largest answer has fewer. */
const MAX_VALUE_BYTES = 64 * 2 ** 20;

export const tagOf = (field: number, wireType: number): number => (field << 3) | wireType;

/** The peer sent what no HBase would. A new connection may do better. */
export class ProtocolError extends OutageError {}

export class WireWriter {
  private buffer: Buffer;
  length = 0;

  constructor(capacity = 128) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  /** From 0 to 2^32 - 1. */
  varint(value: number): this {
    this.reserve(5);
    for (; value > 0x7f; value >>>= 7) this.buffer[this.length++] = value | 0x80;
    this.buffer[this.length++] = value;
    return this;
  }

  varint64(value: bigint): this {
    this.reserve(10);
    let rest = BigInt.asUintN(64, value);
    for (; rest > 0x7fn; rest >>= 7n) this.buffer[this.length++] = Number(rest & 0x7fn) | 0x80;
    this.buffer[this.length++] = Number(rest);
    return this;
  }

  raw(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  delimited(bytes: Uint8Array): this {
    return this.varint(bytes.length).raw(bytes);
  }

  /** A view, valid until the next write. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.length + count, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }
}

/** Never reads past its buffer, and never allocates by a length that the peer has sent. */
export class WireReader {
  at = 0;
  private valueBytes = 0;

  constructor(readonly buffer: Buffer) {}

  /** The low 32 bits, unsigned. */
  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = this.byte();
      if (shift < 32) value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw new ProtocolError('a number is longer than 10 bytes');
  }

  varint64(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asIntN(64, value);
    }
    throw new ProtocolError('a number is longer than 10 bytes');
  }

  /** Reads a length, and returns where that many bytes end. */
  endOfDelimited(): number {
    return this.after(this.varint());
  }

  /** A view. */
  delimited(): Buffer {
    const end = this.endOfDelimited();
    return this.buffer.subarray(this.at, (this.at = end));
  }

  skip(tag: number): void {
    const wireType = tag & 7;
    if (wireType === VARINT) this.varint();
    else if (wireType === DELIMITED) this.at = this.endOfDelimited();
    else if (wireType === FIXED_64) this.at = this.after(8);
    else if (wireType === FIXED_32) this.at = this.after(4);
    else throw new ProtocolError(`a field has the unknown wire type ${wireType}`);
  }

  /** Counts the memory that a decoded value takes, which can be a hundred times its size on the wire. */
  countValue(bytes: number): void {
    if ((this.valueBytes += bytes) > MAX_VALUE_BYTES)
      throw new ProtocolError('a message has too many values');
  }

  /** Whether a message that ends at `end` has another field. */
  before(end: number): boolean {
    if (this.at > end) throw new ProtocolError('a field runs past the end of its message');
    return this.at < end;
  }

  private byte(): number {
    if (this.at >= this.buffer.length) throw new ProtocolError('a message is cut short');
    return this.buffer[this.at++]!;
  }

  private after(count: number): number {
    if (count > this.buffer.length - this.at) throw new ProtocolError('a message is cut short');
    return this.at + count;
  }
}
