import { onAbort } from '../../common/waiting.js';

/** The calls of one caller to one server. */
interface CallQueue {
  running: number;
  /** Starts each waiting call, oldest first. */
  readonly waiting: Set<() => void>;
}

/**
 * Limits the calls under way to one region server, and divides that limit among callers, such as the writes to
 * one table. A caller may use the whole limit while nobody else needs it. A call cannot be taken back once it is
 * sent, so a caller may always use its equal part, and at least one call, however many the others still hold.
 */
export class CallLimiter {
  private readonly queues = new Map<string, CallQueue>();
  private readonly timedOut = new Set<string>();
  private running = 0;

  constructor(private readonly limit: number) {}

  get isIdle(): boolean {
    return this.queues.size === 0 && this.timedOut.size === 0;
  }

  /** Returns a promise only if the call has to wait. Unless that rejects, `release` must follow. */
  acquire(caller: string, signal?: AbortSignal): Promise<void> | undefined {
    signal?.throwIfAborted();
    const queue = this.queues.get(caller) ?? { running: 0, waiting: new Set() };
    this.queues.set(caller, queue);
    if (queue.waiting.size === 0 && this.mayStart(caller, queue)) return void this.count(queue, 1);
    return new Promise((resolve, reject) => {
      const start = (): void => {
        unlisten?.();
        resolve();
      };
      queue.waiting.add(start);
      const unlisten =
        signal &&
        onAbort(signal, () => {
          queue.waiting.delete(start);
          reject(signal.reason as Error);
        });
    });
  }

  release(caller: string): void {
    const queue = this.queues.get(caller)!;
    this.count(queue, -1);
    if (queue.running === 0 && queue.waiting.size === 0) this.queues.delete(caller);
    for (let next = this.next(); next; next = this.next()) {
      const [start] = next.waiting;
      next.waiting.delete(start!);
      this.count(next, 1);
      start!();
    }
  }

  /**
   * A call that has timed out may still occupy one of the server's handler threads, which all tables need.
   * So its caller sends one call at a time, until one is answered.
   */
  setTimedOut(caller: string, timedOut: boolean): void {
    if (timedOut) this.timedOut.add(caller);
    else this.timedOut.delete(caller);
  }

  /** Of the callers that may start a waiting call, the one with the fewest under way. */
  private next(): CallQueue | undefined {
    let next: CallQueue | undefined;
    for (const [caller, queue] of this.queues) {
      if (queue.waiting.size === 0 || !this.mayStart(caller, queue)) continue;
      if (!next || queue.running < next.running) next = queue;
    }
    return next;
  }

  private mayStart(caller: string, { running }: CallQueue): boolean {
    if (running === 0) return true;
    if (this.timedOut.has(caller)) return false;
    return this.running < this.limit || running < Math.floor(this.limit / this.queues.size);
  }

  private count(queue: CallQueue, change: 1 | -1): void {
    queue.running += change;
    this.running += change;
  }
}
