import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { ConfigError } from '../common/errors.js';
import type { Config } from '../config/load.js';
import { createLogger, type LogOptions } from '../service/log.js';
import { Resources } from '../config/resources.js';
import { escapeControls } from './output/escape.js';

export const DEFAULT_CONFIG_FILE = 'kafka-hbase.yaml';

export interface CommonOptions extends LogOptions {
  config?: string;
}

/** What a command works with. The frame closes it when the command ends. */
export class Context extends Resources {
  /** What `-c` named, if anything. */
  readonly configFile: string | undefined;

  constructor(
    options: CommonOptions,
    /** Aborted by SIGINT, by SIGTERM, and when standard output closes. */
    readonly signal: AbortSignal,
  ) {
    super(() => readConfig(options.config), createLogger(options));
    this.configFile = options.config;
  }

  /** Writes a line of results, and waits while the reader is behind. */
  async print(line = ''): Promise<void> {
    this.signal.throwIfAborted();
    if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain', { signal: this.signal });
  }

  /** Writes a line for the user that is no result, to standard error. */
  tell(line: string): void {
    process.stderr.write(`${escapeControls(line)}\n`);
  }
}

async function readConfig(file: string | undefined): Promise<Config> {
  if (file === undefined && !existsSync(DEFAULT_CONFIG_FILE)) {
    throw new ConfigError(
      `there is no ${DEFAULT_CONFIG_FILE} here: name a configuration with -c FILE, or write one with "kafka-hbase init"`,
    );
  }
  const { loadConfig } = await import('../config/load.js');
  return loadConfig(file ?? DEFAULT_CONFIG_FILE);
}
