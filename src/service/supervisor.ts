import { setMaxListeners } from 'node:events';
import { ConfigError, HaltError, KafkaHBaseError, messageOf, SetupError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable, onAbort } from '../common/waiting.js';
import { Lifecycle, type PipelineStatus } from '../pipeline/lifecycle.js';
import type { Pipeline } from '../pipeline/pipeline.js';

interface Failure {
  lifecycle: Lifecycle;
  error: unknown;
}

export interface SupervisorOptions {
  /** Asks every pipeline to drain. */
  stop: AbortSignal;
  drainTimeoutMs: number;
  untilCaughtUp?: boolean;
  log: Logger;
}

/** Runs pipelines side by side. One that fails stops alone, and stays visible as failed. */
export class Supervisor {
  readonly lifecycles: readonly Lifecycle[];
  private wake: (() => void) | undefined;

  constructor(
    pipelines: readonly Pipeline[],
    private readonly options: SupervisorOptions,
  ) {
    this.lifecycles = pipelines.map(
      (pipeline) => new Lifecycle(pipeline, { ...options, onEnd: () => this.wake?.() }),
    );
  }

  get statuses(): PipelineStatus[] {
    return this.lifecycles.map(({ status }) => status);
  }

  /** Whether every pipeline is at work, has finished it, or is paused. */
  get ready(): boolean {
    return this.statuses.every(
      ({ state }) => state === 'running' || state === 'finished' || state === 'paused',
    );
  }

  /**
   * Settles when no pipeline is left running, and rejects if one failed. A clean stop is a success even after
   * an earlier failure, which was reported when it happened.
   */
  async run(): Promise<void> {
    const { stop, untilCaughtUp, log } = this.options;
    setMaxListeners(0, stop);
    try {
      await abortable(this.prepare(), stop);
    } catch (error) {
      if (!stop.aborted) throw error;
    }
    if (stop.aborted) return;

    for (const lifecycle of this.lifecycles) lifecycle.start();
    let excused: Pipeline[] = [];
    const unlisten = onAbort(stop, () => {
      if (!untilCaughtUp) excused = this.failures().map(({ pipeline }) => pipeline);
      log.info({ reason: messageOf(stop.reason) }, 'draining');
      for (const lifecycle of this.lifecycles) void lifecycle.drain(stop.reason).then(() => this.wake?.());
    });
    while (this.statuses.some(({ state }) => state !== 'finished' && state !== 'failed')) {
      await new Promise<void>((wake) => (this.wake = wake));
    }
    unlisten();

    for (const { overdue } of this.lifecycles) if (overdue) throw overdue;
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
    let tried = this.lifecycles;
    let failures = await this.prepareEach(tried);
    // One may have missed the topic or table that another has just created, and a third may need its own.
    while (failures.length < tried.length && failures.every(({ error }) => error instanceof SetupError)) {
      tried = failures.map(({ lifecycle }) => lifecycle);
      failures = await this.prepareEach(tried);
    }
    if (failures.length === 0) return;
    for (const { error } of failures) if (!(error instanceof KafkaHBaseError)) throw error;
    const text = failures
      .map(({ lifecycle, error }) => `${label(lifecycle.pipeline)}: ${messageOf(error)}`)
      .join('\n  ');
    throw failures.some(({ error }) => error instanceof ConfigError)
      ? new ConfigError(text)
      : new HaltError(text);
  }

  private async prepareEach(lifecycles: readonly Lifecycle[]): Promise<Failure[]> {
    const failures: Failure[] = [];
    // What one pipeline misses may yet be created by another, once that one's cluster is up.
    const isProvisional = ({ lifecycle: { pipeline }, error }: Failure): boolean =>
      error instanceof SetupError &&
      lifecycles.some(
        ({ pipeline: other }) =>
          other !== pipeline &&
          other.dependencies?.creates.some((name) => pipeline.dependencies?.needs.includes(name)),
      );
    const mayWait = (): boolean => !this.options.untilCaughtUp && failures.every(isProvisional);
    await Promise.all(
      lifecycles.map((lifecycle) =>
        lifecycle
          .prepare(this.options.stop, mayWait)
          .catch((error: unknown) => failures.push({ lifecycle, error })),
      ),
    );
    return failures;
  }
}

export function label({ kind, name }: Pick<Pipeline, 'kind' | 'name'>): string {
  return `${kind} ${name}`;
}
