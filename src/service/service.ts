import { ConfigError } from '../common/errors.js';
import type { Monitor } from './monitor.js';
import { createPipelines } from '../config/pipelines.js';
import type { Resources } from '../config/resources.js';
import { blameTransform } from '../sink/transform.js';
import { Supervisor } from './supervisor.js';

export interface ServiceOptions {
  /** Asks every pipeline to drain. */
  stop: AbortSignal;
  untilCaughtUp?: boolean;
}

/** Runs every pipeline of a configuration, and serves their state if it has an `http` block. */
export async function runService(resources: Resources, options: ServiceOptions): Promise<void> {
  const { log } = resources;
  const config = await resources.config();
  let monitor: Monitor | undefined;
  if (config.http) {
    const { Monitor } = await import('./monitor.js');
    monitor = new Monitor(config, resources);
    resources.observers = monitor.observers;
  }

  const pipelines = await createPipelines(resources);
  if (pipelines.length === 0) {
    throw new ConfigError(`${config.locate()}: there is nothing to run; add "sinks" or "sources"`);
  }
  const supervisor = new Supervisor(pipelines, { ...options, drainTimeoutMs: config.drainTimeout, log });
  if (monitor) log.info({ url: await monitor.serve(supervisor, config.http!) }, 'listening');
  resources.onClose(catchStrayErrors());
  await supervisor.run();
}

/** An error that a transform leaves unhandled fails its pipeline alone. Any other ends the process, as it would have. */
function catchStrayErrors(): () => void {
  const onError = (error: Error): void => {
    if (blameTransform(error)) return;
    stop();
    process.nextTick(() => {
      throw error;
    });
  };
  const stop = (): void => void process.off('unhandledRejection', onError).off('uncaughtException', onError);
  process.on('unhandledRejection', onError).on('uncaughtException', onError);
  return stop;
}
