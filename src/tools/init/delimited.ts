import { CsvParser, DELIMITERS } from '../../formats/csv/parser.js';

export interface Delimited {
  delimiter: string;
  /** Made up, since messages have no header. */
  fields: string[];
}

/** Prose has commas too, but not the same number in nearly every message, and it has a space after each. */
const AGREEING_SHARE = 0.9;

/** The delimiter that splits nearly all of these texts into the same number of fields, if there is one. */
export function findDelimiter(texts: readonly string[]): Delimited | undefined {
  let best: Delimited | undefined;
  for (const delimiter of DELIMITERS) {
    if (delimiter !== '\t' && texts.every((text) => text.includes(`${delimiter} `))) continue;
    const counts = new Map<number, number>();
    for (const text of texts) {
      const { row, more } = CsvParser.firstRow(text, { delimiter, quotes: true, trim: true });
      if (!more && !row.fault) counts.set(row.fields.length, (counts.get(row.fields.length) ?? 0) + 1);
    }
    const [width = 0] = [...counts].find(([, count]) => count >= AGREEING_SHARE * texts.length) ?? [];
    if (width <= (best?.fields.length ?? 1)) continue;
    best = { delimiter, fields: Array.from({ length: width }, (_, at) => `field${at + 1}`) };
  }
  return best;
}
