import { setMaxListeners } from 'node:events';
import { sum } from '../common/collections.js';
import {
  ConfigError,
  HaltError,
  KafkaHBaseError,
  messageOf,
  OutageError,
  SetupError,
} from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { abortable, Backoff } from '../common/waiting.js';

/** `waiting` is `running` through an outage. */
export const PIPELINE_STATES = ['starting', 'running', 'waiting', 'draining', 'finished', 'failed'] as const;

export type PipelineState = (typeof PIPELINE_STATES)[number];

export interface PipelineStatus {
  pipeline: Pipeline;
  state: PipelineState;
  /** Why it failed, or what it waits for. */
  cause?: string;
}

interface Failure {
  pipeline: Pipeline;
  error: unknown;
}

export interface SupervisorOptions {
  /** Asks every pipeline to drain. */
  stop: AbortSignal;
  drainTimeoutMs: number;
  untilCaughtUp?: boolean;
  log: Logger;
}

/** How long an abandoned pipeline has for its last commit. Deployments add it to their grace period. */
export const LAST_COMMIT_MS = 5_000;

/** Runs pipelines side by side. One that fails stops alone, and stays visible as failed. */
export class Supervisor {
  private readonly phases = new Map<Pipeline, 'running' | 'finished' | { error: unknown }>();

  constructor(
    private readonly pipelines: readonly Pipeline[],
    private readonly options: SupervisorOptions,
  ) {}

  get statuses(): PipelineStatus[] {
    return this.pipelines.map((pipeline) => {
      const phase = this.phases.get(pipeline) ?? 'starting';
      if (typeof phase === 'object') return { pipeline, state: 'failed', cause: messageOf(phase.error) };
      if (phase === 'finished') return { pipeline, state: phase };
      const cause = pipeline.health.outage?.message;
      if (this.options.stop.aborted) return { pipeline, state: 'draining', cause };
      return { pipeline, state: cause && phase === 'running' ? 'waiting' : phase, cause };
    });
  }

  /** Whether every pipeline is at work or has finished it. */
  get ready(): boolean {
    return this.statuses.every(({ state }) => state === 'running' || state === 'finished');
  }

  /**
   * Settles when no pipeline is left running, and rejects if one failed. A clean stop is a success even after
   * an earlier failure, which was reported when it happened.
   */
  async run(): Promise<void> {
    const { stop, drainTimeoutMs, log } = this.options;
    setMaxListeners(0, stop);
    try {
      await abortable(this.prepare(), stop);
    } catch (error) {
      if (stop.aborted) return;
      throw error;
    }

    const abandon = new AbortController();
    const leave = new AbortController();
    setMaxListeners(0, abandon.signal);
    const overdue = new HaltError(
      `could not drain within drainTimeout (${drainTimeoutMs / 1000} s). Only what was acknowledged is committed; the rest is read again at the next start`,
    );
    let timer: NodeJS.Timeout | undefined;
    let excused: Pipeline[] = [];
    const drain = (): void => {
      if (!this.options.untilCaughtUp) excused = this.failures().map(({ pipeline }) => pipeline);
      log.info({ reason: messageOf(stop.reason) }, 'draining');
      timer = setTimeout(() => {
        timer = setTimeout(() => leave.abort(overdue), LAST_COMMIT_MS);
        abandon.abort(overdue);
      }, drainTimeoutMs);
    };
    if (stop.aborted) return;
    stop.addEventListener('abort', drain);
    try {
      const runs = this.pipelines.map((pipeline) => this.runOne(pipeline, abandon.signal));
      await abortable(Promise.all(runs), leave.signal);
    } finally {
      stop.removeEventListener('abort', drain);
      clearTimeout(timer);
    }

    abandon.signal.throwIfAborted();
    const failed = this.failures().filter(({ pipeline }) => !excused.includes(pipeline));
    if (failed.length === 0) return;
    throw new HaltError(
      failed.map(({ pipeline, cause }) => `${label(pipeline)} stopped: ${cause}`).join('\n  '),
    );
  }

  private failures(): PipelineStatus[] {
    return this.statuses.filter(({ state }) => state === 'failed');
  }

  /** Nothing starts unless everything can, and all that stands in the way is reported together. */
  private async prepare(): Promise<void> {
    let tried = this.pipelines;
    let failures = await this.prepareEach(tried);
    // One may have missed the topic or table that another has just created, and a third may need its own.
    while (failures.length < tried.length && failures.every(({ error }) => error instanceof SetupError)) {
      tried = failures.map(({ pipeline }) => pipeline);
      failures = await this.prepareEach(tried);
    }
    if (failures.length === 0) return;
    for (const { error } of failures) if (!(error instanceof KafkaHBaseError)) throw error;
    const text = failures
      .map(({ pipeline, error }) => `${label(pipeline)}: ${messageOf(error)}`)
      .join('\n  ');
    throw failures.some(({ error }) => error instanceof ConfigError)
      ? new ConfigError(text)
      : new HaltError(text);
  }

  private async prepareEach(pipelines: readonly Pipeline[]): Promise<Failure[]> {
    const failures: Failure[] = [];
    const mayWait = (): boolean => !this.options.untilCaughtUp && failures.length === 0;
    await Promise.all(
      pipelines.map((pipeline) =>
        this.prepareOne(pipeline, mayWait).catch((error: unknown) => failures.push({ pipeline, error })),
      ),
    );
    return failures;
  }

  /** A service may well come up before its clusters, so it waits for them. What is missing there is fatal. */
  private async prepareOne(pipeline: Pipeline, mayWait: () => boolean): Promise<void> {
    const { stop: signal } = this.options;
    const backoff = new Backoff({ signal, giveUpAfterMs: Infinity, watcher: pipeline.health });
    try {
      for (;;) {
        try {
          return await pipeline.prepare(signal);
        } catch (error) {
          if (!(error instanceof OutageError && mayWait())) throw error;
          await backoff.pause(error);
        }
      }
    } finally {
      backoff.end();
    }
  }

  private async runOne(pipeline: Pipeline, abandon: AbortSignal): Promise<void> {
    const { stop, untilCaughtUp } = this.options;
    const log = this.options.log.child({ [pipeline.kind]: pipeline.name });
    this.phases.set(pipeline, 'running');
    log.info({}, 'started');
    try {
      await pipeline.run({ drain: stop, abandon, untilCaughtUp });
      this.phases.set(pipeline, 'finished');
      const { records, rows, deadLetters } = pipeline.stats;
      log.info({ records, rows, deadLetters: sum(deadLetters.values()) }, 'finished');
    } catch (error) {
      this.phases.set(pipeline, { error });
      pipeline.health.note(messageOf(error));
      const detail =
        error instanceof KafkaHBaseError ? { code: error.code } : { stack: (error as Error).stack };
      log.error({ cause: messageOf(error), ...detail }, 'failed');
    }
  }
}

export function label({ kind, name }: Pick<Pipeline, 'kind' | 'name'>): string {
  return `${kind} ${name}`;
}
