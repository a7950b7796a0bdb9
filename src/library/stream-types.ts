import type { OperatorFunction } from 'rxjs';
import type { RecordBatch } from '../pipeline/batch.js';
import type { BadRecord } from '../pipeline/slice.js';
import type { RowInput } from './types.js';

// At run time every batch is a RecordBatch. These types show as much of it as makes sense at each place in a pipe.

/** Messages from Kafka, undecoded. */
export interface MessageBatch {
  readonly partitions: RecordBatch['partitions'];
}

export interface RowsBatch {
  /** How many messages went into it, bad ones included. */
  readonly records: number;
  /** Those that `deadLetters` has yet to take. */
  readonly bad: readonly BadRecord[];
}

declare const written: unique symbol;

/** Only an output makes one, so the compiler does not let offsets be committed ahead of it. */
export interface WrittenBatch extends RowsBatch {
  readonly [written]: true;
}

/** What the record operators take: a batch from Kafka, or one of a scan. */
export type Records<T> = RecordBatch<T> | readonly T[];

export type Written<T> = RecordBatch<T> & WrittenBatch;

type Extra<T, Row, Unmapped> = T extends unknown ? Exclude<keyof T, keyof Row | Unmapped> : never;

type Mistyped<T, Wanted> = T extends unknown
  ? { [Name in keyof T & keyof Wanted]: T[Name] extends Wanted[Name] | undefined ? never : Name }[keyof T &
      keyof Wanted]
  : never;

/** Nothing, if records of type `T` fit the table. Otherwise a member that no batch has, whose name is the error. */
export type FitsTable<T, Row, Key, Unmapped> = string extends keyof T
  ? unknown
  : [Extra<T, Row, Unmapped>] extends [never]
    ? [Exclude<Mistyped<T, RowInput<Row, Key>>, undefined>] extends [never]
      ? unknown
      : { 'the table has another type for': Mistyped<T, RowInput<Row, Key>> }
    : { 'the table has no field': Extra<T, Row, Unmapped> };

/** The operators inside know only one type of batch. */
export function typed<In, Out>(operator: OperatorFunction<unknown, unknown>): OperatorFunction<In, Out> {
  return operator as OperatorFunction<In, Out>;
}
