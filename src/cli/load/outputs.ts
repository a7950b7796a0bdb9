import type { BulkLoad, BulkSummary, FinishOptions } from '../../bulk/bulk-load.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Refusal, Writer } from '../../hbase/writer.js';
import type { ChangeSet } from '../../sink/change-set.js';

/** Where merged rows go. */
export interface Output {
  /** How many batches may be under way. */
  readonly concurrency: number;
  readonly mayRefuse?: true;
  write(changes: ChangeSet): Promise<Refusal[]>;
  /** Only an output that holds everything back has it. */
  finish?(options: FinishOptions): Promise<BulkSummary>;
}

/** Later batches have later timestamps, so they may overtake one another; only a delete must not. */
export function byPuts(writer: Writer, deletes: boolean, retry: RetryOptions): Output {
  return {
    concurrency: deletes ? 1 : 4,
    mayRefuse: true,
    write: ({ rows, entries }) => writer.write(rows, { ...retry, entries }),
  };
}

export function byHFiles(load: BulkLoad): Output {
  return {
    concurrency: 1,
    write: ({ rows, entries }) => load.add(rows, entries).then(() => []),
    finish: (options) => load.finish(options),
  };
}

export const NOWHERE: Output = { concurrency: 1, write: () => Promise.resolve([]) };
