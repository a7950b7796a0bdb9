import { counted } from '../common/counts.js';
import { ConfigError, DataError } from '../common/errors.js';
import { lookalikeHint } from '../common/suggest.js';
import type { ValueRecord } from '../values/value.js';
import { commonestWidth, type CsvLayout, findLayout } from './csv-layout.js';
import { CsvParser, type CsvRow, isEmptyRow } from '../formats/csv/parser.js';
import { fileSpelling } from './file-spelling.js';
import { startingWith } from './input.js';
import { absentFrom, FieldNames, setPath } from './names.js';
import type { ReadValue } from '../values/spelling/spelling.js';
import type { Text } from './text.js';
import type { FileRecord, ReadContext, RecordBatch, WantedField } from './types.js';

const BATCH_RECORDS = 1_000;
const TOTAL = /^(grand )?(totals?|sum|summe|gesamt):?$/i;

interface Column extends WantedField {
  read: ReadValue | undefined;
}

export async function* readCsv(text: Text, head: string, context: ReadContext): AsyncGenerator<RecordBatch> {
  const layout = findLayout(head, text.firstLine, context);
  if (!layout) return;
  const parser = new CsvParser(layout.dialect, text.firstLine);
  const reader = new RowReader(layout, text, context);
  const columns = reader.columns.map((column) => column?.name);
  let last: CsvRow | undefined;

  function* batchesOf(piece: string | undefined): Generator<RecordBatch> {
    const records: FileRecord[] = [];
    for (const row of parser.parse(piece)) {
      if (!reader.isData(row)) continue;
      last = row;
      records.push(reader.read(row));
      if (records.length === BATCH_RECORDS) yield { records: records.splice(0), unit: 'line', columns };
    }
    if (records.length > 0) yield { records, unit: 'line', columns };
  }
  for await (const piece of startingWith([head], text.pieces)) yield* batchesOf(piece);
  yield* batchesOf(undefined);
  if (last && TOTAL.test(last.fields[0] ?? '')) {
    context.notice(`line ${last.line} looks like a row of totals, but is read as data`);
  }
}

class RowReader {
  /** Up to the last one that has a name. */
  readonly columns: (Column | undefined)[];
  private readonly nulls: Set<string>;
  /** With the empty fields that end the header or most lines. In a line of its own, one shows a split value. */
  private readonly mostFields: number;

  constructor(
    private readonly layout: CsvLayout,
    private readonly text: Text,
    private readonly context: ReadContext,
  ) {
    const { sample, dialect } = layout;
    const fields = fieldsOf(layout.names, context);
    const samples = fields.map((field, at) => ({
      type: field?.type,
      texts: sample.map((row) => row.fields[at]),
    }));
    const spelling = fileSpelling(context, samples, dialect.delimiter);
    this.columns = fields.map((field) => field && { ...field, read: spelling.readerOf(field.type) });
    this.nulls = new Set(context.options.nullText);
    const { width, share } = commonestWidth(sample);
    this.mostFields = Math.max(layout.names.length, share > 0.5 ? width : 0);
  }

  isData(row: CsvRow): boolean {
    const { headerLine, names } = this.layout;
    if (row.line <= headerLine || isEmptyRow(row)) return false;
    const repeatsHeader = row.fields[0] === names[0] && names.every((name, at) => row.fields[at] === name);
    if (!repeatsHeader || names.length === 1) return true;
    this.context.notice('lines that repeat the header are passed over');
    return false;
  }

  read(row: CsvRow): FileRecord {
    const { line, text } = row;
    try {
      return { line, text, value: this.recordOf(row) };
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      return { line, text, value: null, error };
    }
  }

  private recordOf({ fields, fault }: CsvRow): ValueRecord {
    const { columns, nulls } = this;
    if (fault) throw new DataError('undecodable', fault, { field: columns[fields.length]?.name });
    if (fields.length < columns.length || (fields.length > columns.length && this.hasSurplus(fields))) {
      const hint = fields.length > columns.length ? '; a value that holds the delimiter needs quotes' : '';
      const count = counted(fields.length, 'field');
      throw new DataError('undecodable', `it has ${count}, but there are ${columns.length} columns${hint}`, {
        field: columns[fields.length]?.name,
      });
    }
    const record: ValueRecord = {};
    for (let at = 0; at < columns.length; at++) {
      const column = columns[at];
      if (!column) continue;
      const field = fields[at]!;
      try {
        const damage = this.text.damageIn(field);
        if (damage) throw damage;
        const given = nulls.size > 0 && nulls.has(field) ? null : field;
        setPath(record, column.path, column.read ? column.read(given) : given);
      } catch (error) {
        throw error instanceof DataError ? error.inField(column.name) : error;
      }
    }
    return record;
  }

  private hasSurplus(fields: readonly (string | null)[]): boolean {
    return fields.length > this.mostFields || fields.slice(this.columns.length).some(Boolean);
  }
}

/** What each column is read as, or `undefined` where it is left out. */
function fieldsOf(
  given: readonly (string | null)[],
  { name: file, wanted, notice }: ReadContext,
): (WantedField | undefined)[] {
  const names = given.slice(0, 1 + given.findLastIndex(Boolean));
  const matched = new FieldNames(wanted.fields).match(names);
  const fields = names.map((name, at) => {
    if (matched[at]) return matched[at];
    if (name !== null && wanted.open) return { name, path: [name], type: undefined, required: false };
    const reason =
      name === null
        ? 'it has no name'
        : `the mapping has no field ${JSON.stringify(name)}${lookalikeHint(name, absentFrom(matched, wanted.fields))}`;
    notice(`column ${at + 1} is left out: ${reason}`);
    return undefined;
  });
  const seen = new Map<string, number>();
  for (const [at, field] of fields.entries()) {
    if (!field) continue;
    const name = field.path.join('.');
    const before = seen.get(name);
    if (before !== undefined) {
      throw new ConfigError(`${file}: columns ${before + 1} and ${at + 1} are both ${JSON.stringify(name)}`);
    }
    seen.set(name, at);
  }
  const absent = absentFrom(fields, wanted.fields);
  if (absent.length > 0) notice(`it has no column for ${absent.join(', ')}`);
  return fields;
}
