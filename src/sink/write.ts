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
import { type Draft, inOutput, type Output } from './output.js';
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
    this.pending = new PendingWrites(
      outputs.map(({ stats }) => stats.name),
      !options.trial,
    );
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
    for (; (index = this.addInPlace(slice, index, drafts)) < slice.to; index++) {
      if (drafts.some(({ isFull }) => isFull) || bad.size >= MOST_BAD_RECORDS) break;
      const before = drafts.map(({ entries }) => entries);
      const skips: (SkipReason | undefined)[] = [];
      let content: Content | undefined;
      try {
        const read = contentAt(slice, index, decoder, work.retry);
        content = read instanceof Promise ? await abortable(read, work.retry.signal) : read;
        while (skips.length < drafts.length && content.records.length > 0) {
          const skipped = drafts[skips.length]!.add(content, index);
          skips.push(skipped instanceof Promise ? await abortable(skipped, work.retry.signal) : skipped);
        }
        if (!this.options.trial) this.report(slice, index, content, skips);
      } catch (error) {
        drafts.forEach((draft, at) => draft.truncate(before[at]!));
        if (error instanceof DataError) {
          const named =
            content && drafts.length > 1 ? inOutput(this.outputs[skips.length]!.stats.name, error) : error;
          bad.set(index, badRecord(slice, index, named));
        } else {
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

  /** The hot loop. It gives the index at which it stopped: the end, a message that needs objects, or a full draft's. */
  private addInPlace({ source, contents, bad, to }: Slice, index: number, drafts: readonly Draft[]): number {
    if (!source || contents) return index;
    const { messages } = source;
    const anyBad = bad.size > 0;
    for (; index < to && !(anyBad && bad.has(index)); index++) {
      // A bit for each output whose query drops the message.
      let filtered = 0;
      for (let at = 0; at < drafts.length; at++) {
        const added = !drafts[at]!.isFull && drafts[at]!.addMessage(messages, index);
        if (added === 'filtered') filtered |= 1 << at;
        if (added) continue;
        while (at-- > 0) if (!(filtered & (1 << at))) drafts[at]!.truncate(drafts[at]!.entries - 1);
        return index;
      }
      if (filtered === 0) continue;
      for (let at = 0; at < drafts.length; at++) if (filtered & (1 << at)) this.outputs[at]!.stats.filtered++;
      if (filtered === 2 ** drafts.length - 1) count(this.options.stats.skipped, 'query');
    }
    return index;
  }

  private report(
    slice: Slice,
    index: number,
    content: Content,
    skips: readonly (SkipReason | undefined)[],
  ): void {
    const { stats, log } = this.options;
    const { notice } = content;
    skips.forEach((reason, at) => reason === 'query' && this.outputs[at]!.stats.filtered++);
    // A message counts as skipped only if every output skips it.
    const skipped = skips.includes(undefined) ? undefined : (skips[0] ?? content.skipped);
    if (notice) log.warn({ at: describeAt(slice, index), kind: notice.kind }, notice.message);
    if (!skipped) return;
    const records = count(stats.skipped, skipped);
    // The 1st, 10th, 100th...: a whole topic of them must be seen, and must not flood the log.
    if (skipped === 'no-cells' && Number.isInteger(Math.log10(records))) {
      log.warn({ at: describeAt(slice, index), records }, 'a record has no cell to write');
    }
  }
}
