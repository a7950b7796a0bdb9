import { DataError, HaltError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable } from '../common/waiting.js';
import { contentAt } from '../pipeline/batch.js';
import { type Operator, operator, type Work } from '../pipeline/operator.js';
import { count } from '../pipeline/pipeline.js';
import type { PartitionProgress } from '../pipeline/progress.js';
import type { Content, SkipReason } from '../pipeline/records.js';
import {
  BAD_RECORD_BYTES,
  type BadRecord,
  badRecord,
  describeAt,
  type Hold,
  offsetAfter,
  offsetBefore,
  type Slice,
} from '../pipeline/slice.js';
import type { Draft, Output } from './output.js';
import { type Part, PendingWrites } from './pending-writes.js';
import type { SinkStats } from './stats.js';

export interface WriteOptions {
  /** Checks what the outputs need. It is called for each subscription. */
  open(unsubscribed: AbortSignal): Promise<Output[]> | Output[];
  stats: SinkStats;
  log: Logger;
  /** The outputs only find the bad records, and write nothing. */
  trial?: boolean;
}

/** Bad records are large, so a batch that has this many is sent. */
const MOST_BAD_RECORDS = 2_048;

/**
 * Writes records to tables and topics, and emits them when all of those have acknowledged them. A message that is
 * bad for one output is written to none, unless it is a server that refuses it.
 */
export function write(name: string, options: WriteOptions): Operator {
  return operator(name, async (unsubscribed) => {
    const stage = new WriteStage(name, await options.open(unsubscribed), options);
    return (work) => stage.write(work);
  });
}

class WriteStage {
  private readonly pending: PendingWrites;
  private readonly nextOffsets = new WeakMap<PartitionProgress, number>();

  constructor(
    private readonly name: string,
    private readonly outputs: readonly Output[],
    private readonly options: WriteOptions,
  ) {
    this.pending = new PendingWrites(!options.trial);
  }

  async write(work: Work): Promise<void> {
    // A scan brings no log, and its outages must show somewhere.
    if (!work.stream.consumption) work.stream.health.log = this.options.log;
    let drafts: Draft[] | undefined;
    let parts: Part[] = [];
    const send = (): void => {
      const slices = parts.map(({ hold }) => hold.slice);
      const writes = drafts!.map((draft) => draft.send(slices));
      work.inBackground(this.pending.add(work, parts, writes));
      [drafts, parts] = [undefined, []];
    };
    for (const hold of work.holds) {
      this.checkOrder(hold.slice);
      for (let reachedEnd = false; !reachedEnd && work.isWanted;) {
        drafts ??= await this.begin(work);
        const part = await this.fill(work, hold, drafts);
        parts.push(part);
        reachedEnd = part.hold === hold;
        if (!reachedEnd || drafts.some(({ isFull }) => isFull)) send();
      }
    }
    if (drafts) send();
  }

  private async begin(work: Work): Promise<Draft[]> {
    const drafts = await Promise.all(this.outputs.map((output) => output.begin(work)));
    work.retry.signal.throwIfAborted();
    return drafts;
  }

  /** Branches that are merged bring the same offsets twice, and in no order. */
  private checkOrder({ source, from, to }: Slice): void {
    if (!source) return;
    const { messages, progress } = source;
    if (offsetBefore(messages, from) < (this.nextOffsets.get(progress) ?? 0) && from < to) {
      throw new HaltError(
        `${this.name} got a partition's records out of order. The rule: write in each branch of a shared ` +
          'stream, and merge the branches only for deadLetters and commitOffsets',
      );
    }
    this.nextOffsets.set(progress, offsetAfter(messages, to));
  }

  /** Adds a hold's messages until a draft is full. */
  private async fill(work: Work, hold: Hold, drafts: readonly Draft[]): Promise<Part> {
    const { slice } = hold;
    const decoder = this.outputs.reduce(
      (own, output) => (own && output.refine?.(own)) ?? own,
      work.data.decoder,
    );
    const firstEntries = drafts.map(({ entries }) => entries);
    const bad = new Map<number, BadRecord | undefined>();
    let index = slice.from;
    for (; (index = addInPlace(slice, index, drafts)) < slice.to; index++) {
      if (drafts.some(({ isFull }) => isFull) || bad.size >= MOST_BAD_RECORDS) break;
      const before = drafts.map(({ entries }) => entries);
      try {
        let content = contentAt(slice, index, decoder, work.retry);
        if (content instanceof Promise) content = await abortable(content, work.retry.signal);
        // A message counts as skipped only if every output skips it.
        let skipped = content.skipped;
        for (let at = 0; at < drafts.length && content.records.length > 0; at++) {
          let reason = drafts[at]!.add(content, index);
          if (reason instanceof Promise) reason = await abortable(reason, work.retry.signal);
          skipped = at === 0 ? reason : skipped && reason;
        }
        if (!this.options.trial && (skipped || content.notice)) this.report(slice, index, content, skipped);
      } catch (error) {
        drafts.forEach((draft, at) => draft.truncate(before[at]!));
        if (error instanceof DataError) bad.set(index, badRecord(slice, index, error));
        else {
          work.haltAt(slice, index, error);
          break;
        }
      }
      const pause = work.breathe();
      if (pause) await pause;
    }
    const part = work.cut(hold, index);
    if (bad.size > 0)
      part.update(
        { bad: new Map([...part.slice.bad, ...bad]) },
        work.stream.queue.take(bad.size * BAD_RECORD_BYTES),
      );
    return { hold: part, firstEntries, endEntries: drafts.map(({ entries }) => entries) };
  }

  private report(slice: Slice, index: number, { notice }: Content, skipped: SkipReason | undefined): void {
    const { stats, log } = this.options;
    if (notice) log.warn({ at: describeAt(slice, index), kind: notice.kind }, notice.message);
    if (!skipped) return;
    const records = count(stats.skipped, skipped);
    // The 1st, 10th, 100th...: a whole topic of them must be seen, and must not flood the log.
    if (skipped === 'no-cells' && Number.isInteger(Math.log10(records))) {
      log.warn({ at: describeAt(slice, index), records }, 'a record has no cell to write');
    }
  }
}

/** The hot loop. It gives the index at which it stopped: the end, a message that needs objects, or a full draft's. */
function addInPlace({ source, contents, bad, to }: Slice, index: number, drafts: readonly Draft[]): number {
  if (!source || contents) return index;
  const { messages } = source;
  const anyBad = bad.size > 0;
  for (; index < to && !(anyBad && bad.has(index)); index++) {
    for (let at = 0; at < drafts.length; at++) {
      const draft = drafts[at]!;
      if (!draft.isFull && draft.addMessage(messages, index)) continue;
      while (at-- > 0) drafts[at]!.dropMessage();
      return index;
    }
  }
  return index;
}
