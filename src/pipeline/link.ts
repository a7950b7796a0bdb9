import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Subscriber } from 'rxjs';
import { HaltError } from '../common/errors.js';
import { onAbort } from '../common/waiting.js';
import { partitionName } from '../kafka/types.js';
import { type BatchData, RecordBatch, sizeOf } from './batch.js';
import { emitPaced } from './pacing.js';
import { badRecordsOf, type Hold, offsetBefore } from './slice.js';
import type { Stream } from './stream.js';

/** One subscription of one of our operators, as the operator before it sees it. */
export interface Receiver {
  readonly name: string;
  /** Takes its own holds before it returns. */
  accept(stream: Stream, data: BatchData): void;
}

/** A batch on its way from one of our operators to the next, which in a shared stream are several. */
export interface Delivery extends BatchData {
  readonly link: Link;
  readonly stream: Stream;
  readonly holds: readonly Hold[];
  readonly arrivals: Map<Receiver, 'early' | 'accepted'>;
}

const FIRST_CHECK_MS = 250;
const LONGEST_HIDDEN_MS = 60_000;

const RULE =
  'every batch must reach commitOffsets(), in every branch of the pipe; ' +
  'drop records with filterRecords, and stop early with the `drain` signal';

/** In the whole process, since a pipe cannot see its own end. */
let committers = 0;

/**
 * Counts a subscription of `commitOffsets` until the returned function is called. A batch that `lastValueFrom` keeps
 * looks like one that is delayed, so without this count a pipe that lacks the operator would wait a minute.
 */
export function countCommitter(): () => void {
  committers++;
  return () => void committers--;
}

/**
 * Carries batches from one of our operators to the next, through whatever RxJS operators a user has put between
 * them. It keeps a batch's holds until every receiver has taken its own, restores the order of batches that
 * overtake each other, and fails the stream when one is dropped.
 */
export class Link {
  private readonly receivers = new Set<Receiver>();
  /** In the order sent. The weak reference, which only a late batch has, tells whether an operator still keeps it. */
  private readonly pending = new Map<Delivery, WeakRef<RecordBatch> | undefined>();
  /** By partition: the first offset sent, which is where a branch that has missed batches must start again. */
  private readonly firstOffsets = new Map<string, number>();
  private hasDelivered = false;
  private watching: { delivery: Delivery; stop(): void } | undefined;

  constructor(
    private readonly sender: string,
    private readonly subscriber: Subscriber<RecordBatch>,
  ) {}

  /** Takes over the holds. */
  send(stream: Stream, holds: readonly Hold[], { decoder, written }: Omit<BatchData, 'slices'> = {}): void {
    if (this.subscriber.closed) return holds.forEach((hold) => hold.abandon());
    const slices = holds.map(({ slice }) => slice);
    const delivery: Delivery = { link: this, stream, holds, slices, decoder, written, arrivals: new Map() };
    const batch = new RecordBatch(delivery);
    if (!stream.consumption) {
      void emitPaced(this.subscriber, batch).then(() => holds.forEach((hold) => hold.release()));
      return;
    }
    this.pending.set(delivery, undefined);
    this.subscriber.next(batch);
    if (this.isDelivered(delivery) || isEmpty(delivery)) this.finish(delivery, 'release');
    else this.pending.set(delivery, new WeakRef(batch));
    this.watchOldest();
  }

  /** Called by a receiver that a batch has reached. Throws if it has missed some. */
  arrive(delivery: Delivery, receiver: Receiver): void {
    const { stream, arrivals } = delivery;
    if (!stream.consumption) return receiver.accept(stream, delivery);
    if (!this.receivers.has(receiver) && this.hasDelivered) throw this.missed(receiver);
    this.receivers.add(receiver);
    if (!arrivals.has(receiver)) arrivals.set(receiver, 'early');
    this.handOn();
    this.watchOldest();
  }

  /** Called by a receiver whose input has completed. Throws if it still waits for a batch that another overtook. */
  complete(receiver: Receiver): void {
    for (const { arrivals } of this.pending.keys())
      if (arrivals.get(receiver) === 'early') throw this.dropped();
  }

