import type { CalendarDate, Decimal, TimeOfDay, Timestamp, Value } from '../values/value.js';

interface Scalars {
  string: string;
  char: string;
  varchar: string;
  uuid: string;
  bytes: Buffer;
  binary: Buffer;
  varbinary: Buffer;
  boolean: boolean;
  byte: number;
  tinyint: number;
  short: number;
  smallint: number;
  int: number;
  integer: number;
  long: bigint;
  bigint: bigint;
  float: number;
  double: number;
  decimal: Decimal;
  numeric: Decimal;
  date: CalendarDate;
  time: TimeOfDay;
  timestamp: Timestamp;
}

/** What a type's name, such as `decimal(10,2)`, reads as. */
export type ValueOf<Name> = Name extends `unsigned-${infer Signed}`
  ? ValueOf<Signed>
  : Name extends `${infer Bare}(${string}`
    ? ValueOf<Bare>
    : Name extends keyof Scalars
      ? Scalars[Name]
      : Value;

type Declared<Given, Otherwise> = Given extends { type: infer Name }
  ? ValueOf<Name>
  : Given extends { avro: string } | { coder: string }
    ? Value
    : Otherwise;

/** Only a schema file, which the compiler cannot read, gives an undeclared field another type than text. */
type Undeclared<Options> = Options extends { schemaFile: string } ? Value : string;

type PartName<Part> = Part extends { field: infer Name extends string } ? Name : Extract<Part, string>;

type PartValue<Part, Options> =
  | Declared<
      Part,
      (Part extends { from: infer From } ? From : PartName<Part>) extends infer Source
        ? Source extends '$partition'
          ? number
          : Source extends '$offset'
            ? bigint
            : Options extends { columns: Record<PartName<Part>, infer Column> }
              ? Declared<Column, Undeclared<Options>>
              : Undeclared<Options>
        : never
    >
  | (Part extends { nullable: true } ? null : never);

type ColumnValue<Column, Options> = Column extends { map: true | object }
  ? Record<string, Declared<Column, Undeclared<Options>>>
  : Declared<Column, Undeclared<Options>>;

/** The key fields of a mapping that is given as a literal. */
export type KeyOf<Options> = Options extends { key: { fields: readonly (infer Part)[] } }
  ? { [P in Part as PartName<P>]: PartValue<P, Options> }
  : Record<string, Value>;

type ColumnsOf<Options> = Options extends { columns: infer Columns }
  ? {
      -readonly [Name in Exclude<keyof Columns, keyof KeyOf<Options>>]: ColumnValue<
        Columns[Name],
        Options
      > | null;
    }
  : unknown;

type Further<Options> = Options extends
  { family: string | number } | { record: object } | { timestampField: string }
  ? Record<string, Value>
  : unknown;

/** The rows of a mapping that is given as a literal. */
export type RowOf<Options> = KeyOf<Options> & ColumnsOf<Options> & Further<Options>;
