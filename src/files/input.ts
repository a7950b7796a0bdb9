import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { addAbortSignal } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { ConfigError, HaltError, KafkaHBaseError, messageOf } from '../common/errors.js';
import { unreadable } from '../common/text-file.js';

export type Chunks = AsyncIterable<Buffer>;

export interface Input {
  /** For messages. */
  readonly name: string;
  /** Unknown for a pipe, which can also be read only once. */
  readonly size: number | undefined;
  chunks(): Chunks;
}

/** Enough to tell a file's format, encoding and spellings by. */
export const HEAD_BYTES = 256 * 1024;

/** Files that people may take for what we read, by their first bytes. */
const OTHER_KINDS: [string, string][] = [
  ['504b0304', 'a ZIP archive or an Excel workbook: unpack it, or save it as CSV'],
  ['d0cf11e0', 'an Excel workbook: save it as CSV'],
  ['5041523115', 'a Parquet file: convert it to CSV, JSON Lines or Avro'],
  ['28b52ffd', 'compressed with zstd: pipe it in through "zstd -dc"'],
  ['fd377a585a', 'compressed with xz: pipe it in through "xz -dc"'],
  ['425a6839314159', 'compressed with bzip2: pipe it in through "bzip2 -dc"'],
];

/** A path, or `-` for standard input. Fails now if it could not be read later. */
export async function findInput(path: string, signal: AbortSignal): Promise<Input> {
  if (path === '-') {
    return { name: 'standard input', size: undefined, chunks: () => addAbortSignal(signal, process.stdin) };
  }
  try {
    const status = await stat(path);
    if (status.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
    await access(path, constants.R_OK);
    const size = status.isFile() ? status.size : undefined;
    return { name: path, size, chunks: () => createReadStream(path, { signal }) };
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** The content, unzipped if need be. The first chunk, which is also `head`, has `HEAD_BYTES` if the file does. */
export async function openContent(name: string, stored: Chunks): Promise<{ head: Buffer; chunks: Chunks }> {
  let content = await withHead(explained(name, stored));
  if (content.head[0] === 0x1f && content.head[1] === 0x8b) {
    content = await withHead(explained(name, gunzipped(content.chunks)));
  }
  const start = content.head.toString('hex', 0, 8);
  const other = OTHER_KINDS.find(([magic]) => start.startsWith(magic));
  if (other) throw new ConfigError(`cannot read ${name}, which is ${other[1]}`);
  return content;
}

/** zlib takes a zero after a gzip member for padding, and drops all that follows. A crash can leave such a gap. */
async function* gunzipped(zipped: Chunks): AsyncGenerator<Buffer> {
  let size = 0;
  let sizeWithoutPadding = 0;
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const chunk of zipped) {
      const last = chunk.findLastIndex((byte) => byte !== 0);
      if (last >= 0) sizeWithoutPadding = size + last + 1;
      size += chunk.length;
      yield chunk;
    }
  }
  const gunzip = createGunzip({ chunkSize: 65_536 });
  const fed = pipeline(measured, gunzip);
  fed.catch(() => undefined); // Reading reports it.
  try {
    yield* gunzip.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
    const usedBytes = gunzip.bytesWritten;
    await fed.catch((error: unknown) => {
      if (sizeWithoutPadding <= usedBytes) throw error;
    });
    if (sizeWithoutPadding > usedBytes)
      throw new Error('its gzip data is damaged (it goes on after a gap of zeros)');
  } finally {
    gunzip.destroy();
  }
}

async function withHead(chunks: AsyncGenerator<Buffer>): Promise<{ head: Buffer; chunks: Chunks }> {
  const first: Buffer[] = [];
  for (let size = 0; size < HEAD_BYTES;) {
    const next = await chunks.next();
    if (next.done) break;
    first.push(next.value);
    size += next.value.length;
  }
  const head = Buffer.concat(first);
  return { head, chunks: startingWith([head], chunks) };
}

/** Puts back what was read ahead. */
export async function* startingWith<T>(first: Iterable<T>, rest: AsyncGenerator<T>): AsyncGenerator<T> {
  try {
    yield* first;
    yield* rest;
  } finally {
    await rest.return(undefined);
  }
}

async function* explained(name: string, chunks: Chunks): AsyncGenerator<Buffer> {
  try {
    yield* chunks;
  } catch (cause) {
    if (cause instanceof KafkaHBaseError) throw cause;
    const inZlib = (cause as NodeJS.ErrnoException).code?.startsWith('Z_');
    const why = inZlib ? `its gzip data is damaged or cut short (${messageOf(cause)})` : messageOf(cause);
    throw new HaltError(`cannot read ${name}: ${why}`, { cause });
  }
}
