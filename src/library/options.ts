import type { z } from 'zod';
import { ConfigError } from '../common/errors.js';
import { duration } from '../common/settings.js';
import { suggest } from '../common/suggest.js';
import type { RetryOptions } from '../common/waiting.js';
import { LATEST_TIMESTAMP } from '../hbase/cell.js';

/** As in YAML: `250ms`, `30s`, `7d`, or a number of milliseconds. */
export type Duration = string | number;

export interface CallOptions {
  /** Cancels the call. */
  signal?: AbortSignal | undefined;
  /** How long the call bears an outage, which may be `Infinity`. Default: `15s`. */
  giveUpAfter?: Duration | undefined;
}

/** Epoch milliseconds, or whatever else the table's timestamps count. */
export type CellTime = number | bigint | Date;

export function parseOptions<Schema extends z.ZodType>(
  what: string,
  schema: Schema,
  given: unknown,
): z.output<Schema> {
  const { data, error } = schema.safeParse(given, { error: plainly });
  if (!error) return data;
  const problems = error.issues.map(
    ({ path, message }) => (path.length > 0 ? `${path.join('.')}: ` : '') + message,
  );
  throw new ConfigError(`${what}: ${problems.join('; ')}`);
}

function plainly(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_type' && issue.expected === 'object') return 'expected an object of settings';
  if (issue.code !== 'unrecognized_keys') return undefined;
  const known = Object.keys((issue.inst as z.ZodObject).shape);
  return issue.keys.map((key) => `unknown key "${key}"; ${suggest(key, known)}`).join('; ');
}

const LISTS = ['select', 'families', 'fields'];

/** A misspelt option would be ignored, and a delete or a scan would then take more than was meant. */
export function checkOptions<Options extends object>(
  method: string,
  options: Options,
  known: readonly (keyof Options & string)[],
): void {
  if (typeof options !== 'object' || options === null) {
    throw new ConfigError(`${method} takes its options as an object`);
  }
  const unknown = Object.keys(options).find((name) => !(known as readonly string[]).includes(name));
  if (unknown !== undefined)
    throw new ConfigError(`${method} has no option "${unknown}"; ${suggest(unknown, known)}`);
  // What the compiler would catch, for callers in plain JavaScript.
  for (const [name, value] of Object.entries(options) as [string, unknown][]) {
    if (LISTS.includes(name) && typeof value === 'string') {
      throw new ConfigError(`\`${name}\` takes a list, such as ${JSON.stringify([value])}`);
    }
    if (name === 'filter' && ['function', 'string'].includes(typeof value)) {
      throw new ConfigError("`filter` takes one of HBase's `filters`; a scan's condition goes in `where`");
    }
  }
}

/** Checks a call's options, of which `others` are those beside `CallOptions`. */
export function checkCall<Options extends CallOptions>(
  method: string,
  options: Options = {} as Options,
  others: readonly (keyof Options & string)[] = [],
): RetryOptions {
  checkOptions(method, options, ['signal', 'giveUpAfter', ...others]);
  const { signal, giveUpAfter } = options;
  return {
    signal,
    giveUpAfterMs: giveUpAfter === Infinity ? Infinity : durationOf('giveUpAfter', giveUpAfter),
  };
}

/** In milliseconds. */
export function durationOf(name: string, given: Duration | undefined): number | undefined {
  return parseOptions(name, duration.optional(), given);
}

export function checkCount(name: string, value: number | undefined, least: number): void {
  if (value === undefined || ((Number.isSafeInteger(value) || value === Infinity) && value >= least)) return;
  throw new ConfigError(`${name} must be a whole number, at least ${least}, but is ${String(value)}`);
}

export function cellTime(time: CellTime): bigint {
  const count = time instanceof Date ? time.getTime() : time;
  if ((typeof count === 'bigint' || Number.isSafeInteger(count)) && count >= 0 && count < LATEST_TIMESTAMP) {
    return BigInt(count);
  }
  throw new ConfigError(`a cell timestamp is a Date or a whole number from 0 to 2^63-2, not ${String(time)}`);
}
