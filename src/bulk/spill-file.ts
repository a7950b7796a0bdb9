import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, SetupError } from '../common/errors.js';
import { type RetryOptions, waitOut } from '../common/waiting.js';

const CHUNK_BYTES = 256 * 1024;

export interface SpillOptions extends RetryOptions {
  /** For temporary files. Default: the system's. */
  spillDir?: string | undefined;
}

/** A file that loses its name as soon as it is open, so the system reclaims it however the process ends. */
export function openSpillFile(options: SpillOptions): Promise<FileHandle> {
  const { spillDir = tmpdir() } = options;
  return onSpillDisk(options, async () => {
    await mkdir(spillDir, { recursive: true });
    const path = join(spillDir, `kafka-hbase-sort-${randomUUID()}`);
    const file = await open(path, 'wx+', 0o600);
    await unlink(path);
    return file;
  });
}

export function onSpillDisk<T>(options: SpillOptions, work: () => Promise<T>): Promise<T> {
  return waitOut(
    () => work().catch((cause: unknown) => Promise.reject(spillFailure(options, cause))),
    options,
  );
}

export function spillFailure({ spillDir = tmpdir() }: SpillOptions, cause: unknown): SetupError {
  const remedy = 'make room there, or choose another directory with spillDir (--spill-dir)';
  return new SetupError(`cannot keep temporary files in ${spillDir}: ${messageOf(cause)}; ${remedy}`, {
    cause,
  });
}

/** Unlike the file's own stream, this leaves it open for another reading when it is cut short. */
export async function* chunksOf(file: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end;) {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - position));
    const { bytesRead } = await file.read({ buffer, position });
    if (bytesRead === 0) throw new Error('a temporary file is shorter than what was written to it');
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
