import { once } from 'node:events';
import { type Command, Option } from 'commander';
import type { Context } from '../context.js';
import {
  csv,
  type Formatter,
  jsonLines,
  OUTPUT_FORMATS,
  type OutputFormat,
  type OutputRow,
  table,
} from './formats.js';

export interface OutputOptions {
  format?: OutputFormat;
  rawCsv?: boolean;
}

export type OutputBatches = Iterable<readonly OutputRow[]> | AsyncIterable<readonly OutputRow[]>;

/** Declares `OutputOptions` on a command. */
export function outputOptions(command: Command): Command {
  return command
    .addOption(new Option('--format <format>', 'how to print rows (default: table)').choices(OUTPUT_FORMATS))
    .option('--raw-csv', "leave out the ' that keeps text such as =1+1 from becoming a spreadsheet formula");
}

/** The `--format` of a command whose result is no single list of rows, and so cannot be a CSV. */
export function reportFormatOption(): Option {
  return new Option('--format <format>', 'how to print (default: table)').choices(['table', 'jsonl']);
}

/** Prints rows as they come, and reads on only as fast as standard output is read. */
export async function printRows(
  context: Pick<Context, 'signal' | 'tell'>,
  options: OutputOptions,
  columns: readonly string[],
  batches: OutputBatches,
): Promise<void> {
  const { signal } = context;
  for await (const text of formatRows(context, options, columns, batches, process.stdout.isTTY)) {
    signal.throwIfAborted();
    if (!process.stdout.write(text)) await once(process.stdout, 'drain', { signal });
  }
}

export async function* formatRows(
  context: Pick<Context, 'tell'>,
  { format = 'table', rawCsv = false }: OutputOptions,
  columns: readonly string[],
  batches: OutputBatches,
  terminal = false,
): AsyncGenerator<string> {
  let formatter: Formatter;
  if (format === 'csv')
    formatter = csv(columns, { raw: rawCsv, terminal, tell: (line) => context.tell(line) });
  else formatter = format === 'jsonl' ? jsonLines(columns) : table(columns);
  for await (const rows of batches) yield formatter.add(rows);
  yield formatter.end();
}