  /** Gives each receiver the batches that have reached it, up to the first that has not. */
  private handOn(): void {
    for (const receiver of this.receivers) {
      for (const delivery of this.pending.keys()) {
        const state = delivery.arrivals.get(receiver);
        if (state === undefined) break;
        if (state === 'accepted') continue;
        delivery.arrivals.set(receiver, 'accepted');
        receiver.accept(delivery.stream, delivery);
      }
    }
    // A batch that is still being emitted may yet reach a receiver that is not known.
    for (const [delivery, late] of this.pending)
      if (late && this.isDelivered(delivery)) this.finish(delivery, 'release');
  }

  private isDelivered({ arrivals }: Delivery): boolean {
    for (const receiver of this.receivers) if (arrivals.get(receiver) !== 'accepted') return false;
    return this.receivers.size > 0;
  }

  private finish(delivery: Delivery, how: 'release' | 'abandon'): void {
    this.pending.delete(delivery);
    for (const hold of delivery.holds) hold[how]();
    if (how === 'abandon') return;
    this.hasDelivered ||= !isEmpty(delivery);
    for (const { source, from } of delivery.slices) {
      const name = partitionName(source!.progress);
      if (!this.firstOffsets.has(name)) this.firstOffsets.set(name, offsetBefore(source!.messages, from));
    }
  }

  /** Finds out whether the oldest batch on its way is only late, or will never arrive. */
  private watchOldest(): void {
    const [[delivery, batch] = []] = this.pending;
    if (this.watching?.delivery === delivery) return;
    this.watching?.stop();
    this.watching = undefined;
    if (!delivery || !batch) return;
    const { session, health } = delivery.stream;
    const giveUp = (error?: HaltError): void => {
      if (!this.pending.has(delivery)) return;
      // With no subscriber left, as after `take`, the records are simply left for the next run.
      if (error && !this.subscriber.closed) session.fail(error);
      this.finish(delivery, 'abandon');
      if (!error) this.handOn();
      this.watchOldest();
    };
    const check = (afterMs: number): void => {
      if (committers === 0) giveUp(new HaltError(`the pipe has no commitOffsets(). The rule: ${RULE}`));
      else if (isUnreachable(batch)) giveUp(this.dropped());
      else if (afterMs >= LONGEST_HIDDEN_MS) giveUp(this.kept());
      else timer = setTimeout(check, Math.min(afterMs, LONGEST_HIDDEN_MS - afterMs), afterMs * 2);
    };
    let timer = setTimeout(check, FIRST_CHECK_MS, FIRST_CHECK_MS);
    const endWait = health.waitingFor(() => `an RxJS operator after ${this.sender} to pass a batch on`);
    const unlisten = onAbort(session.sending.signal, () => queueMicrotask(giveUp));
    this.watching = { delivery, stop: () => [clearTimeout(timer), endWait(), unlisten()] };
  }

  private dropped(): HaltError {
    return new HaltError(`a batch was dropped after ${this.sender}, and is not committed. The rule: ${RULE}`);
  }

  private kept(): HaltError {
    const what = `an operator after ${this.sender} has kept a batch for ${LONGEST_HIDDEN_MS / 1000} s`;
    return new HaltError(`${what}; do slow work in foreachBatch. The rule: ${RULE}`);
  }

  private missed({ name }: Receiver): HaltError {
    const offsets = [...this.firstOffsets].map(([partition, offset]) => `${partition}@${offset}`).join(' ');
    return new HaltError(
      `${name} has missed batches that went on without it, and may be committed: move the group back to ${offsets}. ` +
        'The rule: after share(), every branch must get every batch at once, with no delay, filter or ' +
        'new subscription before the next of these operators',
    );
  }
}

/** Dropping a batch that holds nothing loses nothing. */
function isEmpty({ slices }: Delivery): boolean {
  return slices.every((slice) => sizeOf(slice) === 0) && badRecordsOf(slices).length === 0;
}

let collectGarbage: (() => void) | undefined;

/** `filter` and `delay` look alike from outside, except that only `delay` keeps a reference to the batch. */
function isUnreachable(batch: WeakRef<RecordBatch>): boolean {
  if (!collectGarbage) {
    setFlagsFromString('--expose-gc');
    collectGarbage = runInNewContext('gc') as () => void;
  }
  collectGarbage();
  return batch.deref() === undefined;
}
