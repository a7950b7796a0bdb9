import { ConfigError } from '../common/errors.js';

/** Digits of a second: milliseconds, microseconds or nanoseconds. */
export type TimePrecision = 3 | 6 | 9;

type IntegerKind = 'byte' | 'short' | 'int' | 'long';
export type NumberKind = IntegerKind | 'float' | 'double';

/** `unsigned` is Phoenix's: the same width and upper limit, without the negative half. */
export type ValueType =
  | { readonly kind: 'boolean' | 'bytes' | 'uuid' | 'json' }
  /** `varchar(n)` has a `maxLength` in characters; `char(n)` is also `padded` by the coders that pad. */
  | { readonly kind: 'string'; readonly maxLength?: number; readonly padded?: boolean }
  | { readonly kind: NumberKind | 'date'; readonly unsigned?: boolean }
  /** With neither precision nor scale, each value keeps its own scale. */
  | { readonly kind: 'decimal'; readonly precision?: number; readonly scale?: number }
  /** With no precision, as fine as the coder can store. */
  | { readonly kind: 'time' | 'timestamp'; readonly precision?: TimePrecision; readonly unsigned?: boolean };

export type TypeKind = ValueType['kind'];

/** Each type without parameters. */
export const TYPES = {
  string: { kind: 'string' },
  bytes: { kind: 'bytes' },
  boolean: { kind: 'boolean' },
  byte: { kind: 'byte' },
  short: { kind: 'short' },
  int: { kind: 'int' },
  long: { kind: 'long' },
  float: { kind: 'float' },
  double: { kind: 'double' },
  decimal: { kind: 'decimal' },
  date: { kind: 'date' },
  time: { kind: 'time' },
  timestamp: { kind: 'timestamp' },
  uuid: { kind: 'uuid' },
  json: { kind: 'json' },
} as const satisfies Record<TypeKind, ValueType>;

/** The width of each integer type. Any other kind gives undefined. */
export const INTEGER_BITS: Readonly<Record<IntegerKind, number> & Partial<Record<TypeKind, number>>> = {
  byte: 8,
  short: 16,
  int: 32,
  long: 64,
};

export const MAX_DECIMAL_DIGITS = 1_000;
const MAX_CHAR_LENGTH = 10_485_760;

/** What SQL engines call the same types. */
const SYNONYMS = new Map([
  ['tinyint', 'byte'],
  ['smallint', 'short'],
  ['integer', 'int'],
  ['bigint', 'long'],
  ['numeric', 'decimal'],
  ['binary', 'bytes'],
  ['varbinary', 'bytes'],
]);

const TYPE_NAME = /^(unsigned[-_ ])?([a-z]+)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?$/;
const SIGNED_KINDS = ['byte', 'short', 'int', 'long', 'float', 'double', 'date', 'time', 'timestamp'];

/** Reads a name such as `long`, `decimal(10,2)`, `timestamp(6)`, `char(5)` or `unsigned-int`. */
export function parseType(name: string): ValueType {
  const [, unsigned, word = '', first, second] = TYPE_NAME.exec(name.trim().toLowerCase()) ?? [];
  const parameters = [first, second].filter((digits) => digits !== undefined).map(Number);
  const type = typeOf(SYNONYMS.get(word) ?? word, parameters);
  if (type && !unsigned) return type;
  if (type && SIGNED_KINDS.includes(type.kind)) return { ...type, unsigned: true } as ValueType;
  throw new ConfigError(
    `${JSON.stringify(name)} is not a type; use ${Object.keys(TYPES).join(', ')}, decimal(p,s) with s <= p, ` +
      'time(n) or timestamp(n) with n of 3, 6 or 9, char(n), varchar(n), or an unsigned type such as unsigned-int',
  );
}

function typeOf(word: string, [first, second]: number[]): ValueType | undefined {
  if (first === undefined) {
    if (word === 'varchar') return TYPES.string;
    return Object.hasOwn(TYPES, word) ? TYPES[word as TypeKind] : undefined;
  }
  if (word === 'decimal') {
    const scale = second ?? 0;
    const valid = first >= 1 && first <= MAX_DECIMAL_DIGITS && scale <= first;
    return valid ? { kind: word, precision: first, scale } : undefined;
  }
  if (second !== undefined) return undefined;
  if ((word === 'char' || word === 'varchar') && first >= 1 && first <= MAX_CHAR_LENGTH) {
    return { kind: 'string', maxLength: first, padded: word === 'char' };
  }
  if ((word === 'time' || word === 'timestamp') && (first === 3 || first === 6 || first === 9)) {
    return { kind: word, precision: first };
  }
  return undefined;
}

/** The inverse of `parseType`. Equal types have equal names. */
export function typeName(type: ValueType): string {
  const sign = isUnsigned(type) ? 'unsigned-' : '';
  switch (type.kind) {
    case 'string':
      return type.maxLength === undefined
        ? 'string'
        : `${type.padded ? 'char' : 'varchar'}(${type.maxLength})`;
    case 'decimal':
      return type.precision === undefined ? 'decimal' : `decimal(${type.precision},${type.scale ?? 0})`;
    case 'time':
    case 'timestamp':
      return sign + type.kind + (type.precision === undefined ? '' : `(${type.precision})`);
    default:
      return sign + type.kind;
  }
}

export function isUnsigned(type: ValueType): boolean {
  return 'unsigned' in type && type.unsigned === true;
}
