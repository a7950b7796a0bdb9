import { DataError } from '../../common/errors.js';
import { misfit } from '../convert.js';
import { parseJson } from '../json.js';
import { decodeBase64, toText } from '../text.js';
import { INTEGER_BITS, type ValueType } from '../types.js';
import { Decimal, isNumeric, type Value } from '../value.js';
import type { SpellingContext } from './context.js';
import { DateSpelling } from './dates.js';
import { EpochCounts, infiniteDate } from './epoch-counts.js';
import { NumberSpelling } from './numbers.js';

/** Gives a value in a form that `convert` takes. What it cannot read is left for `convert` to refuse. */
export type ReadValue = (value: Value) => Value;

export interface Sample {
  type: ValueType | undefined;
  texts: readonly (string | null | undefined)[];
}

const NUMBER_KINDS = ['byte', 'short', 'int', 'long', 'float', 'double', 'decimal'];
const BASE64_UUID = /^[\w+/-]{22}==$/;

/** With what Excel writes in its larger languages. */
const BOOLEANS = new Map<string, boolean>([
  ...'true t yes y 1 on wahr ja vrai oui verdadero sí verdadeiro vero waar'
    .split(' ')
    .map((word) => [word, true] as const),
  ...'false f no n 0 off falsch nein faux non falso onwaar'.split(' ').map((word) => [word, false] as const),
]);

/**
 * The spellings that `load` and sinks accept for each type. A file's first rows, the `samples`, may settle an
 * ambiguous one. A topic has no first rows, since a message must mean the same wherever reading starts.
 */
export class Spelling {
  private readonly numbers: NumberSpelling;
  private readonly dates: DateSpelling;
  private readonly counts: EpochCounts;

  constructor(
    readonly context: SpellingContext,
    samples: readonly Sample[] = [],
  ) {
    const textsOf = (kinds: string[]): string[] =>
      samples.flatMap(({ type, texts }) =>
        type && kinds.includes(type.kind) ? texts.map((text) => text?.trim() ?? '') : [],
      );
    this.numbers = new NumberSpelling(textsOf(NUMBER_KINDS), context);
    this.dates = new DateSpelling(textsOf(['date', 'timestamp']), context);
    this.counts = new EpochCounts(context);
  }

  /** Undefined for a type that takes text as it is. */
  readerOf(type: ValueType | undefined): ReadValue | undefined {
    const readText = type && this.textReaderOf(type);
    if (!readText) return undefined;
    const readOther = this.otherReaderOf(type);
    return (value) => {
      if (typeof value !== 'string') return readOther ? readOther(value) : value;
      return this.meansNull(value) ? null : readText(value.trim());
    };
  }

  /** Whether a value stands for null in a type that has a reader. */
  meansNull(value: unknown): boolean {
    return (
      typeof value === 'string' && (value.trim() === '' || !!this.context.options.nullText?.includes(value))
    );
  }

  private textReaderOf(type: ValueType): ((text: string) => Value) | undefined {
    const { numbers, dates, counts } = this;
    switch (type.kind) {
      case 'string':
      case 'bytes':
        return undefined;
      case 'json':
        return this.context.delimiter === undefined ? undefined : (text) => parseJson(text);
      case 'boolean':
        return (text) =>
          BOOLEANS.get(text.toLowerCase()) ??
          this.refuse(text, type, 'expected true or false, yes or no, 1 or 0');
      case 'date':
        return (text) => infiniteDate(text) ?? dates.date(text);
      case 'time':
        return (text) => dates.time(text);
      case 'timestamp':
        return (text) => counts.fromText(text, type) ?? dates.timestamp(text);
      case 'uuid':
        // JSON writers give a BINARY(16) column as Base64.
        return (text) => (BASE64_UUID.test(text) && decodeBase64(text)) || text.replace(/^\{(.*)\}$/, '$1');
      default: {
        const whole = type.kind in INTEGER_BITS;
        return (text) => numbers.read(text, whole) ?? this.refuse(text, type, 'it is not a number');
      }
    }
  }

  private otherReaderOf(type: ValueType): ReadValue | undefined {
    switch (type.kind) {
      case 'boolean':
        // MySQL and Oracle keep booleans as the numbers 0 and 1.
        return (value) =>
          isNumeric(value) || value instanceof Decimal ? (BOOLEANS.get(toText(value)) ?? value) : value;
      case 'date':
        return (value) => infiniteDate(value) ?? value;
      case 'timestamp':
        return (value) => this.counts.fromNumber(value, type) ?? value;
      default:
        if (!NUMBER_KINDS.includes(type.kind)) return undefined;
        return (value) => (Buffer.isBuffer(value) ? this.refuse(value, type, 'it is not a number') : value);
    }
  }

  private refuse(value: string | Buffer, type: ValueType, why: string): never {
    const { reason } = misfit(value, type, why);
    let hint = '';
    if (typeof value === 'string' && /^(#?n\/?a|null|none|nil|\\N|-+)$/i.test(value)) {
      hint = `; if it stands for no value, give ${this.context.setting('nullText', `'${value}'`)}`;
    } else if (this.context.plainNumbers && (typeof value !== 'string' || /\p{Cc}/u.test(value))) {
      hint =
        "; if it is a Kafka key from one of Java's number serializers, set key.format to long, int, short, double or float";
    } else if (this.context.plainNumbers && /^[\w+/]+==?$/.test(value as string)) {
      hint =
        "; if it is Kafka Connect's Base64 decimal, give the producer's converter decimal.format=NUMERIC or schemas.enable=true";
    }
    throw new DataError('value', reason + hint);
  }
}
