import type { Readable } from 'node:stream';
import { ProtocolError } from './wire.js';

/**
 * The next `length` bytes, or nothing if the stream ends before the first of them. It holds only what has arrived,
 * and leaves what follows in the stream, which may then be handed to another reader.
 */
export async function readExactly(stream: Readable, length: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  for (let missing = length; missing > 0;) {
    const chunk = stream.read(Math.min(missing, stream.readableLength || 1)) as Buffer | null;
    if (chunk) {
      chunks.push(chunk);
      missing -= chunk.length;
    } else if (stream.destroyed || stream.readableEnded) {
      if (missing === length) return undefined;
      throw new ProtocolError('it stopped in the middle of a frame');
    } else {
      await activity(stream);
    }
  }
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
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
