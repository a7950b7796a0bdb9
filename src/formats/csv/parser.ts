import { LINE_END } from '../../values/text.js';
import { MAX_TEXT_VALUES } from '../../values/value.js';
import { MAX_RECORD_CHARACTERS } from '../limits.js';

/** The usual ones, which are tried when none is given. */
export const DELIMITERS = [',', ';', '\t', '|', '\x01'];

export interface CsvDialect {
  delimiter: string;
  quotes: boolean;
  trim: boolean;
  /** How the user turns `quotes` off, for messages. Default: the flag of `load`. */
  noQuotes?: string;
}

export interface CsvRow {
  line: number;
  text: string;
  /** Null where there is nothing between two delimiters. With a `fault`, those before it. */
  fields: (string | null)[];
  fault?: string;
}

const QUOTE = 0x22;
const SPACE = 0x20;
const CR = 0x0d;
const LF = 0x0a;
const MARK = 0xfeff;

/**
 * RFC 4180, with any line end and with spaces around fields. A broken line is reported, and the next one read.
 * csv-parse would not do: after a broken quotation it drops the good lines that follow, and it takes six times as long.
 */
export class CsvParser {
  private text = '';
  private at = 0;
  /** An open quotation is looked at again only when the text has grown this long, which keeps the work linear. */
  private retryAt = 0;
  private readonly delimiter: number;

  constructor(
    private readonly dialect: CsvDialect,
    private line = 1,
  ) {
    this.delimiter = dialect.delimiter.charCodeAt(0);
  }

  /** The row with which a text begins, and whether more than line ends follow it. */
  static firstRow(text: string, dialect: CsvDialect): { row: CsvRow; more: boolean } {
    const parser = new CsvParser(dialect);
    parser.text = `${text}\n`;
    const row = parser.row(true)!;
    return { row, more: parser.at < text.length && /[^\r\n]/.test(text.slice(parser.at)) };
  }

  /** Takes whole lines, or `undefined` at the end, and gives the rows that are then complete. */
  *parse(lines: string | undefined): Generator<CsvRow> {
    this.text = this.text.slice(this.at) + (lines ?? '');
    this.at = 0;
    if (lines !== undefined && this.text.length < this.retryAt) return;
    this.retryAt = 0;
    while (this.at < this.text.length) {
      const row = this.row(lines === undefined);
      if (!row) return;
      yield row;
    }
  }

  private row(isLast: boolean): CsvRow | undefined {
    const { text, delimiter } = this;
    const { quotes, trim } = this.dialect;
    while (text.charCodeAt(this.at) === MARK) this.at++;
    const fields: (string | null)[] = [];
    let quoted = 0;
    let at = this.at;
    for (; ; at++) {
      const start = at;
      let code = text.charCodeAt(at);
      while (trim && code === SPACE && code !== delimiter) code = text.charCodeAt(++at);
      if (code === QUOTE && quotes) {
        const close = closingQuote(text, at + 1);
        if (close < 0) return this.unclosed(fields, isLast);
        fields.push(text.slice(at + 1, close).replaceAll('""', '"'));
        quoted++;
        at = close;
        do code = text.charCodeAt(++at);
        while (code === SPACE && code !== delimiter);
        if (code !== delimiter && code !== LF && code !== CR) {
          return this.broken(fields.slice(0, -1), 'text follows the closing quotation mark');
        }
      } else {
        while (code !== delimiter && code !== LF && code !== CR) code = text.charCodeAt(++at);
        const field = text.slice(start, at);
        fields.push((trim ? field.trim() : field) || null);
      }
      if (code !== delimiter) break;
      if (fields.length === MAX_TEXT_VALUES)
        return this.skipLine([], `it has more than ${MAX_TEXT_VALUES} fields`, at);
    }
    // Where every field is in quotes, an empty pair is the only way to leave one out.
    const row = this.finish(quoted === fields.length ? fields.map((field) => field || null) : fields, at);
    if (quoted > 0 && LINE_END.test(row.text)) this.line += countLineEnds(row.text);
    return row;
  }

  private unclosed(fields: (string | null)[], isLast: boolean): CsvRow | undefined {
    const length = this.text.length - this.at;
    if (isLast || length > MAX_RECORD_CHARACTERS)
      return this.broken(fields, 'a quotation mark is never closed');
    this.retryAt = Math.min(2 * length, MAX_RECORD_CHARACTERS);
    return undefined;
  }

  private broken(fields: (string | null)[], why: string): CsvRow {
    const fault = `${why}; double the marks inside a quoted field, or give ${this.dialect.noQuotes ?? '--no-quotes'} if there is no quoting`;
    return this.skipLine(fields, fault, this.at);
  }

  private skipLine(fields: (string | null)[], fault: string, from: number): CsvRow {
    return { ...this.finish(fields, from + this.text.slice(from).search(LINE_END)), fault };
  }

  private finish(fields: (string | null)[], end: number): CsvRow {
    const { text } = this;
    const row = { line: this.line++, text: text.slice(this.at, end), fields };
    this.at = end + (text.charCodeAt(end) === CR && text.charCodeAt(end + 1) === LF ? 2 : 1);
    return row;
  }
}

function countLineEnds(text: string): number {
  let count = 0;
  for (const ends = new RegExp(LINE_END, 'g'); ends.test(text);) count++;
  return count;
}

function closingQuote(text: string, from: number): number {
  for (let at = from; ; at += 2) {
    at = text.indexOf('"', at);
    if (at < 0 || text.charCodeAt(at + 1) !== QUOTE) return at;
  }
}

/** A blank line, or one of bare delimiters, as spreadsheets leave below their data. */
export function isEmptyRow({ fields, fault }: CsvRow): boolean {
  return !fault && fields.every((field) => !field?.trim());
}
