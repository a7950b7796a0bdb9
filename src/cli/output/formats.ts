import stringWidth from 'string-width';
import { stringifyJson } from '../../values/json.js';
import { toText } from '../../values/text.js';
import { Decimal, JsonNumber } from '../../values/value.js';
import { defuseFormula, escapeControls } from './escape.js';

export const OUTPUT_FORMATS = ['table', 'jsonl', 'csv'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

/** Values in the order of the columns. */
export type OutputRow = readonly unknown[];

/** Turns rows into text. It may keep some back until `end`. */
export interface Formatter {
  add(rows: readonly OutputRow[]): string;
  end(): string;
}

export function jsonLines(columns: readonly string[]): Formatter {
  const names = columns.map((name) => `${JSON.stringify(name)}:`);
  const line = (row: OutputRow): string =>
    `{${escapeControls(names.map((name, i) => name + stringifyJson(row[i] ?? null)).join(','))}}\n`;
  return { add: (rows) => rows.map(line).join(''), end: () => '' };
}

interface CsvOptions {
  raw: boolean;
  terminal: boolean;
  /** Hears of the first text that is changed. */
  tell: (line: string) => void;
}

/** Null is an empty field, and empty text a quoted one. */
export function csv(columns: readonly string[], options: CsvOptions): Formatter {
  let hasTold = false;
  const field = (value: unknown): string => {
    if (value === null || value === undefined) return '';
    const exact = toText(value);
    if (isNumber(value)) return exact;
    let text = options.raw ? exact : defuseFormula(exact);
    if (text !== exact && !hasTold) {
      options.tell(
        "text that a spreadsheet would run got a leading '; to load this CSV again, add --raw-csv",
      );
      hasTold = true;
    }
    if (options.terminal) text = escapeControls(text);
    // Some spreadsheets split on semicolons and tabs, which would start a cell that nobody defused.
    return /^$|[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const line = (row: OutputRow): string => `${row.map(field).join(',')}\n`;
  let header = line(columns);
  const add = (rows: readonly OutputRow[]): string => {
    const text = header + rows.map(line).join('');
    header = '';
    return text;
  };
  return { add, end: () => add([]) };
}

/** The first rows decide the widths, so that a table of any length needs no more memory than they do. */
const MEASURED_ROWS = 1_000;
const MEASURED_CHARACTERS = 1_000_000;
/** A longer value is shown whole, and pushes the rest of its own line aside. */
const MAX_PADDED_WIDTH = 80;

interface TableCell {
  text: string;
  alignRight: boolean;
}

export function table(columns: readonly string[]): Formatter {
  const cell = (value: unknown): TableCell => ({
    text: value === null || value === undefined ? 'NULL' : escapeControls(toText(value)),
    alignRight: isNumber(value),
  });
  let widths: number[] | undefined;
  const held = [columns.map(cell)];
  let heldCharacters = 0;
  const line = (cells: TableCell[]): string => {
    const padded = cells.map(({ text, alignRight }, i) => {
      const padding = ' '.repeat(Math.max(0, widths![i]! - widthOf(text)));
      return alignRight ? padding + text : i === cells.length - 1 ? text : text + padding;
    });
    return `${padded.join('  ')}\n`;
  };
  const end = (): string => {
    if (!widths) {
      widths = columns.map((_, i) =>
        held.reduce((width, cells) => Math.max(width, widthOf(cells[i]!.text)), 0),
      );
      held[0]!.forEach((heading, i) => (heading.alignRight = held.some((cells) => cells[i]!.alignRight)));
      held.splice(
        1,
        0,
        widths.map((width) => cell('-'.repeat(width))),
      );
    }
    return held.splice(0).map(line).join('');
  };
  const add = (rows: readonly OutputRow[]): string => {
    for (const row of rows) {
      const cells = row.map(cell);
      for (const { text } of cells) heldCharacters += text.length;
      held.push(cells);
    }
    return widths || held.length > MEASURED_ROWS || heldCharacters > MEASURED_CHARACTERS ? end() : '';
  };
  return { add, end };
}

function widthOf(text: string): number {
  const plain = text.length > 4 * MAX_PADDED_WIDTH || /^[ -~]*$/.test(text);
  return Math.min(MAX_PADDED_WIDTH, plain ? text.length : stringWidth(text));
}

function isNumber(value: unknown): boolean {
  return (
    typeof value === 'number' ||
    typeof value === 'bigint' ||
    value instanceof Decimal ||
    value instanceof JsonNumber
  );
}
