import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { type TimePrecision, TYPES, type ValueType } from '../../values/types.js';

export type IntegerKind = 'byte' | 'short' | 'int' | 'long' | 'hugeint';

/** `any` is a value without a schema, whose type shows record by record. `null` is the type of a bare NULL. */
type PlainKind =
  | IntegerKind
  | ('float' | 'double' | 'boolean' | 'string' | 'bytes' | 'uuid' | 'json')
  | ('date' | 'interval' | 'any' | 'null');

export interface DecimalType {
  readonly kind: 'decimal';
  /** Without the two, each value keeps its own scale and may have any number of digits. */
  readonly precision?: number;
  readonly scale?: number;
}

/** DuckDB's types. A record's timestamps are instants, so they are `timestamptz`. */
export type SqlType =
  | { readonly kind: PlainKind }
  | DecimalType
  | { readonly kind: 'time' | 'timestamp' | 'timestamptz'; readonly precision?: TimePrecision }
  | { readonly kind: 'list'; readonly items: SqlType }
  /** Its keys are text. */
  | { readonly kind: 'map'; readonly values: SqlType }
  | { readonly kind: 'struct'; readonly fields: ReadonlyMap<string, SqlType> };

type ScalarKind = Exclude<SqlType['kind'], 'list' | 'map' | 'struct'>;

const NAMES: Record<ScalarKind, string> = {
  null: 'NULL',
  any: 'a value without a schema',
  boolean: 'BOOLEAN',
  byte: 'TINYINT',
  short: 'SMALLINT',
  int: 'INTEGER',
  long: 'BIGINT',
  hugeint: 'HUGEINT',
  float: 'FLOAT',
  double: 'DOUBLE',
  decimal: 'DECIMAL',
  string: 'VARCHAR',
  bytes: 'BLOB',
  uuid: 'UUID',
  json: 'JSON',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'TIMESTAMP',
  timestamptz: 'TIMESTAMP WITH TIME ZONE',
  interval: 'INTERVAL',
};

/** Each type without parameters. */
export const SQL = Object.fromEntries(Object.keys(NAMES).map((kind) => [kind, { kind }])) as Readonly<
  Record<ScalarKind, SqlType>
>;

export const MAX_PRECISION = 38;

/** Each integer type's width, and the decimal digits that it may need. */
export const INTEGERS: Readonly<Record<IntegerKind, { bits: number; digits: number }>> = {
  byte: { bits: 8, digits: 3 },
  short: { bits: 16, digits: 5 },
  int: { bits: 32, digits: 10 },
  long: { bits: 64, digits: 19 },
  hugeint: { bits: 128, digits: 38 },
};

export function decimalOf(precision: number, scale: number): DecimalType {
  return { kind: 'decimal', precision, scale };
}

export function listOf(items: SqlType): SqlType {
  return { kind: 'list', items };
}

export function mapOf(values: SqlType): SqlType {
  return { kind: 'map', values };
}

export function isInteger(type: SqlType): type is { kind: IntegerKind } {
  return Object.hasOwn(INTEGERS, type.kind);
}

export function isFloating({ kind }: SqlType): boolean {
  return kind === 'float' || kind === 'double';
}

export function isNumeric(type: SqlType): boolean {
  return isInteger(type) || isFloating(type) || type.kind === 'decimal';
}

export function isTimestamp({ kind }: SqlType): boolean {
  return kind === 'timestamp' || kind === 'timestamptz';
}

/** As DuckDB's `typeof` gives it. */
export function sqlTypeName(type: SqlType): string {
  switch (type.kind) {
    case 'list':
      return type.items.kind === 'any' ? 'a list' : `${sqlTypeName(type.items)}[]`;
    case 'map':
      return type.values.kind === 'any' ? 'an object' : `MAP(VARCHAR, ${sqlTypeName(type.values)})`;
    case 'struct':
      return `STRUCT(${[...type.fields].map(([name, field]) => `${name} ${sqlTypeName(field)}`).join(', ')})`;
    case 'decimal':
      return type.precision === undefined ? 'DECIMAL' : `DECIMAL(${type.precision},${type.scale})`;
    case 'timestamp':
      return type.precision === 3 ? 'TIMESTAMP_MS' : type.precision === 9 ? 'TIMESTAMP_NS' : 'TIMESTAMP';
    default:
      return NAMES[type.kind];
  }
}

export function sameType(a: SqlType, b: SqlType): boolean {
  return a === b || (a.kind === b.kind && sqlTypeName(a) === sqlTypeName(b));
}

export function typeOfValues(type: ValueType): SqlType {
  switch (type.kind) {
    case 'decimal':
      return type.precision === undefined || type.precision > MAX_PRECISION
        ? SQL.decimal
        : decimalOf(type.precision, type.scale ?? 0);
    case 'time':
      return { kind: 'time', precision: type.precision };
    case 'timestamp':
      return { kind: 'timestamptz', precision: type.precision };
    default:
      return SQL[type.kind];
  }
}

const typesOfShapes = new WeakMap<Shape, SqlType>();

/** Where a recursive schema comes back to itself, the values are read like those without a schema. */
export function typeOfShape(shape: Shape): SqlType {
  if (shape.kind === 'unknown') return SQL.any;
  if (shape.kind === 'scalar') return typeOfValues(shape.type);
  let type = typesOfShapes.get(shape);
  if (type) return type;
  typesOfShapes.set(shape, SQL.any);
  if (shape.kind === 'array') type = listOf(typeOfShape(shape.items));
  else if (shape.kind === 'map') type = mapOf(typeOfShape(shape.values));
  else type = { kind: 'struct', fields: mapValues(shape.fields, typeOfShape) };
  typesOfShapes.set(shape, type);
  return type;
}

/** The shape of the values that `exporter` makes of a type. */
export function shapeOfType(type: SqlType): Shape {
  switch (type.kind) {
    case 'any':
    case 'null':
      return UNKNOWN_SHAPE;
    case 'list':
      return { kind: 'array', items: shapeOfType(type.items) };
    case 'map':
      return { kind: 'map', values: shapeOfType(type.values) };
    case 'struct':
      return { kind: 'record', fields: mapValues(type.fields, shapeOfType) };
    case 'hugeint':
      return { kind: 'scalar', type: TYPES.decimal };
    case 'interval':
      return { kind: 'scalar', type: TYPES.string };
    case 'timestamp':
    case 'timestamptz':
      return { kind: 'scalar', type: { ...type, kind: 'timestamp' } };
    default:
      return { kind: 'scalar', type: type as ValueType };
  }
}

export function mapValues<A, B>(map: ReadonlyMap<string, A>, change: (value: A) => B): Map<string, B> {
  return new Map([...map].map(([name, value]) => [name, change(value)]));
}
