import { DataError } from '../common/errors.js';
import { numberText } from './float.js';
import {
  CalendarDate,
  Decimal,
  isRecord,
  JsonNumber,
  MAX_JSON_CHARACTERS,
  MAX_NESTING,
  MAX_TEXT_VALUES,
  setField,
  TimeOfDay,
  Timestamp,
  tooDeep,
  tooManyValues,
  type Value,
  type ValueRecord,
} from './value.js';

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/**
 * Like `JSON.parse`, but a number that would not print as it was written becomes a `JsonNumber`. On Node 20 a
 * reviver cannot see a number's text.
 */
export function parseJson(text: string, maxValues = MAX_TEXT_VALUES): Value {
  // Every value but the first takes at least two characters, with the comma or bracket before it.
  if (text.length >= 2 * maxValues && countJsonValues(text) > maxValues) throw tooManyValues(maxValues);
  return new JsonParser(text).document();
}

/** How many values parsing would make, found without making any. */
export function countJsonValues(text: string): number {
  let count = 1;
  let opened = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at]!;
    if (character <= ' ') continue;
    if (character === ',' || (opened && character !== ']' && character !== '}')) count++;
    opened = character === '[' || character === '{';
    if (character !== '"') continue;
    for (at++; at < text.length && text.charCodeAt(at) !== QUOTE; at++)
      if (text.charCodeAt(at) === BACKSLASH) at++;
  }
  return count;
}

class JsonParser {
  private at = 0;

  constructor(private readonly text: string) {}

  document(): Value {
    const value = this.value(0);
    if (this.peek() !== undefined) this.fail('the end of the text');
    return value;
  }

  private value(depth: number): Value {
    switch (this.peek()) {
      case '"':
        return this.string();
      case '{':
        return this.record(this.open(depth));
      case '[':
        return this.array(this.open(depth));
      case 't':
        return this.word('true', true);
      case 'f':
        return this.word('false', false);
      case 'n':
        return this.word('null', null);
      default:
        return this.number();
    }
  }

  private open(depth: number): number {
    if (depth >= MAX_NESTING) throw tooDeep();
    this.at++;
    return depth + 1;
  }

  private record(depth: number): ValueRecord {
    const record: ValueRecord = {};
    if (this.skip('}')) return record;
    do {
      if (this.peek() !== '"') this.fail('a name in double quotes');
      const name = this.string();
      if (!this.skip(':')) this.fail('":"');
      setField(record, name, this.value(depth));
    } while (this.skip(','));
    if (!this.skip('}')) this.fail('"," or "}"');
    return record;
  }

  private array(depth: number): Value[] {
    const items: Value[] = [];
    if (this.skip(']')) return items;
    do items.push(this.value(depth));
    while (this.skip(','));
    if (!this.skip(']')) this.fail('"," or "]"');
    return items;
  }

  private string(): string {
    const { text, at: start } = this;
    let escaped = false;
    let end = start + 1;
    for (let code; (code = text.charCodeAt(end)) !== QUOTE; end++) {
      if (!(code >= 0x20)) this.fail('a closing quote', end);
      if (code === BACKSLASH) {
        escaped = true;
        end++;
      }
    }
    this.at = end + 1;
    if (!escaped) return text.slice(start + 1, end);
    try {
      return JSON.parse(text.slice(start, end + 1)) as string;
    } catch {
      return this.fail('a string with valid escapes', start);
    }
  }

  private number(): number | JsonNumber {
    NUMBER.lastIndex = this.at;
    if (!NUMBER.test(this.text)) this.fail('a value');
    const digits = this.text.slice(this.at, NUMBER.lastIndex);
    this.at = NUMBER.lastIndex;
    const number = Number(digits);
    const kept = Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === digits;
    return kept ? number : new JsonNumber(digits);
  }

  private word(word: string, value: Value): Value {
    if (!this.text.startsWith(word, this.at)) this.fail('a value');
    this.at += word.length;
    return value;
  }

  /** The next character that is not white space. */
  private peek(): string | undefined {
    let next = this.text[this.at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.at];
    return next;
  }

  private skip(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.at++;
    return found;
  }

  private fail(expected: string, at = this.at): never {
    let [line, lineStart] = [1, 0];
    for (let end; (end = this.text.indexOf('\n', lineStart)) >= 0 && end < at; line++) lineStart = end + 1;
    const place = `${line > 1 ? `line ${line}, ` : ''}column ${Math.min(at, this.text.length) - lineStart + 1}`;
    const found =
      at < this.text.length ? JSON.stringify(this.text.slice(at, at + 12)) : 'the end of the text';
    throw new DataError('undecodable', `not valid JSON: expected ${expected} at ${place}, found ${found}`);
  }
}

/**
 * Compact JSON. Longs keep all their digits; decimals, times, NaN and the infinities are strings; bytes are
 * Base64. Also takes a `Date` and a `Map`, and leaves out fields that are undefined.
 */
export function stringifyJson(value: unknown): string {
  return write(value, 0);
}

function write(value: unknown, depth: number): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value);
    case 'number':
      return Number.isFinite(value) ? numberText(value) : `"${value}"`;
    case 'bigint':
    case 'boolean':
      return String(value);
    case 'undefined':
      return 'null';
    default:
      return value === null ? 'null' : writeObject(value, depth);
  }
}

function writeObject(value: unknown, depth: number): string {
  if (value instanceof JsonNumber) return value.text;
  const quoted = quotedForm(value);
  if (quoted !== undefined) return `"${quoted}"`;
  if (depth >= MAX_NESTING) throw tooDeep();
  if (Array.isArray(value)) {
    let length = 0;
    const items = Array.from(value, (item) => {
      const text = write(item, depth + 1);
      checkLength((length += text.length));
      return text;
    });
    return `[${items.join(',')}]`;
  }
  if (value instanceof Map) return writeObject(Object.fromEntries(value), depth);
  if (!isRecord(value)) {
    throw new DataError(
      'value',
      `a ${(value as object).constructor.name} has no JSON form; use a plain object`,
    );
  }
  let fields = '';
  for (const name of Object.keys(value)) {
    const field = value[name];
    if (field !== undefined) fields += `${fields && ','}${JSON.stringify(name)}:${write(field, depth + 1)}`;
    checkLength(fields.length);
  }
  return `{${fields}}`;
}

/** A few bytes can print as many, such as a decimal with a scale of 1,000. */
function checkLength(length: number): void {
  if (length <= MAX_JSON_CHARACTERS) return;
  throw new DataError('too-large', `as JSON it has more than ${MAX_JSON_CHARACTERS} characters`);
}

/** The text of a value that is no string, but that JSON holds as one. */
export function quotedForm(value: unknown): string | undefined {
  if (value instanceof Uint8Array) {
    return Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64');
  }
  if (value instanceof Date) return Timestamp.fromDate(value).toString();
  const exact =
    value instanceof Decimal ||
    value instanceof Timestamp ||
    value instanceof CalendarDate ||
    value instanceof TimeOfDay;
  return exact ? value.toString() : undefined;
}
