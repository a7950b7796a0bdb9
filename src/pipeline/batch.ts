import { sum } from '../common/collections.js';
import { ConfigError, DataError, HaltError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import type { RecordDecoder } from './record-decoder.js';
import { type Content, NO_CONTENT, type Origin } from './records.js';
import { type BadRecord, badRecordsOf, offsetAfter, type Slice } from './slice.js';

/** What a batch holds, as operators see it. */
export interface BatchData {
  readonly slices: readonly Slice[];
  /** Set by `decode`, which reads nothing itself. */
  readonly decoder?: RecordDecoder | undefined;
  /** Whether an output has had the records. */
  readonly written?: boolean | undefined;
}

/** A record, or the delete of one, which has at most the key fields. */
export type RecordChange<T> =
  | { readonly deleted: false; readonly record: T; readonly origin: Origin }
  | { readonly deleted: true; readonly record: object | undefined; readonly origin: Origin };

/** What flows between the operators: records in their partitions' order, which are decoded only when they are read. */
export class RecordBatch<T = unknown> implements Iterable<T> {
  // A private field, so that printing a batch does not show a connection's secrets.
  readonly #data: BatchData;

  /** @internal */
  constructor(data: BatchData) {
    this.#data = data;
  }

  /** @internal */
  static dataOf(batch: RecordBatch): BatchData {
    return batch.#data;
  }

  /** How many records and deletes it holds. A message that nothing has decoded yet counts as one. */
  get size(): number {
    return sum(this.#data.slices.map(sizeOf));
  }

  /** How many messages went into it, bad and dropped ones included. */
  get records(): number {
    return sum(this.#data.slices.map(({ from, to }) => to - from));
  }

  /** The bad records that `deadLetters` has yet to take. */
  get bad(): readonly BadRecord[] {
    return badRecordsOf(this.#data.slices);
  }

  get partitions(): readonly {
    readonly topic: string;
    readonly partition: number;
    /** The offset after the batch's records. */
    readonly nextOffset: number;
    /** Where the partition was last seen to end. */
    readonly endOffset: number;
  }[] {
    return this.#data.slices.flatMap(({ source, to }) => {
      if (!source) return [];
      const { topic, partition, endOffset } = source.progress;
      return { topic, partition, nextOffset: offsetAfter(source.messages, to), endOffset };
    });
  }

  /** Of a batch from `table.follow`: where to resume once this batch is dealt with. */
  get position(): string | undefined {
    return this.#data.slices.at(-1)?.position;
  }

  /** The records, without the deletes. */
  *[Symbol.iterator](): Iterator<T> {
    for (const change of this.changes()) if (!change.deleted) yield change.record;
  }

  /** The records and the deletes, each with its origin. */
  *changes(): Generator<RecordChange<T>> {
    for (const slice of this.#data.slices) {
      for (let index = slice.from; index < slice.to; index++) {
        for (const { kind, value, origin } of this.#contentAt(slice, index).records) {
          yield { deleted: kind !== 'put', record: value, origin } as RecordChange<T>;
        }
      }
    }
  }

  #contentAt(slice: Slice, index: number): Content {
    if (!slice.contents && slice.memory[0]!.holds === 0) {
      throw new HaltError(
        'a batch was read after the pipeline had finished with it; copy its records, as in [...batch]',
      );
    }
    try {
      const content = contentAt(slice, index, this.#data.decoder);
      if (!(content instanceof Promise)) return content;
      content.catch(() => undefined);
      throw new HaltError("a batch's schema has to be fetched again; read its records in foreachBatch");
    } catch (error) {
      // The output that reads the message next meets the same error, and sets the message aside.
      if (error instanceof DataError) return NO_CONTENT;
      throw error;
    }
  }
}

/** What a slice's message holds. It gives a promise only while a schema is fetched. */
export function contentAt(
  slice: Slice,
  index: number,
  decoder: RecordDecoder | undefined,
  retry?: RetryOptions,
): Content | Promise<Content> {
  if (slice.bad.has(index)) return NO_CONTENT;
  if (slice.contents) return slice.contents[index - slice.from]!;
  if (!decoder)
    throw new ConfigError('messages have no records until `decode` has said what their format is');
  return decoder.read(slice.source!.messages.seek(index).message(), retry);
}

export function sizeOf({ from, to, contents, bad }: Slice): number {
  if (!contents) return to - from - bad.size;
  return contents.reduce((size, { records }, at) => size + (bad.has(from + at) ? 0 : records.length), 0);
}
