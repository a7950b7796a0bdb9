import type { BulkLoad } from '../../bulk/bulk-load.js';
import { DataError } from '../../common/errors.js';
import type { FileRecord } from '../../files/types.js';
import type { Writer } from '../../hbase/writer.js';
import { nextTimestamp } from '../../pipeline/process-clock.js';
import { plainRecord } from '../../pipeline/records.js';
import { BatchWriter } from '../../rows/batch-writer.js';
import type { ChangeSet } from '../../rows/change-set.js';
import { RowEncoder, type RowLayout } from '../../rows/row-encoder.js';
import type { RowRules } from '../../rows/rules.js';
import type { Reject, Rejects } from './rejects.js';
import type { SourcedBatch } from './sources.js';

const QUEUE_BYTES = 8 * 2 ** 20;

export interface CopyOptions extends Pick<RowRules, 'nulls' | 'maxCellSize'> {
  /** With neither, the records are only checked. */
  writer?: Writer | undefined;
  load?: BulkLoad | undefined;
  rejects: Rejects;
  signal: AbortSignal;
}

interface Batch {
  changes: ChangeSet;
  timestamp: number;
  /** By entry, in case the server refuses it. */
  lines: Omit<Reject, 'error'>[];
}

/**
 * Copies the records of files to a table. As in a sink, each batch has a later timestamp than the one before and
 * its changes to a row are merged, so the last line wins.
 */
export class Copier {
  read = 0;
  /** Records that HBase, or the bulk load, has taken. */
  taken = 0;
  /** Records that have a key and nothing to store under it. */
  empty = 0;
  private readonly encoder: RowEncoder<RowLayout>;
  private readonly batches: BatchWriter;
  private batch: Batch | undefined;
  /** Settles when the batches sent so far are written, and their refused lines reported in order. */
  private written: Promise<void> = Promise.resolve();
  private failed = false;

  constructor(
    layout: RowLayout,
    private readonly options: CopyOptions,
  ) {
    this.encoder = new RowEncoder(layout, {
      ...options,
      mode: 'merge',
      tombstones: 'skip',
      timestamp: 'ordered',
    });
    this.batches = new BatchWriter(options.writer, 'clock', QUEUE_BYTES);
  }

  async copy(batches: AsyncIterable<SourcedBatch>): Promise<void> {
    try {
      for await (const batch of batches) await this.add(batch);
      this.send();
    } finally {
      await this.written;
    }
  }

  private async add({ records, ...from }: SourcedBatch): Promise<void> {
    const { rejects } = this.options;
    const bad: Reject[] = [];
    for (const record of records) {
      const batch = (this.batch ??= await this.begin());
      this.read++;
      const error = record.error ?? this.addRecord(batch, record, from);
      if (error) bad.push({ from, record, error });
      if (error && !rejects.path) {
        // The load stops here, with exactly the lines before this one handed over.
        this.send();
        await this.written;
        break;
      }
      if (batch.changes.rows.byteLength >= this.batches.batchBytes) this.send();
    }
    await rejects.add(bad);
  }

  private async begin(): Promise<Batch> {
    const changes = await this.batches.begin();
    if (this.failed) await this.written;
    return { changes, timestamp: await nextTimestamp(2), lines: [] };
  }

  private addRecord(batch: Batch, record: FileRecord, from: Reject['from']): DataError | undefined {
    const { value, line, text } = record;
    try {
      if (this.encoder.add([plainRecord(value, from.shape)], batch.changes.rows, batch.timestamp))
        this.empty++;
      // Keeping values alive is much of the garbage collector's work, and text says as much.
      else if (this.options.writer)
        batch.lines.push({ from, record: text === undefined ? record : { line, text, value: null } });
      return undefined;
    } catch (error) {
      if (error instanceof DataError) return error;
      throw error;
    }
  }

  private send(): void {
    const { batch, written: earlier } = this;
    const { writer, load, rejects, signal } = this.options;
    this.batch = undefined;
    if (!batch) return;
    const records = batch.changes.rows.length;
    const divert = async ({ rows, entries }: ChangeSet): Promise<boolean> => (
      await load?.add(rows, entries),
      !writer
    );
    const { done } = this.batches.write(batch.changes, { signal, divert });
    const report = async (): Promise<void> => {
      await Promise.allSettled([earlier, done]);
      const refused = await done;
      this.taken += records - refused.length;
      await earlier;
      await rejects.add(refused.map(({ entry, error }) => ({ ...batch.lines[entry]!, error })));
    };
    (this.written = report()).catch(() => (this.failed = true));
  }
}
