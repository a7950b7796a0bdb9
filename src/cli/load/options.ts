import { type Command, InvalidArgumentError, Option } from 'commander';
import { NULL_POLICIES } from '../../common/settings.js';
import { DATE_ORDERS, DECIMAL_MARKS, FILE_FORMATS, TIME_UNITS } from '../../files/types.js';
import { size, wholeNumber } from '../command.js';
import { repeated, TABLE_OPERAND } from '../tables/options.js';

const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
  ['\\001', '\x01'],
]);

export function declareOptions(command: Command): void {
  const choice = (flags: string, text: string, choices: readonly string[]): Option =>
    new Option(flags, text).choices(choices);
  command
    .argument(...TABLE_OPERAND)
    .argument('<file...>', 'plain or gzipped; - is standard input')
    .optionsGroup('Writing:')
    .addOption(
      choice('--nulls <policy>', 'what a missing value does to its cell', NULL_POLICIES).default('skip'),
    )
    .option('--rejects <file>', 'put bad lines here, as JSON Lines, and go on (default: stop at the first)')
    .option('--dry-run', 'read and check the files, and write nothing')
    .option('--create', 'create the table if it is missing')
    .option(
      '--regions <n>',
      'create it with this many regions, split by a sample of the keys',
      wholeNumber(1),
    )
    .option('--key <column>', 'without a mapping: the row key (default: the column "key", or else the first)')
    .option(
      '--family <name>',
      'without a mapping: for columns not named family:qualifier (default: the only one)',
    )
    .option(
      '--max-cell-size <size>',
      "a larger cell is bad; match the servers' limit (default: 10MiB)",
      size(),
    )
    .optionsGroup('HFiles:')
    .option('--bulk', 'write HFiles instead of puts')
    .option(
      '--staging-dir <url>',
      'where they wait for the servers: webhdfs://namenode:9870/path or file:///path',
    )
    .option('--staging-dir-on-servers <url>', 'the same directory as the servers name it, if that differs')
    .option('--staging-tls-ca <file>', 'for swebhdfs://: PEM file of the CA certificates to trust')
    .option('--sort-memory <size>', 'memory for sorting (default: 64MiB)', size())
    .option('--spill-dir <dir>', "for temporary files (default: the system's)")
    .option('--files-per-region <n>', 'HFiles for each region and family (default: 1)', wholeNumber(1))
    .optionsGroup('Reading (by default, all is found from the content):')
    .addOption(choice('--format <format>', 'of the files', FILE_FORMATS))
    .option('--encoding <name>', 'of text that is not Unicode, such as windows-1251 or gbk')
    .option('--delimiter <character>', 'between fields; also "tab"', parseDelimiter)
    .option('--columns <names>', 'the columns of a file without a header, as a,b,c', (text) =>
      text.split(',').map((name) => name.trim()),
    )
    .option('--no-header', "the file has none, and its columns are the mapping's fields in order")
    .option('--skip <lines>', 'skip this many lines at the top', wholeNumber())
    .option('--no-quotes', 'a quotation mark is a character like any other')
    .option('--no-trim', 'keep the spaces around values that are not in quotes')
    .option('--null-text <text>', 'text that stands for no value; may be repeated', repeated)
    .addOption(choice('--decimal <mark>', 'the decimal mark of numbers', DECIMAL_MARKS))
    .addOption(choice('--date-order <order>', 'whether day or month comes first in 03/04/2025', DATE_ORDERS))
    .addOption(choice('--time-unit <unit>', 'of timestamps that are bare numbers', TIME_UNITS))
    .option('--time-zone <zone>', 'of timestamps that name none: UTC, +01:00, Europe/Berlin');
}

function parseDelimiter(text: string): string {
  const delimiter = DELIMITER_NAMES.get(text) ?? text;
  if (/^[^"\r\n]$/.test(delimiter)) return delimiter;
  throw new InvalidArgumentError(
    'Expected one character, "tab" or "space", and no quotation mark or line end.',
  );
}
