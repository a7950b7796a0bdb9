import { setTimeout as delay } from 'node:timers/promises';
import { OutageError, SetupError, TlsFileError } from './errors.js';

/** Learns what a pipeline is waiting for, so that its health can say so. */
export interface OutageWatcher {
  /** An attempt at `work` has failed, and will be repeated. */
  failing(work: object, error: Error): void;
  /** The failing work has gone on, or was given up. */
  settled(work: object): void;
  /**
   * A wait has begun, such as for a server's reply, and lasts until the returned function is called.
   * `what` completes "waiting for ...". It is asked only when the wait has held the pipeline up.
   */
  waitingFor?(what: () => string): () => void;
}

/** Reports the wait for `work` while it lasts. A silent server fails no attempt until its call times out. */
export function watched<T>(
  work: Promise<T>,
  watcher: OutageWatcher | undefined,
  what: () => string,
): Promise<T> {
  const end = watcher?.waitingFor?.(what);
  return end ? work.finally(end) : work;
}

/** How long a call bears an outage. Every call that reaches a server takes these. */
export interface RetryOptions {
  signal?: AbortSignal;
  /** How long to retry an outage. `Infinity` also waits for an operator to fix a `SetupError`. */
  giveUpAfterMs?: number;
  watcher?: OutageWatcher;
}

/** Leaves a one-shot command time to report a dead cluster within 20 s. */
export const DEFAULT_GIVE_UP_MS = 15_000;

const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 2_000;

/** Like a timer, but rejects with the signal's own reason. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Calls `listener` when the signal aborts, or now if it has. Returns the way to stop listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** Stops waiting for work that cannot itself be cancelled. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const unlisten = onAbort(signal, () => reject(signal.reason as Error));
    void work.then(resolve, reject).finally(unlisten);
  });
}

/** The pauses between attempts at one piece of work. The owner calls `end` when the work is over. */
export class Backoff {
  private failures = 0;
  private readonly deadline: number;

  constructor(private readonly retry: RetryOptions = {}) {
    this.deadline = performance.now() + (retry.giveUpAfterMs ?? DEFAULT_GIVE_UP_MS);
  }

  /** Waits before the next attempt, or throws `error` when waiting is no remedy or the time to retry has run out. */
  async pause(error: unknown, atLeastMs = 0): Promise<void> {
    const { signal, watcher } = this.retry;
    signal?.throwIfAborted();
    const leftMs = this.deadline - performance.now();
    const fixable = error instanceof SetupError || error instanceof TlsFileError;
    const bearable = error instanceof OutageError || (fixable && leftMs === Infinity);
    if (!bearable || leftMs <= 0) throw error;
    watcher?.failing(this, error);
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** this.failures++, LONGEST_PAUSE_MS);
    // Jitter keeps instances that failed together from returning together.
    await sleep(Math.min(Math.max(atLeastMs, pauseMs * (0.5 + Math.random() / 2)), leftMs), signal);
  }

  end(): void {
    if (this.failures > 0) this.retry.watcher?.settled(this);
  }
}

/** Repeats `attempt` through an outage. It must be safe to repeat. */
export async function waitOut<T>(attempt: () => Promise<T>, retry: RetryOptions = {}): Promise<T> {
  const backoff = new Backoff(retry);
  try {
    for (;;) {
      retry.signal?.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        await backoff.pause(error);
      }
    }
  } finally {
    backoff.end();
  }
}
