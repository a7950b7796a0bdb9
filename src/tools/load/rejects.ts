import { type FileHandle, open, stat } from 'node:fs/promises';
import { ConfigError, type DataError, HaltError, messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { FileRecord } from '../../files/types.js';
import { stringifyJson } from '../../values/json.js';
import type { SourcedBatch } from './sources.js';

const FORMAT_VERSION = 1;
const LOGGED = 10;

export interface Reject {
  from: Omit<SourcedBatch, 'records'>;
  record: FileRecord;
  error: DataError;
}

/** Bad lines: put aside in a file, or else the end of the load. */
export class Rejects {
  count = 0;

  private constructor(
    private readonly file: FileHandle | undefined,
    readonly path: string | undefined,
    private readonly log: Logger,
  ) {}

  static async open(path: string | undefined, inputs: readonly string[], log: Logger): Promise<Rejects> {
    if (path === undefined) return new Rejects(undefined, path, log);
    const [own, ...others] = await Promise.all(
      [path, ...inputs].map((each) => stat(each === '-' ? '/dev/stdin' : each).catch(() => undefined)),
    );
    if (own?.isFile() && others.some((other) => other?.ino === own.ino && other.dev === own.dev)) {
      throw new ConfigError(`--rejects would overwrite ${path}, which is to be loaded`);
    }
    try {
      return new Rejects(await open(path, 'w'), path, log);
    } catch (cause) {
      throw new ConfigError(`cannot write rejects to ${path}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Without a file, throws for the first. */
  async add(rejects: readonly Reject[]): Promise<void> {
    if (rejects.length === 0) return;
    if (!this.file) {
      this.count++;
      const advice = 'To put bad lines aside and go on, give --rejects FILE';
      throw new HaltError(`${describe(rejects[0]!)}. ${advice}`, { cause: rejects[0]!.error });
    }
    for (const reject of rejects) if (this.count++ < LOGGED) this.log.warn({}, describe(reject));
    await this.file.appendFile(rejects.map(lineOf).join('')).catch((cause: unknown) => {
      throw new HaltError(`cannot write rejects to ${this.path}: ${messageOf(cause)}`, { cause });
    });
  }

  async close(): Promise<void> {
    await this.file?.close();
  }
}

function columnOf({ from, error }: Reject): number | undefined {
  const at = error.field === undefined ? -1 : (from.columns?.indexOf(error.field) ?? -1);
  return at < 0 ? undefined : at + 1;
}

function describe(reject: Reject): string {
  const { from, record, error } = reject;
  const column = columnOf(reject);
  const why = column
    ? `, column ${column} (${JSON.stringify(error.field)}): ${error.reason}`
    : `: ${error.message}`;
  return `${from.file}, ${from.unit} ${record.line}${why}`;
}

function lineOf(reject: Reject): string {
  const { from, record, error } = reject;
  const { line, text = stringifyJson(record.value) } = record;
  const { field, reason } = error;
  return `${JSON.stringify({ version: FORMAT_VERSION, file: from.file, line, column: columnOf(reject), field, reason, text })}\n`;
}
