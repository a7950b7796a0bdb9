import { ConfigError, KafkaHBaseError } from '../../common/errors.js';
import type { Config } from '../../config/load.js';
import { ConfigProblems, type Path } from '../../config/problems.js';

export interface Finding {
  level: 'ok' | 'warning' | 'error';
  /** Begins with the setting that it concerns. */
  text: string;
  /** The configuration is wrong whatever the clusters hold. */
  misconfigured?: boolean;
}

/** What was found about one block of the configuration. */
export class Findings {
  constructor(
    private readonly config: Config,
    private readonly path: Path,
    readonly all: Finding[] = [],
  ) {}

  /** For a block inside this one. Its findings are listed with these. */
  within(path: Path): Findings {
    return new Findings(this.config, [...this.path, ...path], this.all);
  }

  ok(message: string): void {
    this.all.push({ level: 'ok', text: `${this.path.join('.')}: ${message}` });
  }

  warn(message: string, ...setting: Path): void {
    this.all.push({ level: 'warning', text: `${this.config.locate(...this.path, ...setting)}: ${message}` });
  }

  error(message: string, ...setting: Path): void {
    this.all.push({ level: 'error', text: `${this.config.locate(...this.path, ...setting)}: ${message}` });
  }

  /** Notes a failure of `work` as an error and yields nothing, so that the other checks go on. */
  async attempt<T>(work: () => T | Promise<T>, ...setting: Path): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof KafkaHBaseError)) throw error;
      const { config } = this;
      const path = config.culprit([...this.path, ...setting], error.message);
      const text =
        error instanceof ConfigProblems ? error.message : `${config.locate(...path)}: ${error.message}`;
      this.all.push({ level: 'error', text, misconfigured: error instanceof ConfigError });
      return undefined;
    }
  }
}
