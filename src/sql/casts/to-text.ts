import { shortestFloat } from '../../values/float.js';
import {
  type CalendarDate,
  type Decimal,
  getField,
  type Timestamp,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import { intervalText } from '../time/interval.js';
import { dateText, timestampText, timeText } from '../time/text.js';
import {
  type Conversion,
  type Datum,
  fromAny,
  importer,
  JSON_ARRAY,
  JSON_OBJECT,
  nullable,
  typeOfAny,
} from '../types/datum.js';
import type { SqlType } from '../types/types.js';
import { stringifyJson } from '../../values/json.js';

/** What `CAST(... AS VARCHAR)` does. */
export function textWriter(type: SqlType): Conversion<never, string> {
  // Without a schema, lists and objects are JSON, and stay so.
  if (type === JSON_ARRAY || type === JSON_OBJECT) return stringifyJson;
  switch (type.kind) {
    case 'float':
      return floatText;
    case 'double':
      return doubleText;
    case 'decimal':
      return type.precision !== undefined && type.precision === type.scale
        ? (value: Decimal) => value.toString().replace('0.', '.')
        : String;
    case 'bytes':
      return blobText;
    case 'date':
      return (value: CalendarDate) => dateText(value.epochDays);
    case 'time':
      return timeText;
    case 'timestamp':
      return timestampText;
    case 'timestamptz':
      return (value: Timestamp) => `${timestampText(value)}+00`;
    case 'interval':
      return intervalText;
    case 'list': {
      const item = itemWriter(type.items);
      return (list: Value[]) => `[${list.map(item).join(', ')}]`;
    }
    case 'map': {
      const item = itemWriter(type.values);
      return (map: ValueRecord) =>
        `{${Object.entries(map)
          .map(([key, value]) => `${quoteIfNeeded(key)}=${item(value)}`)
          .join(', ')}}`;
    }
    case 'struct': {
      const fields = [...type.fields].map(([name, field]) => ({ name, write: itemWriter(field) }));
      return (struct: ValueRecord) =>
        `{${fields.map(({ name, write }) => `${quote(name)}: ${write(getField(struct, name))}`).join(', ')}}`;
    }
    case 'any':
      return (value: Datum) => {
        const own = typeOfAny(value);
        return textWriter(own)(fromAny(value, own) as never);
      };
    default:
      return String;
  }
}

function itemWriter(type: SqlType): (value: Value | undefined) => string {
  const read = nullable(importer(type));
  const write = textWriter(type);
  const nested = ['list', 'map', 'struct', 'json'].includes(type.kind);
  return (value) => {
    const datum = read(value);
    if (datum === null) return 'NULL';
    return nested ? write(datum as never) : quoteIfNeeded(write(datum as never));
  };
}

function quoteIfNeeded(text: string): string {
  return /^$|^[ \t-\r]|[ \t-\r]$|^null$|["'(),:=[\]{}]/i.test(text) ? quote(text) : text;
}

function quote(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}

/** The shortest digits, laid out as Python and DuckDB do. */
export function doubleText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  const size = Math.abs(value);
  if (size === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (size >= 1e16 || size < 1e-4) return value.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

/** DuckDB writes a float with a double's digits where the choice of its own shortest is a tie. */
function floatText(value: number): string {
  const shortest = shortestFloat(value);
  if (shortest === value || Number.isNaN(value)) return doubleText(value);
  const digitsOf = (number: number): number =>
    Math.abs(number)
      .toExponential()
      .replace(/\.|e.*/g, '').length;
  const halfStep = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(value))), -126) - 24);
  const digits = digitsOf(shortest);
  const tied = digitsOf(value) === digits + 1 && /5e/.test(value.toExponential());
  const onEdge = [value - halfStep, value + halfStep].some(
    (edge) => edge === shortest || digitsOf(edge) < digits,
  );
  return doubleText(tied || onEdge ? value : shortest);
}

function blobText(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(
      /[^ -~]|["'\\]/g,
      (byte) => `\\x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
    );
}
