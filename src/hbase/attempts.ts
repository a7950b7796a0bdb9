import { SetupError } from '../common/errors.js';
import {
  abortable,
  Backoff,
  DEFAULT_GIVE_UP_MS,
  type OutageWatcher,
  type RetryOptions,
  watched,
} from '../common/waiting.js';
import type { CallOptions } from './rpc/connection.js';
import { CallError, isRefusal, NoClusterError } from './rpc/exceptions.js';
import type { RetryCause } from './types.js';

/** A call gets at least this timeout, however little is left of the time to retry. */
const SHORTEST_TIMEOUT_MS = 2000;

/** These are the final answer to an administrator's request, so they are never retried. */
const ANSWERS = [
  'TableExistsException',
  'NamespaceExistException',
  'NamespaceNotFoundException',
  'TableNotDisabledException',
  'TableNotEnabledException',
];

interface AttemptOptions extends RetryOptions {
  requestTimeoutMs: number;
  /** Names the cluster in messages. */
  cluster: string;
  closed: AbortSignal;
  /** Completes "waiting for ..." while a lookup is under way. */
  describeLookup: () => string;
  onRetry(cause: RetryCause, error: unknown): void;
}

/** The attempts at one piece of work, whose time to retry counts from its last progress. The owner calls `end`. */
export class Attempts {
  readonly signal: AbortSignal | undefined;
  readonly watcher: OutageWatcher | undefined;
  private backoff!: Backoff;
  private deadline!: number;
  private lastFailure: CallError | undefined;

  constructor(private readonly options: AttemptOptions) {
    this.signal = options.signal;
    this.watcher = options.watcher;
    this.renew();
  }

  /** For the next call. Its timeout is cut to the time that is left for retrying, so that a silent server cannot exceed that. */
  get callOptions(): Pick<CallOptions, 'timeoutMs' | 'signal' | 'watcher'> {
    const leftMs = Math.max(this.deadline - performance.now(), SHORTEST_TIMEOUT_MS);
    const timeoutMs = Math.ceil(Math.min(this.options.requestTimeoutMs, leftMs));
    return { timeoutMs, signal: this.signal, watcher: this.watcher };
  }

  /** Waits for a lookup, which may be shared with callers who retry for longer. */
  within<T>(lookup: Promise<T>, what = this.options.describeLookup): Promise<T> {
    const limited = this.deadline === Infinity ? abortable(lookup, this.signal) : this.untilDeadline(lookup);
    return watched(limited, this.watcher, what);
  }

  progressed(): void {
    this.backoff.end();
    this.renew();
  }

  /** Waits before the next attempt, or throws `error` if there should be none. */
  async pause(error: unknown): Promise<void> {
    const { closed } = this.options;
    closed.throwIfAborted();
    if (isRefusal(error, ...ANSWERS)) throw error;
    if (error instanceof NoClusterError && this.options.giveUpAfterMs === undefined) throw error;
    const known = error instanceof CallError ? error : undefined;
    this.lastFailure = known;
    await this.backoff.pause(error, known?.waitMs);
    this.options.onRetry(known?.retryCause ?? (error instanceof SetupError ? 'setup' : 'other'), error);
  }

  end(): void {
    this.backoff.end();
  }

  private untilDeadline<T>(lookup: Promise<T>): Promise<T> {
    const limitMs = Math.ceil(
      Math.min(Math.max(this.deadline - performance.now(), SHORTEST_TIMEOUT_MS), 2 ** 30),
    );
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        const message = `HBase (${this.options.cluster}) does not answer; check that it runs, and that this machine can reach ZooKeeper and the addresses that its servers advertise`;
        // An earlier attempt that ran to its end can say better what is wrong.
        reject(this.lastFailure ?? new CallError(message, { remedy: 'wait', timedOut: true }));
      }, limitMs);
    });
    return abortable(Promise.race([lookup, late]), this.signal).finally(() => clearTimeout(timer));
  }

  private renew(): void {
    this.backoff = new Backoff(this.options);
    this.deadline = performance.now() + (this.options.giveUpAfterMs ?? DEFAULT_GIVE_UP_MS);
  }
}
