import { setMaxListeners } from 'node:events';
import type { RetryOptions } from '../common/waiting.js';
import { OwnershipLostError } from '../kafka/errors.js';
import type { Assignment } from '../kafka/types.js';

export type Abortable = RetryOptions & { signal: AbortSignal };

/** How long unacknowledged writes may hold up a rebalance. The next owner repeats them. */
const HANDOVER_MS = 10_000;

/** The work done under one assignment of partitions. It ends in two steps: first no more is read, then no more is sent. */
export class Session {
  readonly reading: Abortable;
  readonly sending: Abortable;
  /** What stops the pipeline, once the session is over. */
  failure: Error | undefined;
  /** Why the partitions were taken away, if they were. That is routine, and stops no pipeline. */
  loss: OwnershipLostError | undefined;

  /** Hidden from `console.log`, since it leads to the connection's secrets. */
  readonly #assignment: Assignment | undefined;
  private readonly stopping = new AbortController();
  private readonly ending = new AbortController();
  private handover: NodeJS.Timeout | undefined;

  constructor(retry: RetryOptions, assignment?: Assignment) {
    this.#assignment = assignment;
    setMaxListeners(0, this.stopping.signal, this.ending.signal);
    this.reading = { ...retry, signal: this.stopping.signal };
    this.sending = { ...retry, signal: this.ending.signal };
  }

  /** Call it right before each send. */
  readonly assertOwned = (): void => {
    this.ending.signal.throwIfAborted();
    this.#assignment?.assertOwned();
  };

  /** What is under way may still finish. */
  stopReading(): void {
    this.stopping.abort(new OwnershipLostError('the partitions are being handed over'));
  }

  /** What is under way gets a limited time to finish. */
  handOver(): void {
    this.stopReading();
    if (!this.ending.signal.aborted) this.handover ??= setTimeout(() => this.end(), HANDOVER_MS);
  }

  end(): void {
    clearTimeout(this.handover);
    this.stopReading();
    this.ending.abort(new OwnershipLostError('the partitions were handed over'));
  }

  /** Stops over an error, after what is under way. */
  halt(error: unknown): void {
    if (error === this.stopping.signal.reason || this.ending.signal.aborted) return;
    if (error instanceof OwnershipLostError) this.loss ??= error;
    else this.failure ??= error as Error;
    this.stopReading();
  }

  /** Stops over an error, after what can be finished in a limited time. */
  readonly stopAfter = (error: unknown): void => {
    if (error === this.stopping.signal.reason) return;
    this.halt(error);
    this.handOver();
  };

  /** Stops over an error, at once. */
  fail(error: unknown): void {
    this.halt(error);
    this.end();
  }
}
