import type { FileHandle } from 'node:fs/promises';
import { appender } from '../../bulk/write-fully.js';
import { chunksOf, openSpillFile, spillFailure, type SpillOptions } from '../../bulk/spill-file.js';
import { sum } from '../../common/collections.js';
import type { Logger } from '../../common/logger.js';
import type { Chunks, Input } from '../../files/input.js';
import { readRecords } from '../../files/read-records.js';
import type { FileOptions, RecordBatch } from '../../files/types.js';
import { RawTarget, type Target } from './target.js';

export interface SourcedBatch extends RecordBatch {
  file: string;
}

/** The files of one load, in order. */
export class Sources {
  /** As stored, in the current pass. */
  bytesRead = 0;
  private copy: FileHandle | undefined;

  constructor(
    private inputs: readonly Input[],
    private readonly options: FileOptions,
  ) {}

  /** Unknown while one of them is a pipe. */
  get size(): number | undefined {
    const sizes = this.inputs.map(({ size }) => size);
    return sizes.every((size) => size !== undefined) ? sum(sizes) : undefined;
  }

  async *read(target: Target, log: Logger): AsyncGenerator<SourcedBatch> {
    this.bytesRead = 0;
    for (const input of this.inputs) {
      const { name } = input;
      const notice = (message: string): void => log.warn({}, `${name}: ${message}`);
      const context = { name, options: this.options, wanted: target.wanted, notice };
      for await (const batch of readRecords(this.counted(input.chunks()), context)) {
        // An object would put columns that are numbers first.
        if (target instanceof RawTarget && batch.columns) target.chooseKey(batch.columns);
        yield { ...batch, file: name };
      }
    }
  }

  /** Copies pipes to temporary files, so that they can be read twice. */
  async makeRepeatable(spill: SpillOptions): Promise<void> {
    const piped = this.inputs.filter(({ size }) => size === undefined);
    if (piped.length === 0) return;
    const file = (this.copy = await openSpillFile(spill));
    const append = appender(file);
    const copies = new Map<Input, Input>();
    let end = 0;
    for (const input of piped) {
      const start = end;
      for await (const chunk of input.chunks()) {
        await append(chunk).catch((cause: unknown) => Promise.reject(spillFailure(spill, cause)));
        end += chunk.length;
      }
      const size = end - start;
      copies.set(input, { name: input.name, size, chunks: () => chunksOf(file, start, start + size) });
    }
    this.inputs = this.inputs.map((input) => copies.get(input) ?? input);
  }

  async close(): Promise<void> {
    await this.copy?.close();
  }

  private async *counted(chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }
}
