import { SetupError } from '../common/errors.js';
import { abortable, Backoff, DEFAULT_GIVE_UP_MS, type RetryOptions } from '../common/waiting.js';
import { CallError, isRefusal, NoClusterError } from './rpc/exceptions.js';
import type { RetryCause } from './types.js';

/** Even the last attempt gets this long. */
const SHORTEST_TIMEOUT_MS = 2000;

/** These answer an administrator's request. Nobody will mend them, so they are never retried. */
const ANSWERS = [
  'TableExistsException',
  'NamespaceExistException',
  'TableNotDisabledException',
  'TableNotEnabledException',
];

interface AttemptOptions extends RetryOptions {
  requestTimeoutMs: number;
  /** Names the cluster in messages. */
  cluster: string;
  closed: AbortSignal;
  onRetry(cause: RetryCause, error: unknown): void;
}

/** The attempts at one piece of work, whose time to retry counts from its last progress. The owner calls `end`. */
export class Attempts {
  readonly signal: AbortSignal | undefined;
  private backoff!: Backoff;
  private deadline!: number;
  private lastFailure: CallError | undefined;

  constructor(private readonly options: AttemptOptions) {
    this.signal = options.signal;
    this.renew();
  }

  /** For the next call, so that a silent server cannot outlast the caller's time to retry. */
  get timeoutMs(): number {
    const leftMs = Math.max(this.deadline - performance.now(), SHORTEST_TIMEOUT_MS);
    return Math.ceil(Math.min(this.options.requestTimeoutMs, leftMs));
  }

  /** Waits for a lookup, which may be shared with callers who retry for longer. */
  async within<T>(lookup: Promise<T>): Promise<T> {
    if (this.deadline === Infinity) return abortable(lookup, this.signal);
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

  private renew(): void {
    this.backoff = new Backoff(this.options);
    this.deadline = performance.now() + (this.options.giveUpAfterMs ?? DEFAULT_GIVE_UP_MS);
  }
}
