/** Far above the partitions of any cluster. Without it, a few bytes on the wire could each become an object. */
const MAX_ELEMENTS = 1_000_000;

/** Bytes that do not follow Kafka's protocol. */
export class MalformedError extends Error {}

/** Reads one message. Flexible versions (KIP-482) have varints for lengths, and tagged fields after each struct. */
export class Input {
  private at = 0;
  private elements = 0;

  constructor(
    readonly bytes: Buffer,
    public version = 0,
    public flexible = false,
  ) {}

  /** Moves past some bytes, and returns where they start. */
  advance(length: number): number {
    if (length < 0 || length > this.bytes.length - this.at) throw new MalformedError('it is cut short');
    this.at += length;
    return this.at - length;
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.advance(length), this.at);
  }

  /** Of a string, bytes or an array. Negative for null. */
  length(classicBytes: 2 | 4): number {
    return this.flexible ? this.varint() - 1 : this.bytes.readIntBE(this.advance(classicBytes), classicBytes);
  }

  countElements(count: number): void {
    this.elements += count;
    if (this.elements > MAX_ELEMENTS) throw new MalformedError(`it lists over ${MAX_ELEMENTS} items`);
  }

  skipTaggedFields(): void {
    if (!this.flexible) return;
    for (let left = this.varint(); left > 0; left--) {
      this.varint();
      this.advance(this.varint());
    }
  }

  private varint(): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 32; scale *= 128) {
      const byte = this.bytes[this.advance(1)]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new MalformedError('a length in it has no end');
  }
}

/** Writes one message. */
export class Output {
  private buffer = Buffer.allocUnsafe(256);
  private at = 0;

  constructor(
    public version = 0,
    public flexible = false,
  ) {}

  get written(): Buffer {
    return this.buffer.subarray(0, this.at);
  }

  int(value: number, bytes: 1 | 2 | 4): void {
    this.reserve(bytes);
    this.at = this.buffer.writeIntBE(value, this.at, bytes);
  }

  put(bytes: Buffer): void {
    this.reserve(bytes.length);
    this.at += bytes.copy(this.buffer, this.at);
  }

  /** Of a string, bytes or an array. -1 for null. */
  length(length: number, classicBytes: 2 | 4): void {
    if (!this.flexible) return this.int(length, classicBytes);
    this.reserve(5);
    let rest = length + 1;
    for (; rest >= 0x80; rest >>>= 7) this.buffer[this.at++] = (rest & 0x7f) | 0x80;
    this.buffer[this.at++] = rest;
  }

  noTaggedFields(): void {
    if (this.flexible) this.int(0, 1);
  }

  private reserve(bytes: number): void {
    if (this.at + bytes <= this.buffer.length) return;
    // The margin keeps the few bytes after a large record batch from doubling the buffer.
    const larger = Buffer.allocUnsafe(Math.max(2 * this.buffer.length, this.at + bytes + 256));
    this.buffer.copy(larger, 0, 0, this.at);
    this.buffer = larger;
  }
}
