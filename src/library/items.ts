import type { Subscribable } from 'rxjs';
import { ConfigError } from '../common/errors.js';
import { abortable } from '../common/waiting.js';
import { pulled } from '../pipeline/pacing.js';

/** Tells an array that is an item, such as a tuple, from a batch of items. */
export type IsItem = (array: readonly unknown[]) => boolean;

/** The `Items` of any source, in runs that can be taken without waiting. */
export async function* itemsOf(
  source: unknown,
  signal: AbortSignal,
  isItem: IsItem = () => false,
): AsyncGenerator<Iterable<unknown>> {
  const isBatch = (value: unknown): value is unknown[] => Array.isArray(value) && !isItem(value);
  function* flat(values: Iterable<unknown>): Generator<unknown> {
    for (const value of values) {
      if (isBatch(value)) yield* value;
      else yield value;
    }
  }
  if (source instanceof Promise)
    throw new ConfigError('expected rows or keys, but got a promise: await it first');
  const isSingle = typeof source !== 'object' || source === null || source instanceof Uint8Array;
  if (isSingle || (Array.isArray(source) && isItem(source))) yield [source];
  else if (Symbol.iterator in source) yield flat(source as Iterable<unknown>);
  else if (Symbol.asyncIterator in source) {
    for await (const value of leavable(source as AsyncIterable<unknown>, signal)) yield flat([value]);
  } else if ('subscribe' in source && typeof source.subscribe === 'function') {
    for await (const values of pulled(source as Subscribable<unknown>, signal)) yield flat(values);
  } else yield [source];
}

/** Ends at the signal, even while the source has nothing to say. */
async function* leavable<T>(source: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  const iterator = source[Symbol.asyncIterator]();
  try {
    for (let next; !(next = await abortable(iterator.next(), signal)).done;) yield next.value;
  } finally {
    const returned = iterator.return?.().catch(() => undefined);
    // A source that is stuck in `next` cannot return either.
    if (!signal.aborted) await returned;
  }
}
