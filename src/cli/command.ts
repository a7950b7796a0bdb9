import { type Command, InvalidArgumentError } from 'commander';
import { byteSize } from '../common/settings.js';
import type { Context } from './context.js';

/** What a file in `commands/` exports as `command`. The file's name is the command's. */
export type CommandDefinition = Action | Group;

export interface Action<Options = unknown, Operands extends unknown[] = unknown[]> {
  /** One line, for the list of commands. */
  summary: string;
  /** More about it, for its own `--help`. */
  details?: string;
  /** Command lines, without the leading `kafka-hbase`. */
  examples: [string, ...string[]];
  /** A signal asks it to finish its work, so what it throws afterwards is still reported. */
  drains?: boolean;
  /** Declares operands and options. `-c`, `--log-level` and `--help` are there already. */
  configure?(command: Command): unknown;
  /** Resolves to the exit status, or to nothing for 0. What it throws is reported by its class. */
  run(context: Context, options: Options, ...operands: Operands): Promise<number | void>;
}

export interface Group {
  summary: string;
  subcommands: Record<string, CommandDefinition>;
}

/** Infers the types of options and operands from those that `run` declares. */
export function defineCommand<Options, Operands extends unknown[]>(
  action: Action<Options, Operands>,
): Action {
  return action;
}

/** Parses an option that is a whole number of at least `least`. */
export function wholeNumber(least = 0): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && Number.isSafeInteger(value) && value >= least) return value;
    throw new InvalidArgumentError(`Expected a whole number, at least ${least}.`);
  };
}

/** Parses an option that is a size as in YAML, of at least `least`, and gives its bytes. */
export function size(least = '1B'): (text: string) => number {
  return (text) => {
    const { data } = byteSize.safeParse(/^\d+$/.test(text) ? Number(text) : text);
    if (data !== undefined && data >= byteSize.parse(least)) return data;
    throw new InvalidArgumentError(`Expected a size such as 512MiB, at least ${least}.`);
  };
}
