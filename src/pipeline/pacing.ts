import { Observable, type OperatorFunction, type Subscribable, type Subscriber } from 'rxjs';
import { ByteBudget, type Charge } from '../common/byte-budget.js';
import { HaltError } from '../common/errors.js';
import { abortable } from '../common/waiting.js';

// Scans emit plain arrays, which users replace with `map`, so an array cannot carry its own budget as a batch from
// Kafka does. Instead the budget of the emission under way is kept here, where a consumer that the emission reaches
// through synchronous operators can charge it. The producer reads on when all such charges are released.
let emitting: ByteBudget | undefined;

/** What may pile up behind an Observable that cannot be paced. */
const MAX_WAITING_ITEMS = 1_000_000;

/** A cold sequence, which stops and cleans up when the signal aborts. */
export type Producer<T> = (signal: AbortSignal) => AsyncIterable<T>;

/** Resolves when the consumers that the value has reached are done with it. */
export function emitPaced<T>(subscriber: Subscriber<T>, value: T): Promise<void> {
  const outer = emitting;
  const budget = (emitting = new ByteBudget(1));
  try {
    subscriber.next(value);
  } finally {
    emitting = outer;
  }
  return budget.room();
}

/** Keeps the producer that is emitting now, if it is one of ours, from reading on until the charge is released. */
export function holdProducer(): Charge {
  return (emitting ?? new ByteBudget(1)).take(1);
}

export function paced<T>(produce: Producer<T>): Observable<T> {
  return new Observable<T>((subscriber) => {
    const stop = new AbortController();
    const emitAll = async (): Promise<void> => {
      for await (const value of produce(stop.signal)) {
        await emitPaced(subscriber, value);
        if (subscriber.closed) return;
      }
    };
    emitAll().then(
      () => subscriber.complete(),
      (error: unknown) => subscriber.error(error),
    );
    return () => stop.abort();
  });
}

/** Yields what `source` has emitted since the last time, and holds a paced source back meanwhile. */
export async function* pulled<T>(source: Subscribable<T>, signal?: AbortSignal): AsyncGenerator<T[]> {
  let waiting: T[] = [];
  let waitingItems = 0;
  let ending: { error?: Error } | undefined;
  let wake: (() => void) | undefined;
  const charges: Charge[] = [];
  const end = (how: { error?: Error }): void => {
    ending ??= how;
    wake?.();
  };
  const subscription = source.subscribe({
    next(value) {
      if (ending) return;
      if (waitingItems >= MAX_WAITING_ITEMS) return end({ error: overrun() });
      waiting.push(value);
      waitingItems += Array.isArray(value) ? value.length : 1;
      charges.push(holdProducer());
      wake?.();
    },
    error: (error: Error) => end({ error }),
    complete: () => end({}),
  });
  try {
    while (waiting.length > 0 || !ending) {
      if (waiting.length === 0) {
        await abortable(new Promise<void>((resolve) => (wake = resolve)), signal);
        continue;
      }
      const values = waiting;
      [waiting, waitingItems] = [[], 0];
      yield values;
      for (const charge of charges.splice(0, values.length)) charge.release();
    }
    if ('error' in ending) throw ending.error as Error;
  } finally {
    subscription.unsubscribe();
    for (const charge of charges) charge.release();
  }
}

/**
 * Like `concatMap` with an async function, but a scan above it waits for that function, where `concatMap`
 * would queue the whole table. Only synchronous operators, such as `map` and `filter`, may stand between them.
 */
export function pacedMap<T, Result>(project: (value: T) => Result): OperatorFunction<T, Awaited<Result>> {
  return (source) =>
    paced(async function* (signal) {
      for await (const values of pulled<T>(source, signal))
        for (const value of values) yield await project(value);
    });
}

function overrun(): HaltError {
  return new HaltError(
    `an Observable ran ${MAX_WAITING_ITEMS} items ahead of its consumer; ` +
      'pass an iterable or an async iterable instead, which can be made to wait',
  );
}
