import { compareRanges } from '../../common/bytes.js';
import { SetupError, TlsFileError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Attempts } from '../attempts.js';
import type { Cluster } from '../cluster.js';
import { findRegion } from '../locate/locator.js';
import { CallError, isTooNew, RefusedError } from '../rpc/exceptions.js';
import { ProtocolError } from '../rpc/wire.js';
import { BlockPool, Turns } from './limits.js';
import { type ItemFailed, Multi, MultiCall, type Share, type Work } from './multi.js';
import { MAX_ACTIONS_PER_CALL, route } from './routing.js';

export interface DispatchOptions extends RetryOptions {
  /** Called just before each send and each retry. If it throws, the work ends with that error. */
  beforeSend?: (() => void) | undefined;
  /** The timestamps come from the caller's clock, so no item is to blame if a server finds one too new. */
  ownClock?: boolean | undefined;
  /** Told what a region has acknowledged. */
  onDone?: ((share: Share, items: Int32Array) => void) | undefined;
}

/** Smaller calls would only multiply the refusals of a quota that is used up. */
const FEWEST_ACTIONS_PER_CALL = 16;

/** One pass over the items that are still to do. */
class Round {
  readonly again: number[] = [];
  /** Why there must be a pause before the next, if there must. */
  error: Error | undefined;
  fatal: { error: unknown } | undefined;

  constructor(
    readonly work: Work,
    readonly attempts: Attempts,
    readonly options: DispatchOptions,
    readonly refused: Map<number, RefusedError>,
  ) {}

  failed(item: number, error?: Error): void {
    if (error instanceof RefusedError && error.blame && !(this.options.ownClock && isTooNew(error))) {
      return void this.refused.set(item, error);
    }
    this.again.push(item);
    if (error && (!this.error || weight(error) > weight(this.error))) this.error = error;
  }
}

/** Of the errors of a round, the one that calls for the longest wait speaks for all. */
function weight(error: Error): number {
  if (error instanceof SetupError) return Infinity;
  return error instanceof CallError ? (error.remedy === 'again' ? -1 : error.waitMs) : 0;
}

/** Takes batches of work to their regions, in one Multi for each server, and retries just the part that failed. */
export class Dispatcher {
  private readonly turns: Turns;
  private readonly blocks = new BlockPool();

  constructor(readonly cluster: Cluster) {
    this.turns = new Turns(cluster.settings.maxRequestsPerServer);
  }

  /**
   * Returns when each item is done or refused, and never while a call of it could still be sent. Items are done in
   * no order. A server may refuse a whole call or region over one item, so not each of the refused need be bad.
   */
  async run(
    table: string,
    work: Work,
    items: ArrayLike<number>,
    options: DispatchOptions,
  ): Promise<Map<number, RefusedError>> {
    const refused = new Map<number, RefusedError>();
    const attempts = this.cluster.attempts(options, table);
    try {
      for (let maxActions = MAX_ACTIONS_PER_CALL; items.length > 0;) {
        options.signal?.throwIfAborted();
        const round = new Round(work, attempts, options, refused);
        const calls = await this.plan(table, items, round, maxActions);
        await Promise.all(
          calls.map((shares) =>
            this.send(shares, round).catch((error: unknown) => (round.fatal ??= { error })),
          ),
        );
        if (round.fatal) throw round.fatal.error;
        const mayHurry = round.error && weight(round.error) < 0 && round.again.length < items.length;
        if (round.error && !mayHurry) await attempts.pause(round.error);
        if (round.error instanceof CallError && round.error.tooMany && round.again.length === items.length) {
          maxActions = Math.max(FEWEST_ACTIONS_PER_CALL, Math.min(maxActions, items.length) >> 1);
        }
        items = round.again;
      }
      return refused;
    } finally {
      attempts.end();
    }
  }

