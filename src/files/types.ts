import type { DataError } from '../common/errors.js';
import type { Shape } from '../values/shape.js';
import type { SpellingOptions } from '../values/spelling/context.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';

export const FILE_FORMATS = ['csv', 'tsv', 'jsonl', 'avro'] as const;
export { DATE_ORDERS, DECIMAL_MARKS, TIME_UNITS } from '../values/spelling/context.js';

/** What a user says of a file. Whatever is left open is found from its content, or refused as ambiguous. */
export interface FileOptions extends SpellingOptions {
  format?: (typeof FILE_FORMATS)[number];
  encoding?: string;
  delimiter?: string;
  /** False: a quotation mark is a character like any other. */
  quotes?: boolean;
  /** False: keeps the spaces around values that are not in quotes. */
  trim?: boolean;
  /** False: there is no header, and the columns are the wanted fields in their order. */
  header?: boolean;
  /** The names of the columns, in a file without a header. */
  columns?: string[];
  /** Lines to pass over at the top. */
  skip?: number;
}

/** A field that the reader's caller knows of. */
export interface WantedField {
  name: string;
  /** Where records hold it; joined with dots, what its column is called. A field may be listed for several. */
  path: readonly string[];
  /** Without one, text stays text. */
  type: ValueType | undefined;
  /** A header that lacks it is none. */
  required: boolean;
}

export interface Wanted {
  fields: readonly WantedField[];
  /** Whether further fields are kept. */
  open: boolean;
}

export interface ReadContext {
  /** The file's, for messages. */
  name: string;
  options: FileOptions;
  wanted: Wanted;
  /** Tells the user, once, of something that was assumed or passed over. */
  notice: (message: string) => void;
}

/** One record of a file, or why it is none. */
export interface FileRecord {
  /** Where it starts, counted from 1. In an Avro file, the record's number. */
  line: number;
  /** As the file has it. An Avro record has none. */
  text?: string;
  value: Value;
  error?: DataError;
}

export interface RecordBatch {
  records: FileRecord[];
  shape?: Shape;
  unit: 'line' | 'record';
  /** The name of the field in each column of a delimited file. */
  columns?: readonly (string | undefined)[];
}
