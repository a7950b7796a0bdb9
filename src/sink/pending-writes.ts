import { abortable } from '../common/waiting.js';
import type { Work } from '../pipeline/operator.js';
import type { PartitionProgress } from '../pipeline/progress.js';
import { type BadRecord, badRecord, type Hold } from '../pipeline/slice.js';
import type { Refused, Write } from '../rows/batch-writer.js';
import { inOutput } from './output.js';

/** One partition's records in a batch, with the entries that they made in each output's write. */
export interface Part {
  readonly hold: Hold;
  readonly firstEntries: readonly number[];
  readonly endEntries: readonly number[];
}

interface Pending {
  readonly work: Work;
  /** By output. One that is done has given way to what it refused. */
  readonly writes: (Write | Refused[])[];
  parts: readonly Part[];
  stalled: boolean;
  resolve(): void;
}

/** A healthy write is over sooner. */
const STALLED_AFTER_MS = 1_000;

/**
 * Passes written records on, each partition's in order. So that one slow region does not stall every partition,
 * a late batch is taken apart: partitions whose rows are all acknowledged go on, and the others are paused.
 */
export class PendingWrites {
  private readonly pending = new Set<Pending>();
  private paused = new Set<PartitionProgress | undefined>();

  constructor(
    private readonly outputs: readonly string[],
    private readonly marksWritten: boolean,
  ) {}

  /** Resolves when all the parts have been passed on. */
  async add(work: Work, parts: readonly Part[], writes: readonly Write[]): Promise<void> {
    let resolve!: () => void;
    const passed = new Promise<void>((given) => (resolve = given));
    const pending: Pending = { work, writes: [...writes], parts, stalled: false, resolve };
    this.pending.add(pending);
    const timer = setInterval(() => {
      pending.stalled = true;
      this.passOn();
      for (const { charge } of writes) charge.setAside();
      for (const { hold } of pending.parts) for (const { charge } of hold.slice.memory) charge.setAside();
    }, STALLED_AFTER_MS);
    const settle = async ({ done }: Write, at: number): Promise<void> => {
      pending.writes[at] = await done;
      this.passOn();
    };
    try {
      await abortable(Promise.all([passed, ...writes.map(settle)]), work.retry.signal);
    } catch (error) {
      // Before this batch leaves the line, so that none behind it is passed on in its place.
      work.fail(error);
    } finally {
      clearInterval(timer);
      this.pending.delete(pending);
      if (this.paused.size > 0) this.passOn();
    }
  }

  private passOn(): void {
    const blocked = new Set<PartitionProgress | undefined>();
    const paused = new Set<PartitionProgress | undefined>();
    for (const pending of this.pending) {
      const { work, parts, writes, stalled } = pending;
      if (work.retry.signal.aborted) continue;
      const done = writes.every((write) => Array.isArray(write));
      const [ready, waiting]: [Part[], Part[]] = [[], []];
      for (const part of parts) {
        const partition = part.hold.slice.source?.progress;
        const isReady = !blocked.has(partition) && (done || (stalled && isAcknowledged(part, writes)));
        (isReady ? ready : waiting).push(part);
        if (!isReady) blocked.add(partition);
        if (!isReady && stalled) paused.add(partition);
      }
      pending.parts = waiting;
      const holds = ready.map((part) => withRefusals(part, writes, this.outputs));
      work.pass(holds, this.marksWritten ? { written: true } : {});
      if (waiting.length === 0) pending.resolve();
    }
    for (const partition of this.paused) if (partition) partition.stalls--;
    for (const partition of (this.paused = paused)) if (partition) partition.stalls++;
  }
}

function isAcknowledged({ firstEntries, endEntries }: Part, writes: Pending['writes']): boolean {
  return writes.every(
    (write, at) => Array.isArray(write) || write.isAcknowledged(firstEntries[at]!, endEntries[at]!),
  );
}

/** The outputs that did not refuse a record have it by now, and its dead letter says so. */
function withRefusals(
  { hold, firstEntries, endEntries }: Part,
  writes: Pending['writes'],
  outputs: readonly string[],
): Hold {
  const { slice } = hold;
  const bad = new Map<number, BadRecord>();
  writes.forEach((write, at) => {
    const name = outputs[at]!;
    for (const { entry, source, error } of Array.isArray(write) ? write : []) {
      if (entry < firstEntries[at]! || entry >= endEntries[at]!) continue;
      const first = bad.get(source) ?? {
        ...badRecord(slice, source, outputs.length > 1 ? inOutput(name, error) : error),
        writtenTo: outputs,
      };
      bad.set(source, { ...first, writtenTo: first.writtenTo!.filter((other) => other !== name) });
    }
  });
  if (bad.size > 0) hold.update({ bad: new Map([...slice.bad, ...bad]) });
  return hold;
}
