export class TooLargeError extends Error {
  constructor(maxBytes: number) {
    super(`it holds more than ${maxBytes} bytes uncompressed`);
  }
}

/** Enough for 1 GiB in the smallest blocks that encoders write. Each block costs memory, even an empty one. */
const MAX_BLOCKS = 100_000;

export function assertBlockCount(count: number): void {
  if (count > MAX_BLOCKS) throw new Error(`it has more than ${MAX_BLOCKS} blocks`);
}

/** Joins what a decompressor yields piece by piece, and stops it at a limit. */
export class Pieces {
  private readonly pieces: Uint8Array[] = [];
  private length = 0;

  constructor(private readonly maxBytes: number) {}

  /** Throws unless this many more bytes fit. */
  admit(bytes: number): void {
    if (this.length + bytes > this.maxBytes) throw new TooLargeError(this.maxBytes);
  }

  add(piece: Uint8Array): void {
    this.admit(piece.length);
    assertBlockCount(this.pieces.push(piece));
    this.length += piece.length;
  }

  join(): Buffer {
    const [only, more] = this.pieces;
    return only && !more
      ? Buffer.from(only.buffer, only.byteOffset, only.length)
      : Buffer.concat(this.pieces);
  }
}
