import { abortable } from './waiting.js';

/** Memory that counts against a budget until it is released. */
export interface Charge {
  release(): void;
  /**
   * Stops counting stalled work against the limit, so that other work can go on. Up to a second limit's worth, and
   * only while the shared budget has room.
   */
  setAside(): void;
}

/**
 * The backpressure that RxJS lacks: a reader waits for `room`, then `take`s what it has read, and whoever
 * finishes with that releases it. The limit can be passed by one batch, so a batch of any size gets through.
 */
export class ByteBudget {
  usedBytes = 0;
  private countedBytes = 0;
  private asideBytes = 0;
  private waiters: (() => void)[] = [];

  /** `shared` is a budget for many such as this one, like that of a process for its pipelines. */
  constructor(
    public limitBytes: number,
    private readonly shared?: ByteBudget,
  ) {}

  /** One that holds nothing is never kept waiting by the shared limit, so the others cannot starve it. */
  get isFull(): boolean {
    return this.countedBytes >= this.limitBytes || (this.countedBytes > 0 && this.shared?.isFull === true);
  }

  async room(signal?: AbortSignal): Promise<void> {
    while (this.isFull) await abortable(new Promise<void>((wake) => this.waiters.push(wake)), signal);
  }

  /** `countedAs` lets small batches fill this budget sooner than their size would. */
  take(bytes: number, countedAs = bytes): Charge {
    const shared = this.shared?.take(bytes);
    let state: 'counted' | 'aside' | 'released' = 'counted';
    const become = (next: typeof state): void => {
      if (state === 'counted') this.countedBytes -= countedAs;
      else this.asideBytes -= bytes;
      state = next;
      if (!this.isFull) for (const wake of this.waiters.splice(0)) wake();
    };
    this.usedBytes += bytes;
    this.countedBytes += countedAs;
    return {
      release: () => {
        if (state === 'released') return;
        shared?.release();
        this.usedBytes -= bytes;
        become('released');
      },
      setAside: () => {
        if (state !== 'counted' || this.asideBytes >= this.limitBytes || this.shared?.isFull) return;
        this.asideBytes += bytes;
        become('aside');
      },
    };
  }
}

/** One charge on several budgets. */
export function takeFromAll(budgets: readonly ByteBudget[], bytes: number, countedAs = bytes): Charge {
  const charges = budgets.map((budget) => budget.take(bytes, countedAs));
  return {
    release: () => charges.forEach((charge) => charge.release()),
    setAside: () => charges.forEach((charge) => charge.setAside()),
  };
}
