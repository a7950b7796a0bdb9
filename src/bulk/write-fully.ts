import type { FileHandle } from 'node:fs/promises';

/** A write to a disk that is filling up can stop short without an error; only the next one fails. */
export async function writeFully(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** Writes a file from its start, one awaited call after another. */
export function appender(file: FileHandle): (bytes: Buffer) => Promise<void> {
  let size = 0;
  return async (bytes) => {
    await writeFully(file, bytes, size);
    size += bytes.length;
  };
}
