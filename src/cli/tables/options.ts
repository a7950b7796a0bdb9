import { type Command, InvalidArgumentError } from 'commander';
import { wholeNumber } from '../command.js';
import { type OutputOptions, outputOptions } from '../output/print-rows.js';

export interface ReadFlags extends OutputOptions {
  select?: string[];
  families?: string[];
  versions?: number;
  since?: bigint;
  before?: bigint;
}

export const TABLE_OPERAND = ['<table>', "a mapping's name, or else an HBase table's"] as const;

/** For an option that takes `a,b`, and may be repeated. */
export function commaList(text: string, earlier: string[] = []): string[] {
  const names = text.split(',').map((name) => name.trim());
  if (names.includes('')) throw new InvalidArgumentError('Expected names, separated by commas.');
  return [...earlier, ...names];
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function cellTimestamp(text: string): bigint {
  if (/^\d{1,19}$/.test(text)) return BigInt(text);
  const day = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.exec(text)?.[1];
  const ms = Date.parse(text);
  // Date takes 30 February for a day in March.
  if (day && ms >= 0 && new Date(day).toISOString().startsWith(day)) return BigInt(ms);
  throw new InvalidArgumentError(
    'Expected epoch milliseconds, a day in UTC such as 2027-01-31, or a time such as 2027-01-31T12:00:00Z.',
  );
}

/** Declares `ReadFlags` on a command. */
export function readOptions(command: Command): Command {
  command
    .option('--select <fields>', 'only these fields, as a,b', commaList)
    .option('--families <families>', 'only the key and the fields of these families', commaList)
    .option(
      '--versions <n>',
      'a line for each cell, with its timestamp, up to n versions of it',
      wholeNumber(1),
    )
    .option('--since <time>', 'only cells with this timestamp or a later one', cellTimestamp)
    .option('--before <time>', 'only cells with an earlier timestamp', cellTimestamp);
  return outputOptions(command);
}
