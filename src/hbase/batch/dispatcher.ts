import { compareRanges } from '../../common/bytes.js';
import { OutageError, SetupError, TlsFileError } from '../../common/errors.js';
import { type RetryOptions, watched } from '../../common/waiting.js';
import type { Attempts } from '../attempts.js';
import { type Cluster, describeRegions } from '../cluster.js';
import { findRegion } from '../locate/locator.js';
import type { Reply } from '../rpc/connection.js';
import { CallError, isTooNew, RefusedError } from '../rpc/exceptions.js';
import { ProtocolError } from '../rpc/wire.js';
import { BlockPool } from './block-pool.js';
import { CallLimiter } from './call-limiter.js';
import { type ItemFailed, Multi, MultiCall, type RegionItems, type Work } from './multi.js';
import { MAX_ACTIONS_PER_CALL, route } from './routing.js';

export interface DispatchOptions extends RetryOptions {
  /** Called just before each send and each retry. If it throws, the work ends with that error. */
  beforeSend?: (() => void) | undefined;
  /** Told the size of each large answer before it is read. If it throws, the work ends with that error. */
  beforeReceive?: ((bytes: number) => void) | undefined;
  /** The timestamps come from the caller's clock, so no item is to blame if a server finds one too new. */
  ownClock?: boolean | undefined;
  /** Told what a region has acknowledged. */
  onDone?: ((group: RegionItems, items: Int32Array) => void) | undefined;
}

/** Calls are halved while a quota refuses them, down to this size. Below it, the quota is simply used up. */
const FEWEST_ACTIONS_PER_CALL = 16;

/** One pass over the items that are still to do. */
class Round {
  readonly again: number[] = [];
  /** The failure that decides the pause before the next round. */
  error: Error | undefined;
  /** Ends the work without another round. */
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

/** Ranks errors by how long they ask us to wait. Below zero, a retry needs no pause. */
function weight(error: Error): number {
  if (error instanceof SetupError) return Infinity;
  return error instanceof CallError ? (error.remedy === 'again' ? -1 : error.waitMs) : 0;
}

/** Takes batches of work to their regions, in one Multi for each server, and retries just the part that failed. */
export class Dispatcher {
  /** By server. */
  private readonly limiters = new Map<string, CallLimiter>();
  private readonly blocks = new BlockPool();

  constructor(readonly cluster: Cluster) {}

  /**
   * Returns when each item is done or refused, and sends nothing afterwards. Items are done in no order.
   * A server may refuse a whole call or region because of one item, so a refused item is not always a bad one.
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
          calls.map((groups) =>
            this.send(groups, round).catch((error: unknown) => (round.fatal ??= { error })),
          ),
        );
        if (round.fatal) throw round.fatal.error;
        const skipsPause = round.error && weight(round.error) < 0 && round.again.length < items.length;
        if (round.error && !skipsPause) await attempts.pause(round.error);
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
  ): Promise<RegionItems[][]> {
    const { locator, settings } = this.cluster;
    let routes = route(round.work, items, locator.cached(table), settings.maxRequestSize, maxActions);
    if (routes.unlocated.length === 0) return routes.calls;
    let error: Error | undefined;
    try {
      await this.locate(table, routes.unlocated, round);
    } catch (failure) {
      error = failure as Error;
    }
    routes = route(round.work, items, locator.cached(table), settings.maxRequestSize, maxActions);
    // A lookup that hbase:meta refuses says nothing about the rows.
    if (error instanceof RefusedError) error = new RefusedError(error.message, error.exception);
    error ??= new CallError(`a region of the HBase table ${table} is moving`, { remedy: 'relocate' });
    for (const item of routes.unlocated) round.failed(item, error);
    return routes.calls;
  }

  /** Looks up the highest key first, since a lookup also brings the regions below it. */
  private async locate(table: string, unlocated: Int32Array, { work, attempts }: Round): Promise<void> {
    const { locator } = this.cluster;
    const { bytes } = work;
    while (unlocated.length > 0) {
      const highest = unlocated.reduce((a, b) =>
        compareRanges(bytes, work.keyStart(a), work.keyEnd(a), bytes, work.keyStart(b), work.keyEnd(b)) < 0
          ? b
          : a,
      );
      const key = Buffer.from(bytes.subarray(work.keyStart(highest), work.keyEnd(highest)));
      await attempts.within(locator.regionOf(table, key));
      const regions = locator.cached(table);
      unlocated = unlocated.filter(
        (item) => item !== highest && findRegion(regions, bytes, work.keyStart(item), work.keyEnd(item)) < 0,
      );
    }
  }

