import type { RetryOptions } from '../common/waiting.js';
import type { Shape } from '../values/shape.js';
import type { ValueType } from '../values/types.js';
import type { Value, ValueRecord } from '../values/value.js';
import type { AvroNode } from './avro/node.js';

export type Headers = readonly { readonly key: string; readonly value: Buffer | null }[];

export const NO_HEADERS: Headers = [];

export interface Decoded {
  value: Value;
  shape: Shape;
}

export interface Decoder {
  /**
   * Gives a promise only while a schema is fetched. A bad message, one with an unknown schema id included, is
   * a `DataError`; a registry outage never is. Bytes in the value are views of `bytes`.
   */
  decode(bytes: Buffer, headers?: Headers, retry?: RetryOptions): Decoded | Promise<Decoded>;
  /** Known when no message can change it: with a `schemaFile`, and for text and bytes. */
  readonly shape?: Shape;
  /** Only an Avro decoder has it. */
  readonly avro?: AvroLocator;
  /**
   * Only a JSON decoder has it. An object is then read as `parseJson` reads it, with an unknown shape, unless
   * it has the members `schema` and `payload` and no other, which may be Connect's envelope.
   */
  readonly json?: true;
}

export interface OutputField {
  readonly name: string;
  readonly type: ValueType;
  /** Where `type` is `json` and more is known. */
  readonly shape?: Shape;
}

export interface Encoder {
  /** Registers the schema now, if there is one to register, so that a refusal comes before any record. */
  prepare(retry?: RetryOptions): Promise<void>;
  /** Gives a promise only while a schema is registered. A record that does not fit is a `DataError`. */
  encode(record: ValueRecord, retry?: RetryOptions): Buffer | Promise<Buffer>;
}

/** Lets a caller read Avro messages where they lie. */
export interface AvroLocator {
  /**
   * The message's schema, if it is at hand; otherwise `decode` fetches it or says what is wrong. Never throws,
   * and allocates nothing unless a header names the schema. A header named in `idHeaders` must be passed.
   */
  locate(bytes: Buffer, start: number, end: number, headers?: Headers): AvroNode | undefined;
  /** Where the datum of the message last located begins. */
  readonly datumStart: number;
  /** The headers that can name a schema; none with a `schemaFile`. */
  readonly idHeaders: readonly string[];
}

export function lastHeader(headers: Headers, key: string): Buffer | undefined {
  for (let i = headers.length - 1; i >= 0; i--)
    if (headers[i]!.key === key) return headers[i]!.value ?? undefined;
  return undefined;
}