  private async plan(
    table: string,
    items: ArrayLike<number>,
    round: Round,
    maxActions: number,
  ): Promise<Share[][]> {
    const { locator, settings } = this.cluster;
    let routes = route(round.work, items, locator.cached(table), settings.maxRequestSize, maxActions);
    if (routes.lost.length === 0) return routes.calls;
    let error: Error | undefined;
    try {
      await this.locate(table, routes.lost, round);
    } catch (failure) {
      error = failure as Error;
    }
    routes = route(round.work, items, locator.cached(table), settings.maxRequestSize, maxActions);
    // A lookup that hbase:meta refuses says nothing about the rows.
    if (error instanceof RefusedError) error = new RefusedError(error.message, error.exception);
    error ??= new CallError(`a region of the HBase table ${table} is moving`, { remedy: 'relocate' });
    for (const item of routes.lost) round.failed(item, error);
    return routes.calls;
  }

  /** Looks up the highest key first, since a lookup also brings the regions below it. */
  private async locate(table: string, lost: Int32Array, { work, attempts }: Round): Promise<void> {
    const { locator } = this.cluster;
    const { bytes } = work;
    while (lost.length > 0) {
      const highest = lost.reduce((a, b) =>
        compareRanges(bytes, work.keyStart(a), work.keyEnd(a), bytes, work.keyStart(b), work.keyEnd(b)) < 0
          ? b
          : a,
      );
      const key = Buffer.from(bytes.subarray(work.keyStart(highest), work.keyEnd(highest)));
      await attempts.within(locator.regionOf(table, key));
      const regions = locator.cached(table);
      lost = lost.filter(
        (item) => item !== highest && findRegion(regions, bytes, work.keyStart(item), work.keyEnd(item)) < 0,
      );
    }
  }

  private async send(planned: Share[], round: Round): Promise<void> {
    const server = planned[0]!.region.server.name;
    await this.turns.take(server, round.attempts.signal);
    try {
      // While we waited, other calls may have found that a region is elsewhere.
      const shares: Share[] = [];
      for (const share of planned) {
        if (!this.cluster.locator.isForgotten(share.region)) shares.push(share);
        else for (const item of share.items) round.failed(item);
      }
      if (shares.length > 0 && !round.fatal) await this.call(shares, round);
    } finally {
      this.turns.give(server);
    }
  }

  private async call(shares: Share[], round: Round): Promise<void> {
    const { work, attempts, options } = round;
    const { region } = shares[0]!;
    const block = this.blocks.take(shares.reduce((sum, share) => sum + share.byteLength, 0));
    const multi = new Multi(work, shares, block);
    const failures: Parameters<ItemFailed>[] = [];
    const beforeSend = (): void => {
      try {
        options.beforeSend?.();
      } catch (error) {
        round.fatal ??= { error };
        throw error;
      }
    };
    try {
      const { timeoutMs, signal } = attempts;
      const reply = await this.cluster.callRegion(region, MultiCall, multi.request, {
        cells: multi.cells,
        timeoutMs,
        signal,
        beforeSend,
      });
      this.blocks.give(block);
      multi.check(reply, (...failure) => failures.push(failure));
    } catch (thrown) {
      const error =
        thrown instanceof ProtocolError
          ? new ProtocolError(`HBase at ${region.server.name} sent a faulty answer: ${thrown.message}`)
          : thrown;
      if (![CallError, SetupError, ProtocolError, TlsFileError].some((kind) => error instanceof kind))
        throw error;
      for (const { items } of shares) for (const item of items) round.failed(item, error as Error);
      return;
    }
    this.settle(shares, failures, round);
  }

  private settle(shares: Share[], failures: Parameters<ItemFailed>[], round: Round): void {
    const undone = new Set<number>();
    for (const [item, error, share] of failures) {
      if (!this.cluster.locator.isForgotten(share.region)) this.cluster.learn(share.region, error);
      undone.add(item);
      round.failed(item, error);
    }
    let progressed = false;
    for (const share of shares) {
      const done = undone.size === 0 ? share.items : share.items.filter((item) => !undone.has(item));
      if (done.length === 0) continue;
      progressed = true;
      round.options.onDone?.(share, done);
    }
    if (progressed) round.attempts.progressed();
  }
}
