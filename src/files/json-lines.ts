import { ConfigError, DataError } from '../common/errors.js';
import { parseJson } from '../values/json.js';
import { LINE_END, showValue } from '../values/text.js';
import { isRecord, setField, type Value, type ValueRecord } from '../values/value.js';
import { fileSpelling } from './file-spelling.js';
import { startingWith } from './input.js';
import { FieldNames, setPath } from './names.js';
import type { ReadValue } from '../values/spelling/spelling.js';
import { type Text, withoutMark } from './text.js';
import type { FileRecord, ReadContext, RecordBatch, WantedField } from './types.js';

const SAMPLE_LINES = 1_000;
const MOST_NAMED_STRAYS = 20;

export async function* readJsonLines(
  text: Text,
  head: string,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  if (/^\s*(?:\[\s*(?:\{|\]?\s*$)|\{\s*[\r\n])/.test(head)) {
    const objects = head.trimStart().startsWith('[') ? "'.[]'" : '.';
    throw new ConfigError(
      `${context.name} is one JSON document, not one object a line; convert it, for example with "jq -c ${objects}"`,
    );
  }
  const reader = new ObjectReader(head, context);
  let line = text.firstLine - 1;
  for await (const piece of startingWith([head], text.pieces)) {
    const records: FileRecord[] = [];
    for (const source of piece.split(LINE_END).slice(0, -1)) {
      line++;
      if (source.trim() === '') continue;
      try {
        const damage = text.damageIn(source);
        if (damage) throw damage;
        records.push({ line, text: source, value: reader.read(objectOf(source)) });
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        records.push({ line, text: source, value: null, error });
      }
    }
    yield { records, unit: 'line' };
  }
}

function objectOf(line: string): ValueRecord {
  const value = parseJson(withoutMark(line));
  if (isRecord(value)) return value;
  throw new DataError('undecodable', `${showValue(value)} is not a JSON object`);
}

/** Gives members the names and spellings of the wanted fields, as a header's columns get them. */
class ObjectReader {
  private readonly names: FieldNames;
  private readonly readers = new Map<WantedField, ReadValue | undefined>();
  private readonly strays = new Set<string>();
  /** Lines mostly have the members of the one before. */
  private members: string[] = [];
  private fields: (WantedField | undefined)[] = [];
  private repeated: WantedField | undefined;

  constructor(
    head: string,
    private readonly context: ReadContext,
  ) {
    const { fields } = context.wanted;
    this.names = new FieldNames(fields);
    const texts = new Map(fields.map((field) => [field, [] as string[]]));
    for (const object of head.split(LINE_END, SAMPLE_LINES).map(objectOrNothing)) {
      const matched = this.fieldsOf(object);
      for (const [at, value] of Object.values(object).entries()) {
        if (typeof value === 'string') texts.get(matched[at]!)?.push(value);
      }
    }
    const samples = fields.map((field) => ({ type: field.type, texts: texts.get(field)! }));
    const spelling = fileSpelling(context, samples);
    for (const field of fields) this.readers.set(field, spelling.readerOf(field.type));
  }

  read(object: ValueRecord): ValueRecord {
    const { nullText } = this.context.options;
    const record: ValueRecord = {};
    const fields = this.fieldsOf(object);
    if (this.repeated) {
      throw new DataError('value', 'two members of the line stand for it', { field: this.repeated.name });
    }
    for (const [at, member] of this.members.entries()) {
      const field = fields[at];
      const given = object[member]!;
      const value = typeof given === 'string' && nullText?.includes(given) ? null : given;
      if (field) setPath(record, field.path, this.valueOf(field, value));
      else setField(record, member, value);
    }
    return record;
  }

  private valueOf(field: WantedField, value: Value): Value {
    try {
      const read = this.readers.get(field);
      return read ? read(value) : value;
    } catch (error) {
      throw error instanceof DataError ? error.inField(field.name) : error;
    }
  }

  private fieldsOf(object: ValueRecord): (WantedField | undefined)[] {
    const members = Object.keys(object);
    if (members.length !== this.members.length || members.some((name, at) => name !== this.members[at])) {
      this.members = members;
      this.fields = this.names.match(members);
      this.repeated = this.fields.find((field, at, all) => field && all.indexOf(field) < at);
      for (const [at, name] of members.entries()) if (!this.fields[at]) this.noteStray(name);
    }
    return this.fields;
  }

  private noteStray(name: string): void {
    const { wanted, notice } = this.context;
    const isKept = wanted.open || wanted.fields.some(({ path }) => path[0] === name);
    if (isKept || this.strays.size >= MOST_NAMED_STRAYS) return;
    this.strays.add(name);
    notice(`the mapping has no field ${showValue(name)}, so it is left out`);
  }
}

function objectOrNothing(line: string): ValueRecord {
  try {
    return objectOf(line);
  } catch {
    return {};
  }
}
