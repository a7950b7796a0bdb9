import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';

/** Why a command was cut short from outside. It is not reported as an error. */
export class Interruption extends Error {
  constructor(
    message: string,
    readonly exitStatus: number,
  ) {
    super(message);
  }
}

/** Aborts on SIGINT, on SIGTERM, and when the reader of standard output has gone, as `head` does. */
export function watchForInterruption(): AbortSignal {
  const controller = new AbortController();
  // Every call under way listens to it.
  setMaxListeners(0, controller.signal);
  let firstSignalAt: number | undefined;
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.on(name, () => {
      const exitStatus = 128 + constants.signals[name];
      firstSignalAt ??= performance.now();
      // Under npm one Ctrl-C arrives twice, from the terminal and forwarded. A later one means "now".
      if (name === 'SIGINT' && performance.now() - firstSignalAt > 1_000) process.exit(exitStatus);
      controller.abort(new Interruption(`stopped by ${name}`, exitStatus));
    });
  }
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    const readerLeft = error.code === 'EPIPE' || error.code === 'ECONNRESET';
    if (!readerLeft && !controller.signal.aborted) {
      process.stderr.write(`error: cannot write to standard output: ${error.message}\n`);
    }
    controller.abort(new Interruption('standard output is closed', readerLeft ? 0 : 1));
  });
  // Losing the logs is no reason to stop moving data.
  process.stderr.on('error', () => undefined);
  return controller.signal;
}
