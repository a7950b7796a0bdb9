import { crc32, inflateRawSync } from 'node:zlib';
import { NO_BYTES } from '../common/bytes.js';
import { ConfigError, HaltError, KafkaHBaseError, DataError, messageOf } from '../common/errors.js';
import type { AvroNode } from '../formats/avro/node.js';
import { readAvro } from '../formats/avro/reader.js';
import { parseAvroSchema } from '../formats/avro/schema.js';
import { WireInput } from '../formats/wire-input.js';
import { snappyDecompress } from '../common/compression/snappy.js';
import { zstdDecompress } from '../common/compression/zstd.js';
import type { Chunks } from './input.js';
import type { FileRecord, ReadContext, RecordBatch } from './types.js';

// file  = magic, a map of metadata, sync marker, block...
// block = long count of records, long size, the records (compressed, if the file is), sync marker
export const AVRO_MAGIC = Buffer.from('Obj\x01');
const SYNC_BYTES = 16;
const LONGEST_VARINT = 10;
const MAX_BLOCK_BYTES = 64 * 2 ** 20;
const BATCH_RECORDS = 1_000;
const BATCH_VALUES = 100_000;

const CODECS = new Map<string, (block: Buffer) => Buffer>([
  ['null', (block) => block],
  ['deflate', (block) => inflateRawSync(block, { maxOutputLength: MAX_BLOCK_BYTES })],
  ['snappy', unsnappy],
  ['zstandard', (block) => zstdDecompress(block, MAX_BLOCK_BYTES)],
]);

/**
 * Records have no frames of their own, so one that cannot be decoded ends the file. They are read by the sink's
 * own reader rather than by avsc's `BlockDecoder`, so that a file and a topic give the same exact values.
 */
export async function* readAvroContainer(
  chunks: Chunks,
  { name, notice }: ReadContext,
): AsyncGenerator<RecordBatch> {
  const input = new ByteReader(chunks[Symbol.asyncIterator]());
  let line = 0;
  try {
    const { node, decompress, sync } = await readHeader(input, name);
    while (await input.has(1)) {
      if (await input.endsInLineEnd()) return notice('a line end follows its last block, and is passed over');
      const count = await input.long();
      const stored = await input.sized();
      if (!sync.equals(await input.take(SYNC_BYTES)))
        throw new Error('a block does not end in its sync marker');
      const block = decompress(stored);
      if (count < 0 || count > block.length)
        throw new Error(`a block of ${block.length} bytes claims ${count} records`);
      const records: FileRecord[] = [];
      let at = 0;
      let values = 0;
      for (let left = count; left > 0; left--) {
        const wire = new WireInput(block, at);
        records.push({ value: readAvro(node, wire), line: ++line });
        at = wire.at;
        if (left === 1 && at < block.length) throw new Error('a block has bytes after its records');
        values += wire.values;
        if (left > 1 && records.length < BATCH_RECORDS && values < BATCH_VALUES) continue;
        values = 0;
        yield { records: records.splice(0), shape: node.shape, unit: 'record' };
      }
    }
  } catch (cause) {
    if (cause instanceof KafkaHBaseError && !(cause instanceof DataError)) throw cause;
    throw new HaltError(`cannot read ${name} after record ${line}: ${messageOf(cause)}`, { cause });
  } finally {
    await input.close();
  }
}

async function readHeader(
  input: ByteReader,
  name: string,
): Promise<{ node: AvroNode; decompress: (block: Buffer) => Buffer; sync: Buffer }> {
  if (!(await input.has(AVRO_MAGIC.length)) || !AVRO_MAGIC.equals(await input.take(AVRO_MAGIC.length))) {
    throw new ConfigError(`${name} is not an Avro container file`);
  }
  const metadata: Partial<Record<string, string>> = {};
  for (let count; (count = await input.long()) !== 0;) {
    if (count < 0) await input.long();
    for (let left = Math.abs(count); left > 0; left--) {
      const [key, value] = [String(await input.sized()), await input.sized()];
      if (key === 'avro.codec' || key === 'avro.schema') metadata[key] = String(value);
    }
  }
  const { 'avro.codec': codec = 'null', 'avro.schema': schema } = metadata;
  const decompress = CODECS.get(codec);
  if (!decompress) {
    const known = [...CODECS.keys()].join(', ');
    throw new ConfigError(`${name} is compressed with ${JSON.stringify(codec)}; we read Avro with ${known}`);
  }
  try {
    return { node: parseAvroSchema(schema ?? ''), decompress, sync: await input.take(SYNC_BYTES) };
  } catch (cause) {
    throw new HaltError(`cannot read the header of ${name}: ${messageOf(cause)}`, { cause });
  }
}

function unsnappy(block: Buffer): Buffer {
  const bytes = snappyDecompress(block.subarray(0, -4), MAX_BLOCK_BYTES);
  if (crc32(bytes) !== block.readUInt32BE(block.length - 4)) throw new Error('a block fails its checksum');
  return bytes;
}

class ByteReader {
  private bytes = NO_BYTES;

  constructor(private readonly chunks: AsyncIterator<Buffer, unknown>) {}

  async has(length: number): Promise<boolean> {
    const parts = [this.bytes];
    for (let size = this.bytes.length; size < length;) {
      const next = await this.chunks.next();
      if (next.done) break;
      size += next.value.length;
      parts.push(next.value);
    }
    if (parts.length > 1) this.bytes = Buffer.concat(parts);
    return this.bytes.length >= length;
  }

  async take(length: number): Promise<Buffer> {
    if (!(await this.has(length))) throw new Error('the file is cut short');
    const taken = this.bytes.subarray(0, length);
    this.bytes = this.bytes.subarray(length);
    return taken;
  }

  /** Editors and shells add one to a file. It is too short to be a block. */
  async endsInLineEnd(): Promise<boolean> {
    return !(await this.has(SYNC_BYTES)) && /^(?:\r?\n)+$/.test(this.bytes.toString('latin1'));
  }

  async long(): Promise<number> {
    await this.has(LONGEST_VARINT);
    const wire = new WireInput(this.bytes);
    const value = Number(wire.long());
    await this.take(wire.at);
    return value;
  }

  async sized(): Promise<Buffer> {
    const length = await this.long();
    if (length >= 0 && length <= MAX_BLOCK_BYTES) return this.take(length);
    throw new Error(`a block claims ${length} bytes; we read up to ${MAX_BLOCK_BYTES}`);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}
