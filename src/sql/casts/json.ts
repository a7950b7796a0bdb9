import { DataError } from '../../common/errors.js';
import { parseJson } from '../../values/json.js';
import { Decimal, getField, isRecord, JsonNumber, type Value, type ValueRecord } from '../../values/value.js';
import { badValue } from '../errors.js';
import { type Conversion, type Datum, fromAny, importer, nullable, typeOfAny } from '../types/datum.js';
import { isInteger, type SqlType } from '../types/types.js';
import { textWriter } from './to-text.js';

let lastText = 'null';
let lastParsed: Value = null;

/** Queries often take several values from one text, so the last is kept. Callers must not change the result. */
export function readJson(text: string): Value {
  if (text !== lastText) {
    try {
      lastParsed = parseJson(text);
    } catch (error) {
      throw error instanceof DataError ? badValue(error.reason) : error;
    }
    lastText = text;
  }
  return lastParsed;
}

function quoted(text: string): string {
  const json = JSON.stringify(text);
  return json.includes('\\u')
    ? json.replace(/\\(?:u(00..)|.)/g, (all, code?: string) => (code ? `\\u${code.toUpperCase()}` : all))
    : json;
}

function doubleJson(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  const text = Object.is(value, -0) ? '-0' : String(value).replace('e+', 'e');
  return /[.e]/.test(text) ? text : `${text}.0`;
}

/** DuckDB writes a fraction as the nearest double. So does this, unless digits would be lost. */
function fractionJson(digits: string): string {
  const number = Number(digits);
  const same = Number.isFinite(number) && Decimal.parse(String(number)).compare(Decimal.parse(digits)) === 0;
  return same ? doubleJson(number) : digits;
}

/** Parsed JSON as DuckDB writes it again. */
export function writeJson(value: Value): string {
  if (typeof value === 'string') return quoted(value);
  if (value instanceof JsonNumber) return /[.e]/i.test(value.text) ? fractionJson(value.text) : value.text;
  if (Array.isArray(value)) return `[${value.map(writeJson).join(',')}]`;
  if (isRecord(value))
    return objectJson(Object.entries(value).map(([name, field]) => [name, writeJson(field)]));
  if (value === null || typeof value !== 'object') return String(value);
  const type = typeOfAny(value);
  return jsonWriter(type)(fromAny(value, type) as never);
}

export function objectJson(entries: readonly (readonly [name: string, json: string])[]): string {
  return `{${entries.map(([name, json]) => `${quoted(name)}:${json}`).join(',')}}`;
}

/** What `to_json` does. */
export function jsonWriter(type: SqlType): Conversion<never, string> {
  if (isInteger(type)) return String;
  switch (type.kind) {
    case 'boolean':
      return String;
    case 'float':
    case 'double':
      return doubleJson;
    case 'decimal':
      return (type.precision ?? 0) > 15 ? String : (value: Decimal) => fractionJson(value.toString());
    case 'json':
      return (text: string) => writeJson(readJson(text));
    case 'list': {
      const item = itemWriter(type.items);
      return (list: Value[]) => `[${list.map(item).join(',')}]`;
    }
    case 'map': {
      const item = itemWriter(type.values);
      return (map: ValueRecord) => objectJson(Object.entries(map).map(([key, value]) => [key, item(value)]));
    }
    case 'struct': {
      const fields = [...type.fields].map(([name, field]) => ({ name, write: itemWriter(field) }));
      return (struct: ValueRecord) =>
        objectJson(fields.map(({ name, write }) => [name, write(getField(struct, name))]));
    }
    case 'any':
      return (value: Datum) => {
        const own = typeOfAny(value);
        return jsonWriter(own)(fromAny(value, own) as never);
      };
    default: {
      const write = textWriter(type);
      return (value) => quoted(write(value));
    }
  }
}

function itemWriter(type: SqlType): (value: Value | undefined) => string {
  const read = nullable(importer(type));
  const write = nullable(jsonWriter(type));
  return (value) => write(read(value)) ?? 'null';
}
