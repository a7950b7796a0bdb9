import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { messageOf } from '../common/errors.js';
import { FrameReader } from '../common/frames.js';
import type { SaslLayer } from './sasl.js';

const LENGTH_BYTES = 4;

/** HBase wraps each call or reply whole, whatever size was agreed, and allows those 256 MiB. */
const LARGEST_TOKEN_BYTES = 257 * 2 ** 20;

/** A connection whose bytes travel as `i32 length` and a GSSAPI token. Owns the connection and the layer. */
export class SaslStream extends Duplex {
  private readonly tokens = new FrameReader(LARGEST_TOKEN_BYTES);

  constructor(
    private readonly socket: Duplex,
    private readonly layer: SaslLayer,
  ) {
    super({ allowHalfOpen: false });
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
    socket.on('end', () => this.push(null));
    socket.on('error', (error) => this.destroy(error));
    socket.on('close', () => socket.readableEnded || this.destroy());
  }

  /** As a socket's. */
  unref(): void {
    (this.socket as Partial<Socket>).unref?.();
  }

  override _read(): void {
    this.socket.resume();
  }

  override _writev(writes: { chunk: Buffer }[], done: (error?: Error | null) => void): void {
    const { context, encrypted, chunkBytes } = this.layer;
    const bytes = writes.length === 1 ? writes[0]!.chunk : Buffer.concat(writes.map(({ chunk }) => chunk));
    if (bytes.length === 0) return done();
    this.socket.cork();
    try {
      for (let at = 0; at < bytes.length; at += chunkBytes) {
        const frame = context.wrap(bytes.subarray(at, at + chunkBytes), encrypted, LENGTH_BYTES);
        frame.writeUInt32BE(frame.length - LENGTH_BYTES);
        this.socket.write(frame, at + chunkBytes < bytes.length ? undefined : done);
      }
    } catch (error) {
      done(error as Error);
    } finally {
      this.socket.uncork();
    }
  }

  override _final(done: () => void): void {
    this.socket.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    this.layer.context.dispose();
    done(error);
  }

  private receive(chunk: Buffer): void {
    try {
      for (const token of this.tokens.push(chunk)) {
        if (this.destroyed) return;
        if (!this.push(this.layer.context.unwrap(token, this.layer.encrypted))) this.socket.pause();
      }
    } catch (error) {
      this.destroy(new Error(`a Kerberos-protected message failed its check: ${messageOf(error)}`));
    }
  }
}