  private async send(planned: RegionItems[], round: Round): Promise<void> {
    const { server, table } = planned[0]!.region;
    const { signal, watcher } = round.attempts;
    const limiter =
      this.limiters.get(server.name) ?? new CallLimiter(this.cluster.settings.maxRequestsPerServer);
    this.limiters.set(server.name, limiter);
    // Reads count apart from writes, since a table whose writes are blocked can often still be read.
    const caller = `${round.work.kind}s of table ${table}`;
    const queued = limiter.acquire(caller, signal);
    if (queued)
      await watched(queued, watcher, () => `region server ${server.name} to answer earlier ${caller}`);
    try {
      // While we waited, other calls may have found that a region is elsewhere.
      const groups: RegionItems[] = [];
      for (const group of planned) {
        if (!this.cluster.locator.isForgotten(group.region)) groups.push(group);
        else for (const item of group.items) round.failed(item);
      }
      if (groups.length === 0 || round.fatal) return;
      const error = await this.call(groups, round);
      limiter.setTimedOut(caller, error instanceof CallError && error.retryCause === 'timeout');
    } finally {
      limiter.release(caller);
      if (limiter.isIdle) this.limiters.delete(server.name);
    }
  }

  /** Returns the error of a call that failed as a whole. */
  private async call(groups: RegionItems[], round: Round): Promise<unknown> {
    const { work, attempts, options } = round;
    const { region } = groups[0]!;
    const block = this.blocks.take(groups.reduce((sum, group) => sum + group.byteLength, 0));
    const multi = new Multi(work, groups, block);
    const failures: Parameters<ItemFailed>[] = [];
    const beforeSend = (): void => {
      try {
        options.beforeSend?.();
      } catch (error) {
        round.fatal ??= { error };
        throw error;
      }
    };
    const send = (): Promise<Reply<Buffer>> =>
      this.cluster.callRegion(region, MultiCall, multi.request, {
        cells: multi.cells,
        ...attempts.callOptions,
        beforeSend,
        beforeReceive: options.beforeReceive,
        purpose: () =>
          `a ${work.kind === 'read' ? 'read of' : 'write to'} ${describeRegions(groups.map(({ region }) => region))}`,
      });
    try {
      const reply = await (work.aroundCall?.(region, attempts, send) ?? send());
      this.blocks.give(block);
      multi.check(reply, (...failure) => failures.push(failure));
    } catch (thrown) {
      const error =
        thrown instanceof ProtocolError
          ? new ProtocolError(`HBase at ${region.server.name} sent a faulty answer: ${thrown.message}`)
          : thrown;
      if (![OutageError, SetupError, TlsFileError].some((kind) => error instanceof kind)) throw error;
      for (const { items } of groups) for (const item of items) round.failed(item, error as Error);
      return error;
    }
    this.settle(groups, failures, round);
    return undefined;
  }

  private settle(groups: RegionItems[], failures: Parameters<ItemFailed>[], round: Round): void {
    const undone = new Set<number>();
    for (const [item, error, group] of failures) {
      if (!this.cluster.locator.isForgotten(group.region)) this.cluster.invalidate(group.region, error);
      undone.add(item);
      round.failed(item, error);
    }
    let progressed = false;
    for (const group of groups) {
      const done = undone.size === 0 ? group.items : group.items.filter((item) => !undone.has(item));
      if (done.length === 0) continue;
      progressed = true;
      round.options.onDone?.(group, done);
    }
    if (progressed) round.attempts.progressed();
  }
}
