import type { Subscribable } from 'rxjs';
import type { CalendarDate, Decimal, TimeOfDay, Timestamp, Value } from '../values/value.js';
import type { Timestamped } from './timestamped.js';

/** One item, or many in any form. A stream may carry single items or batches of them. */
export type Items<T> =
  T | Iterable<T | readonly T[]> | AsyncIterable<T | readonly T[]> | Subscribable<T | readonly T[]>;

/** What can be written to a field that reads as `T`. What does not fit exactly is refused when it is written. */
export type Input<T> = Value extends T
  ? unknown
  : T extends bigint
    ? bigint | number
    : T extends Decimal
      ? Decimal | string | number | bigint
      : T extends Timestamp | CalendarDate
        ? T | Date | string
        : T extends TimeOfDay
          ? T | string
          : T extends Buffer
            ? Uint8Array
            : T;

export type Flat<T> = { [Name in keyof T]: T[Name] } & {};

type KeyInputs<Key> = { [Name in keyof Key]: Input<Key[Name]> };

/** The value of a key's only field. */
type Alone<Key> = { [Name in keyof Key]: keyof Key extends Name ? Input<Key[Name]> : never }[keyof Key];

/** The key's fields, or just the value if it has one. A whole row will do. */
export type KeyInput<Key> = KeyInputs<Key> | Alone<Key>;

/** Leading key fields, the value of the first, or unsalted bytes. */
export type KeyBound<Key> = unknown extends Key
  ? unknown
  : Partial<KeyInputs<Key>> | Input<Key[keyof Key]> | Buffer;

/** Where the compiler does not know the names of the key, any name may be a field outside it. */
type Outside<Key, Name> = string extends keyof Key ? Name : Exclude<Name, keyof Key>;

export type FieldName<Row, Key = unknown> = Outside<Key, keyof Row & string>;

export type CellInputs<Row, Key> = {
  [Name in keyof Row as Outside<Key, Name>]?: Input<Row[Name]> | Timestamped<Input<Row[Name]>> | undefined;
};

/** The key, and any of the other fields. */
export type RowInput<Row, Key> = KeyInputs<Key> & CellInputs<Row, Key>;

/** Each field outside the key as its versions, newest first. */
export type Versions<Row, Key> = {
  [Name in keyof Row]: Name extends keyof Key
    ? string extends keyof Key
      ? Row[Name] | Timestamped<Row[Name]>[]
      : Row[Name]
    : Timestamped<NonNullable<Row[Name]>>[];
};

/** The fields that hold a `T`. */
export type FieldsOf<Row, Key, T> = {
  [Name in keyof Row as Extract<Row[Name], T> extends never ? never : Outside<Key, Name>]: Extract<
    Row[Name],
    T
  >;
};

/** The options that decide the type of the rows read. */
export interface Shaping<Name, Count, Family> {
  /** Exactly these fields, in this order. Default: all. */
  select?: readonly Name[] | undefined;
  /** Instead of `select`: the key, and every field of these families. */
  families?: readonly Family[] | undefined;
  /** Makes each field outside the key a list of up to this many values with their timestamps, newest first. */
  versions?: Count | undefined;
}

type Chosen<Row, Key, Name, Family> = [Name] extends [never]
  ? [Family] extends [never]
    ? Row
    : Flat<Key & Partial<Row>>
  : Flat<Pick<Row, Name & keyof Row>>;

export type Result<Row, Key, Name, Count, Family> = [Count] extends [never]
  ? Chosen<Row, Key, Name, Family>
  : Versions<Chosen<Row, Key, Name, Family>, Key>;
