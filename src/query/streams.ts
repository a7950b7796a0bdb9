import { setMaxListeners } from 'node:events';
import { CallLimiter } from '../hbase/batch/call-limiter.js';

/**
 * Ways to read several streams at once. Each keeps one value a stream in hand, so memory is bounded by the
 * number of streams, and none outlives its consumer.
 */

/** Starts reading when called, and stops when the signal aborts. */
export type Stream<T> = (signal: AbortSignal) => AsyncIterable<T>;

/** A stream whose next value is already being fetched. */
class ReadAhead<T> {
  private readonly stop = new AbortController();
  private readonly iterator: AsyncIterator<T>;
  private pending!: Promise<IteratorResult<T>>;
  private readonly abort = (): void => this.stop.abort(this.signal.reason);

  constructor(
    stream: Stream<T>,
    private readonly signal: AbortSignal,
  ) {
    signal.throwIfAborted();
    // There is a listener for each salt, which Node would take for a leak.
    setMaxListeners(0, signal);
    signal.addEventListener('abort', this.abort);
    this.iterator = stream(this.stop.signal)[Symbol.asyncIterator]();
    this.fetch();
  }

  /** Calls back once `next` would not have to wait. */
  whenReady(callback: () => void): void {
    this.pending.then(callback, callback);
  }

  /** `undefined` at the end. */
  async next(): Promise<T | undefined> {
    const result = await this.pending;
    if (result.done) return undefined;
    this.fetch();
    return result.value;
  }

  async close(): Promise<void> {
    this.signal.removeEventListener('abort', this.abort);
    this.stop.abort();
    await this.iterator.return?.().catch(ignore);
  }

  private fetch(): void {
    this.pending = this.iterator.next();
    // A failure is thrown by `next`, or is of no interest because the consumer has left.
    this.pending.catch(ignore);
  }
}

/** The values of all streams as they come, `concurrency` streams at a time. */
export async function* interleaved<T>(
  streams: readonly Stream<T>[],
  concurrency: number,
  signal: AbortSignal,
): AsyncGenerator<T, void> {
  const open = new Set<ReadAhead<T>>();
  const ready: ReadAhead<T>[] = [];
  let wake = ignore;
  const watch = (reader: ReadAhead<T>): void => {
    open.add(reader);
    reader.whenReady(() => {
      ready.push(reader);
      wake();
    });
  };
  try {
    for (let started = 0; started < streams.length || open.size > 0;) {
      while (started < streams.length && open.size < concurrency)
        watch(new ReadAhead(streams[started++]!, signal));
      if (ready.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      const reader = ready.shift()!;
      const value = await reader.next();
      if (value === undefined) {
        open.delete(reader);
        await reader.close();
      } else {
        watch(reader);
        yield value;
      }
    }
  } finally {
    await closeAll(open);
  }
}

/** One stream after the other, with the first values of the next few fetched meanwhile. */
export async function* chained<T>(
  streams: readonly Stream<T>[],
  concurrency: number,
  signal: AbortSignal,
): AsyncGenerator<T, void> {
  const open: ReadAhead<T>[] = [];
  try {
    for (let started = 0; started < streams.length || open.length > 0;) {
      while (started < streams.length && open.length < concurrency)
        open.push(new ReadAhead(streams[started++]!, signal));
      const value = await open[0]!.next();
      if (value === undefined) await open.shift()!.close();
      else yield value;
    }
  } finally {
    await closeAll(open);
  }
}

/** Returns a wrapper for streams, of which only `concurrency` may then be fetching a value at any time. */
export function limitFetches<T>(concurrency: number): (stream: Stream<T>) => Stream<T> {
  const limiter = new CallLimiter(concurrency);
  return (stream) =>
    async function* (signal) {
      const iterator = stream(signal)[Symbol.asyncIterator]();
      try {
        for (;;) {
          await limiter.acquire('', signal);
          const next = await iterator.next().finally(() => limiter.release(''));
          if (next.done) return;
          yield next.value;
        }
      } finally {
        await iterator.return?.();
      }
    };
}

/** Merges streams of sorted, non-empty batches into one such stream. */
export async function* merged<T>(
  streams: readonly Stream<T[]>[],
  compare: (a: T, b: T) => number,
  signal: AbortSignal,
): AsyncGenerator<T[], void> {
  const open: ReadAhead<T[]>[] = [];
  // Sorted by their next items, the least last.
  const heads: { reader: ReadAhead<T[]>; items: T[]; at: number }[] = [];
  const insert = (head: (typeof heads)[number]): void => {
    let low = 0;
    for (let high = heads.length; low < high;) {
      const middle = (low + high) >>> 1;
      const { items, at } = heads[middle]!;
      if (compare(items[at]!, head.items[head.at]!) >= 0) low = middle + 1;
      else high = middle;
    }
    heads.splice(low, 0, head);
  };
  const refill = async (reader: ReadAhead<T[]>): Promise<void> => {
    const items = await reader.next();
    if (items) insert({ reader, items, at: 0 });
  };
  try {
    for (const stream of streams) open.push(new ReadAhead(stream, signal));
    for (const reader of open) await refill(reader);
    let batch: T[] = [];
    for (let head = heads.pop(); head; head = heads.pop()) {
      batch.push(head.items[head.at++]!);
      if (head.at < head.items.length) {
        insert(head);
        continue;
      }
      yield batch;
      batch = [];
      await refill(head.reader);
    }
  } finally {
    await closeAll(open);
  }
}

async function closeAll<T>(readers: Iterable<ReadAhead<T>>): Promise<void> {
  await Promise.all([...readers].map((reader) => reader.close()));
}

function ignore(): void {}
