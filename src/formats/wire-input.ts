import { decodeUtf8 } from '../values/text.js';
import { MAX_NESTING, tooDeep } from '../values/value.js';
import { undecodable } from './faults.js';
import { MAX_VALUES, OBJECT_SURCHARGE, tooMany } from './limits.js';

/** Seven groups of seven bits, which a number holds exactly. */
const NUMBER_SCALE_LIMIT = 2 ** 49;

/** Bytes being read as Avro or Protobuf. Every read is checked against the end, and against the limits. */
export class WireInput {
  readonly bytes: Buffer;
  at: number;
  end: number;
  /** Counted so far, against `MAX_VALUES`. */
  values = 0;
  private depth = 0;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  /** Passes over `length` bytes, and says where they began. */
  take(length: number): number {
    if (length < 0) throw undecodable(`a length is ${length}`);
    if (length > this.end - this.at) throw undecodable('the data ends too soon');
    return (this.at += length) - length;
  }

  /** An unsigned varint of up to 64 bits. It is a bigint only when it takes more than seven bytes. */
  varint(): number | bigint {
    let value = 0;
    for (let scale = 1; scale < NUMBER_SCALE_LIMIT; scale *= 128) {
      const byte = this.bytes[this.take(1)]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    let high = 0;
    for (let shift = 0; shift <= 14; shift += 7) {
      const byte = this.bytes[this.take(1)]!;
      if (shift === 14 && byte > 1) break;
      high |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (BigInt(high) << 49n) | BigInt(value);
    }
    throw undecodable('a number has more than 64 bits');
  }

  long(): bigint {
    const zigzag = this.varint();
    if (typeof zigzag === 'bigint') return (zigzag >> 1n) ^ -(zigzag & 1n);
    return BigInt(zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2);
  }

  int(): number {
    const zigzag = this.varint();
    if (typeof zigzag === 'bigint' || zigzag > 0xffffffff) throw undecodable('an int has more than 32 bits');
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  slice(length: number): Buffer {
    this.count(OBJECT_SURCHARGE);
    return this.bytes.subarray(this.take(length), this.at);
  }

  text(length: number): string {
    return decodeUtf8(this.bytes, this.take(length), this.at);
  }

  count(values: number): void {
    if ((this.values += values) > MAX_VALUES) throw tooMany();
  }

  enter(): void {
    if (++this.depth > MAX_NESTING) throw tooDeep();
    this.count(OBJECT_SURCHARGE);
  }

  leave(): void {
    this.depth--;
  }
}
