import type { Readable } from 'node:stream';
import { ProtocolError } from './wire.js';

/**
 * The next `length` bytes, or nothing if the stream ends before the first of them. The caller bounds `length`. It leaves
 * what follows in the stream, which may then be handed to another reader.
 */
export async function readExactly(stream: Readable, length: number): Promise<Buffer | undefined> {
  // The system backs a large buffer with memory only as it is filled.
  const bytes = Buffer.allocUnsafe(length);
  for (let missing = length; missing > 0;) {
    const chunk = stream.read(Math.min(missing, stream.readableLength || 1)) as Buffer | null;
    if (chunk) {
      missing -= chunk.copy(bytes, length - missing);
    } else if (stream.destroyed || stream.readableEnded) {
      if (missing === length) return undefined;
      throw new ProtocolError('it stopped in the middle of a frame');
    } else {
      await activity(stream);
    }
  }
  return bytes;
}

function activity(stream: Readable): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      stream.off('readable', wake).off('end', wake).off('close', wake);
      resolve();
    };
    stream.on('readable', wake).on('end', wake).on('close', wake);
  });
}
