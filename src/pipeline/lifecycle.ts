import { sum } from '../common/collections.js';
import { HaltError, KafkaHBaseError, messageOf, OutageError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable, Backoff } from '../common/waiting.js';
import type { Pipeline } from './pipeline.js';

/** `waiting` is `running` without progress. */
export const PIPELINE_STATES = [
  'starting',
  'running',
  'waiting',
  'draining',
  'paused',
  'finished',
  'failed',
] as const;

export type PipelineState = (typeof PIPELINE_STATES)[number];

export interface PipelineStatus {
  pipeline: Pipeline;
  state: PipelineState;
  /** Why it failed, or what it waits for. */
  cause?: string;
}

export interface LifecycleOptions {
  drainTimeoutMs: number;
  untilCaughtUp?: boolean;
  log: Logger;
  /** Called when the pipeline has finished or failed. */
  onEnd(): void;
}

/** How long an abandoned pipeline has for its last commit. Deployments add it to their grace period. */
export const LAST_COMMIT_MS = 5_000;

/** Starts, pauses, drains and restarts one pipeline, whatever the others in its process do. */
export class Lifecycle {
  /** Set if a drain has taken longer than it may. */
  overdue: HaltError | undefined;
  private state: Exclude<PipelineState, 'waiting'> = 'starting';
  private failure: unknown;
  private isPrepared = false;
  private run: { drain: AbortController; ended: Promise<void> } | undefined;
  /** The state that the present run's end leads to, unless it fails. */
  private afterRun: 'finished' | 'paused' | 'starting' = 'finished';
  private readonly log: Logger;

  constructor(
    readonly pipeline: Pipeline,
    private readonly options: LifecycleOptions,
  ) {
    this.log = options.log.child({ [pipeline.kind]: pipeline.name });
  }

  get status(): PipelineStatus {
    const { pipeline, state } = this;
    if (state === 'failed') return { pipeline, state, cause: messageOf(this.failure) };
    if (state === 'finished' || state === 'paused') return { pipeline, state };
    const cause = pipeline.health.obstacle;
    return { pipeline, state: cause && state === 'running' ? 'waiting' : state, cause };
  }

  /** A service may well come up before its clusters, so it waits for them while `mayWait`. What is missing there is fatal. */
  async prepare(signal: AbortSignal, mayWait: () => boolean = () => true): Promise<void> {
    const backoff = new Backoff({ signal, giveUpAfterMs: Infinity, watcher: this.pipeline.health });
    try {
      while (!this.isPrepared) {
        try {
          await this.pipeline.prepare(signal);
          this.isPrepared = true;
        } catch (error) {
          if (!(error instanceof OutageError && mayWait())) throw error;
          await backoff.pause(error);
        }
      }
    } finally {
      backoff.end();
    }
  }

  /** Does nothing to a pipeline that runs. One that is draining starts again when it has drained. */
  start(): void {
    if (this.run?.drain.signal.aborted) this.afterRun = 'starting';
    if (this.run) return;
    const drain = new AbortController();
    [this.state, this.afterRun, this.overdue] = ['starting', 'finished', undefined];
    this.run = { drain, ended: this.runOnce(drain.signal) };
  }

  /** Resolves when the pipeline has finished what it had read, or `drainTimeout` has passed. */
  drain(reason?: unknown): Promise<void> {
    return this.stopRun('finished', reason);
  }

  /** The same, but the pipeline counts as ready, and keeps the service running, until it is started again. */
  pause(): Promise<void> {
    return this.stopRun('paused');
  }

  /** Resolves when the old run has drained and the new one has begun. */
  async restart(): Promise<void> {
    if (this.run) await this.stopRun('starting');
    else this.start();
  }

  private async stopRun(next: typeof this.afterRun, reason?: unknown): Promise<void> {
    this.afterRun = next;
    if (this.run) {
      this.state = 'draining';
      this.run.drain.abort(reason);
      await this.run.ended;
    } else if (this.state !== 'failed' || next !== 'finished') this.state = next;
  }

  private async runOnce(drain: AbortSignal): Promise<void> {
    const { pipeline, log } = this;
    const { untilCaughtUp, drainTimeoutMs } = this.options;
    const [abandon, leave] = [new AbortController(), new AbortController()];
    let timer: NodeJS.Timeout | undefined;
    const giveUp = (): void => {
      this.overdue = new HaltError(
        `could not drain within drainTimeout (${drainTimeoutMs / 1000} s). Only what was acknowledged is committed; the rest is read again at the next start`,
      );
      timer = setTimeout(() => leave.abort(this.overdue), LAST_COMMIT_MS);
      abandon.abort(this.overdue);
    };
    const startTimer = (): void => void (timer = setTimeout(giveUp, drainTimeoutMs));
    drain.addEventListener('abort', startTimer);
    try {
      await abortable(this.prepare(drain), drain);
      drain.throwIfAborted();
      [this.state, this.isPrepared] = ['running', false];
      log.info({}, 'started');
      await abortable(pipeline.run({ drain, abandon: abandon.signal, untilCaughtUp }), leave.signal);
      const { records, rows, deadLetters } = pipeline.stats;
      log.info({ records, rows, deadLetters: sum(deadLetters.values()) }, 'finished');
      this.state = this.afterRun;
    } catch (error) {
      if (drain.aborted && error === drain.reason) this.state = this.afterRun;
      else this.fail(error);
    }
    clearTimeout(timer);
    this.run = undefined;
    if (this.afterRun === 'starting') this.start();
    else this.options.onEnd();
  }

  private fail(error: unknown): void {
    [this.state, this.failure] = ['failed', error];
    this.pipeline.health.note(messageOf(error));
    const detail =
      error instanceof KafkaHBaseError ? { code: error.code } : { stack: (error as Error).stack };
    this.log.error({ cause: messageOf(error), ...detail }, 'failed');
  }
}
