import { ConfigError } from '../common/errors.js';
import { lookalikeHint } from '../common/suggest.js';
import { showValue } from '../values/text.js';
import { type CsvDialect, CsvParser, type CsvRow, DELIMITERS, isEmptyRow } from '../formats/csv/parser.js';
import { absentFrom, FieldNames, fold } from './names.js';
import type { ReadContext } from './types.js';

export interface CsvLayout {
  dialect: CsvDialect;
  /** Null for a column that has no name. */
  names: (string | null)[];
  /** The last line that is not data. */
  headerLine: number;
  /** The first rows of data. */
  sample: CsvRow[];
}

const SAMPLE_ROWS = 1_000;
const MOST_ROWS_ABOVE_HEADER = 50;
/** How Excel is told the delimiter. */
const SEP_LINE = /^\ufeff*"?sep=(.)"?(?=[\r\n])/i;

/** The first lines as one delimiter would have them. */
interface Reading {
  dialect: CsvDialect;
  rows: CsvRow[];
  /** The commonest number of fields. */
  width: number;
  /** Below 1: how many rows agree on their width, and then the width. It decides where known names do not. */
  regularity: number;
}

/** Finds the delimiter and the header in the first lines of a file. `undefined` if they hold no row. */
export function findLayout(head: string, firstLine: number, context: ReadContext): CsvLayout | undefined {
  const { options, wanted } = context;
  const declared = SEP_LINE.exec(head)?.[1];
  const given = options.delimiter ?? (options.format === 'tsv' ? '\t' : declared);
  const readings = (given === undefined ? DELIMITERS : [given]).map((delimiter): Reading => {
    const dialect = { delimiter, quotes: options.quotes ?? true, trim: options.trim ?? true };
    const rows = sampleOf(new CsvParser(dialect, firstLine).parse(head));
    if (declared !== undefined) rows.shift();
    const { width, share } = commonestWidth(rows);
    return { dialect, rows, width, regularity: width > 1 ? share * (1 - 0.1 / width) : 0 };
  });
  if (!options.columns && options.header !== false) return byHeader(readings, context);
  const columns = options.columns ?? [...new Set(wanted.fields.map(({ name }) => name))];
  return byColumns(readings, columns, declared === undefined ? 0 : firstLine, context);
}

/** For a file whose columns the user has named. It may have that same header all the same. */
function byColumns(readings: Reading[], columns: string[], sepLine: number, context: ReadContext): CsvLayout {
  checkRequired(columns, context, '--columns');
  const { dialect, rows } = best(
    readings,
    ({ width, regularity }) => Number(width === columns.length) + regularity,
  );
  const [first] = rows;
  const isHeader = first && columns.every((name, at) => fold(first.fields[at] ?? '') === fold(name));
  return {
    dialect,
    names: columns.map((name) => name || null),
    headerLine: isHeader ? first.line : sepLine,
    sample: isHeader ? rows.slice(1) : rows,
  };
}

/** The header is the row with the most names that we know. */
function byHeader(readings: Reading[], context: ReadContext): CsvLayout | undefined {
  const names = new FieldNames(context.wanted.fields);
  const candidates = readings.map((reading) => {
    const known = reading.rows
      .slice(0, MOST_ROWS_ABOVE_HEADER)
      .map(({ fields }) => new Set(names.match(fields).filter(Boolean)).size);
    const most = Math.max(0, ...known);
    return { ...reading, most, header: most > 0 ? known.indexOf(most) : firstFullRow(reading) };
  });
  const { dialect, rows, header } = best(candidates, ({ most, regularity }) => most + regularity);
  if (rows.length === 0) return undefined;
  const { fields, line, fault } = rows[header]!;
  if (fault) throw new ConfigError(`${context.name}, line ${line}: the header cannot be read: ${fault}`);
  checkRequired(
    fields,
    context,
    `the header on line ${line}`,
    '. If the file has no header, name its columns with --columns',
  );
  checkTitle(rows, header, context);
  return {
    dialect,
    names: fields.map((name) => name?.trim() || null),
    headerLine: line,
    sample: rows.slice(header + 1),
  };
}

/** The first with the highest score. */
function best<T>(candidates: T[], scoreOf: (candidate: T) => number): T {
  return candidates.reduce((a, b) => (scoreOf(b) > scoreOf(a) ? b : a));
}

function sampleOf(rows: Iterable<CsvRow>): CsvRow[] {
  const sample: CsvRow[] = [];
  for (const row of rows) if (!isEmptyRow(row) && sample.push(row) === SAMPLE_ROWS) break;
  return sample;
}

export function commonestWidth(rows: readonly CsvRow[]): { width: number; share: number } {
  const counts = new Map<number, number>();
  for (const { fields, fault } of rows)
    if (!fault) counts.set(fields.length, (counts.get(fields.length) ?? 0) + 1);
  const [[width, count] = [0, 0]] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0]);
  return { width, share: count / Math.max(rows.length, 1) };
}

function filled({ fields }: CsvRow): number {
  return fields.filter(Boolean).length;
}

/** With no name to go by, the header is the first row that is more than a title. */
function firstFullRow({ rows, width }: Reading): number {
  // Some programs end every line with a delimiter, but not the header.
  const usual = rows.filter(({ fields }) => fields.length === width);
  const used = Math.max(0, ...usual.map(({ fields }) => 1 + fields.findLastIndex(Boolean)));
  const isFull = (row: CsvRow): boolean => row.fields.length >= used && filled(row) > used / 2;
  return Math.max(0, rows.slice(0, MOST_ROWS_ABOVE_HEADER).findIndex(isFull));
}

function checkRequired(
  given: readonly (string | null)[],
  { name: file, wanted }: ReadContext,
  where: string,
  remedy = '',
): void {
  const matched = new FieldNames(wanted.fields).match(given);
  const missing = absentFrom(
    matched,
    wanted.fields.filter((field) => field.required),
  );
  if (missing.length === 0) return;
  const spare = given.filter((name, at): name is string => !!name && !matched[at]);
  const needed = missing.map((name) => `"${name}"${lookalikeHint(name, spare)}`).join(' and ');
  throw new ConfigError(
    `${file}: the row key needs ${needed}, which is not in ${where}: ${showValue(given)}${remedy}`,
  );
}

/** Rows above the header are passed over only if they cannot be data: they are narrower, or set apart. */
function checkTitle(rows: readonly CsvRow[], header: number, { name, notice }: ReadContext): void {
  if (header === 0) return;
  const headerRow = rows[header]!;
  for (let at = header - 1; at >= 0 && rows[at]!.line + 1 === rows[at + 1]!.line; at--) {
    const row = rows[at]!;
    if (filled(row) < filled(headerRow) || row.text.startsWith('#')) continue;
    throw new ConfigError(
      `${name}: line ${headerRow.line} looks like the header, but line ${row.line} looks like data. ` +
        `Pass over the lines above the header with --skip ${headerRow.line - 1}, or give --columns if there is none`,
    );
  }
  notice(`the header is on line ${headerRow.line}; the lines above it are passed over`);
}
