import { counted } from '../../common/counts.js';
import { DataError } from '../../common/errors.js';
import type { Shape } from '../../values/shape.js';
import { setField, type ValueRecord } from '../../values/value.js';
import { undecodable } from '../faults.js';
import { scalar } from '../logical.js';
import type { FormatSettings, Role } from '../settings.js';
import { messageText } from '../simple.js';
import type { Decoded, Decoder } from '../types.js';
import { type CsvDialect, CsvParser, type CsvRow, DELIMITERS } from './parser.js';

export const DEFAULT_DELIMITER = ',';

/** One delimited line for each message. Every field is text or null; the mapping gives it a type. */
export class CsvDecoder implements Decoder {
  readonly shape: Shape;
  private readonly names: readonly string[];
  private readonly dialect: CsvDialect;
  private readonly nulls: readonly (string | null)[];

  constructor(
    { fields = [], delimiter = DEFAULT_DELIMITER, quotes = true, trim = true, nullText = [] }: FormatSettings,
    private readonly role: Role,
  ) {
    this.names = fields;
    this.dialect = { delimiter, quotes, trim, noQuotes: `${role}.quotes: false` };
    this.nulls = nullText;
    this.shape = { kind: 'record', fields: new Map(fields.map((name) => [name, scalar('string')])) };
  }

  decode(bytes: Buffer): Decoded {
    const { names, nulls } = this;
    const row = this.rowOf(messageText(bytes, this.role));
    const { fields } = row;
    if (row.fault) throw new DataError('undecodable', row.fault, { field: names[fields.length] });
    if (fields.length !== names.length) throw this.wrongWidth(row);
    if (names.length > 1 && names.every((name, at) => fields[at] === name)) {
      throw undecodable(`the ${this.role} is a header line, not a record`);
    }
    const value: ValueRecord = {};
    for (let at = 0; at < names.length; at++) {
      setField(value, names[at]!, nulls.includes(fields[at]!) ? null : fields[at]!);
    }
    return { value, shape: this.shape };
  }

  private rowOf(text: string): CsvRow {
    const { row, more } = CsvParser.firstRow(text, this.dialect);
    if (!more || row.fault) return row;
    throw undecodable(`the ${this.role} has several lines; format csv reads one record from each message`);
  }

  private wrongWidth({ fields, text }: CsvRow): DataError {
    const { role, names, dialect } = this;
    const other =
      fields.length === 1 && DELIMITERS.find((each) => each !== dialect.delimiter && text.includes(each));
    let hint = fields.length > names.length ? '; a value that holds the delimiter needs quotes' : '';
    if (fields.length === names.length + 1 && fields.at(-1) === null) {
      hint = '; if every line ends with the delimiter, name one more field, which is always null';
    }
    if (other) hint = `; if its delimiter is ${JSON.stringify(other)}, set ${role}.delimiter`;
    return undecodable(
      `the ${role} has ${counted(fields.length, 'field')}, but ${role}.fields names ${names.length}${hint}`,
    );
  }
}
