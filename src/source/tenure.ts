import { setMaxListeners } from 'node:events';
import type { RunOptions } from '../pipeline/pipeline.js';
import { onAbort, type OutageWatcher, type RetryOptions } from '../common/waiting.js';
import { OwnershipLostError } from '../kafka/errors.js';
import type { Assignment } from '../kafka/types.js';

/** How long unfinished transactions may hold up a rebalance. The next owner aborts and repeats them. */
const HANDOVER_MS = 10_000;

/** One unbroken ownership of shards. It ends in two steps: first no more is read, then no more is sent. */
export class Tenure {
  readonly reading: RetryOptions & { signal: AbortSignal };
  readonly sending: RetryOptions & { signal: AbortSignal };
  /** What stops the source for good, as opposed to what only ends the tenure. */
  failure: Error | undefined;
  /** Why a shard was taken from us, if one was. */
  loss: OwnershipLostError | undefined;

  private readonly winding = new AbortController();
  private readonly ending = new AbortController();
  private readonly unlisteners: (() => void)[];
  private handover: NodeJS.Timeout | undefined;

  constructor(
    readonly assignment: Assignment,
    { drain, abandon }: Required<Pick<RunOptions, 'drain' | 'abandon'>>,
    watcher: OutageWatcher,
  ) {
    setMaxListeners(0, this.winding.signal, this.ending.signal);
    this.reading = { signal: this.winding.signal, giveUpAfterMs: Infinity, watcher };
    this.sending = { ...this.reading, signal: this.ending.signal };
    this.unlisteners = [
      onAbort(drain, () => this.windDown()),
      onAbort(abandon, () => this.end()),
      onAbort(assignment.lost, () => {
        this.fail(assignment.lost.reason);
        this.end();
      }),
      onAbort(assignment.revoked, () => this.handOver()),
    ];
  }

  get shards(): number[] {
    return this.assignment.partitions.map(({ partition }) => partition);
  }

  /** Notes why some work ended early, and winds the rest down. */
  readonly fail = (error: unknown): void => {
    if (error === this.reading.signal.reason || error === this.sending.signal.reason) return;
    if (error instanceof OwnershipLostError) this.loss ??= error;
    else if (!this.sending.signal.aborted) this.failure ??= error as Error;
    this.handOver();
  };

  close(): void {
    this.end();
    clearTimeout(this.handover);
    for (const unlisten of this.unlisteners) unlisten();
  }

  private windDown(): void {
    this.winding.abort(new OwnershipLostError('the shards are being handed over'));
  }

  private handOver(): void {
    this.windDown();
    if (!this.sending.signal.aborted) this.handover ??= setTimeout(() => this.end(), HANDOVER_MS);
  }

  private end(): void {
    this.windDown();
    this.ending.abort(new OwnershipLostError('the shards were handed over'));
  }
}
