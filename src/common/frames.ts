export class FrameSizeError extends Error {}

/**
 * Cuts a stream into frames that each follow an `i32` length, as Kafka, HBase, ZooKeeper and SASL send them.
 * Each byte is copied once, so the socket can reuse its buffer.
 */
export class FrameReader {
  private readonly prefix = Buffer.alloc(4);
  private target: Buffer = this.prefix;
  private filled = 0;
  private skipping = 0;

  constructor(
    /** Checked before anything is allocated. */
    public maxBytes: number,
    private readonly allocate: (bytes: number) => Buffer = (bytes) => Buffer.allocUnsafe(bytes),
  ) {}

  /** The frames that the first `length` bytes of `chunk` complete, without their lengths. */
  *push(chunk: Buffer, length = chunk.length): Generator<Buffer> {
    let at = Math.min(this.skipping, length);
    this.skipping -= at;
    for (;;) {
      const copied = chunk.copy(this.target, this.filled, at, length);
      at += copied;
      this.filled += copied;
      if (this.filled < this.target.length) return;
      const full = this.target;
      this.filled = 0;
      this.target = full === this.prefix ? this.frameOf(full.readUInt32BE()) : this.prefix;
      if (full !== this.prefix) yield full;
    }
  }

  /** The frame that is arriving, once its first `bytes` are there. The rest of it is not valid yet. */
  peek(bytes: number): Buffer | undefined {
    return this.target !== this.prefix && this.filled >= bytes ? this.target : undefined;
  }

  /** Drops the frame that `peek` has shown, and the rest of it as it arrives. */
  skipFrame(): void {
    this.skipping = this.target.length - this.filled;
    this.target = this.prefix;
    this.filled = 0;
  }

  private frameOf(bytes: number): Buffer {
    if (bytes <= this.maxBytes) return this.allocate(bytes);
    throw new FrameSizeError(`it announced a frame of ${bytes} bytes, where the limit is ${this.maxBytes}`);
  }
}
