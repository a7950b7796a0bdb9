import type { Charge } from '../common/byte-budget.js';
import type { DataError } from '../common/errors.js';
import type { MessageSet } from '../kafka/records/message-set.js';
import type { ConsumedMessage, Position } from '../kafka/types.js';
import type { PartitionProgress } from './progress.js';
import type { Content } from './records.js';
import type { Stream } from './stream.js';

export interface BadRecord {
  readonly message: ConsumedMessage;
  readonly error: DataError;
  /** @internal The outputs that have the record all the same, since it was a server that refused it for another. */
  readonly writtenTo?: readonly string[];
}

/** A run of one partition's messages. Operators make changed copies, so branches of a stream do not affect each other. */
export interface Slice {
  /** None for records that come from elsewhere than Kafka. */
  readonly source?: { readonly messages: MessageSet; readonly progress: PartitionProgress };
  /** The index of the first message, and the one after the last. */
  readonly from: number;
  readonly to: number;
  /** What each message has become. Absent until something needs objects: until then the fetched bytes are read. */
  readonly contents?: readonly Content[] | undefined;
  /** By index: the messages that no operator is to read again. One that a dead-letter topic has taken has no value. */
  readonly bad: ReadonlyMap<number, BadRecord | undefined>;
  readonly memory: readonly SharedMemory[];
  /** Where `table.follow` resumes after this slice. */
  readonly position?: string | undefined;
}

export const NONE_BAD: Slice['bad'] = new Map();

/** What a bad record keeps alive besides its bytes: mostly the error and its stack. */
export const BAD_RECORD_BYTES = 2_048;

/** Memory that is given back when the last hold on it ends. */
export class SharedMemory {
  holds = 0;

  constructor(
    readonly charge: Charge,
    private readonly recycle?: () => void,
  ) {}

  count(change: 1 | -1): void {
    if ((this.holds += change) > 0) return;
    this.recycle?.();
    this.charge.release();
  }
}

/**
 * One operator's claim on a slice: while it lasts, the slice's offsets are not committed and its memory is not
 * reused. A record is acknowledged when every operator that got it, in every branch, has released its hold.
 */
export class Hold {
  #slice: Slice;
  private releaseOffset: (() => void) | undefined;
  private ended = false;

  constructor(
    private readonly stream: Stream,
    slice: Slice,
  ) {
    this.#slice = slice;
    this.releaseOffset = holdOffset(slice);
    for (const memory of slice.memory) memory.count(1);
    stream.countHolds(1);
  }

  get slice(): Slice {
    return this.#slice;
  }

  /** `charge` is for the memory that the changes take. */
  update(changes: Partial<Pick<Slice, 'contents' | 'bad'>>, charge?: Charge): void {
    const added = charge && new SharedMemory(charge);
    added?.count(1);
    const { memory } = this.#slice;
    this.#slice = { ...this.#slice, ...changes, memory: added ? [...memory, added] : memory };
  }

  /** Gives a hold on the messages before `index`, and keeps the rest. */
  cut(index: number): Hold {
    const head = new Hold(this.stream, part(this.#slice, this.#slice.from, index));
    this.#slice = part(this.#slice, index, this.#slice.to);
    this.releaseOffset?.();
    this.releaseOffset = holdOffset(this.#slice);
    return head;
  }

  release(): void {
    if (!this.ended) this.releaseOffset?.();
    this.abandon();
  }

  /** Frees the memory but never the offset, so the next session reads these records again. */
  abandon(): void {
    if (this.ended) return;
    this.ended = true;
    for (const memory of this.#slice.memory) memory.count(-1);
    this.stream.countHolds(-1);
  }
}

export function holdOffset({ source, from }: Slice): (() => void) | undefined {
  if (!source) return undefined;
  const { messages, progress } = source;
  return progress.hold(
    offsetBefore(messages, from),
    from < messages.length ? messages.timestampAt(from) : -1,
  );
}

/** The offset to commit when the messages before `index` are done, and no others. */
export function offsetBefore(messages: MessageSet, index: number): number {
  return index === 0 ? messages.firstOffset : offsetAfter(messages, index);
}

/** The same for the end of a slice, which in a set without records has index 0 too. */
export function offsetAfter(messages: MessageSet, index: number): number {
  return index === messages.length ? messages.nextOffset : messages.offsetAt(index);
}

function part(slice: Slice, from: number, to: number): Slice {
  return {
    ...slice,
    from,
    to,
    contents: slice.contents?.slice(from - slice.from, to - slice.from),
    bad: new Map([...slice.bad].filter(([index]) => index >= from && index < to)),
    position: to === slice.to ? slice.position : undefined,
  };
}

/** Throws the error itself for a record that is not from Kafka, since there is no message to set aside. */
export function badRecord({ source }: Slice, index: number, error: DataError): BadRecord {
  if (!source) throw error;
  // A copy, since the message is a view of a record batch that may be thousands of times its size.
  const message = source.messages.seek(index).message();
  const copy = (bytes: Buffer | null): Buffer | null => bytes && Buffer.from(bytes);
  const headers = message.headers.map(({ key, value }) => ({ key, value: copy(value) }));
  return { message: { ...message, key: copy(message.key), value: copy(message.value), headers }, error };
}

/** Those that no dead-letter topic has taken yet. */
export function badRecordsOf(slices: readonly Slice[]): BadRecord[] {
  return slices.flatMap(({ bad }) => [...bad.values()].filter((record) => record !== undefined));
}

export function describeRecord({ topic, partition, offset }: Position): string {
  return `topic ${topic}, partition ${partition}, offset ${offset}`;
}

export function describeAt({ source }: Slice, index: number): string {
  return source ? describeRecord(source.messages.seek(index).message()) : `item ${index} of a batch`;
}
