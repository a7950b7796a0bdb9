import type { Shape } from '../values/shape.js';
import type { Spelling } from '../values/spelling/spelling.js';
import type { ValueType } from '../values/types.js';
import type { Value, ValueRecord } from '../values/value.js';
import type { Codec } from './codecs/codec.js';

/** Records to and from the rows of one table. Whatever is wrong with a record or row is a `DataError`. */
export interface Mapping {
  readonly name: string;
  /** `namespace:table`, or the bare name in the default namespace. */
  readonly table: string;
  readonly create: boolean;
  readonly families: readonly string[];
  /** Where a new table is split, in order. */
  splits(): Buffer[];

  readonly key: RowKey;
  /** The fields of a row as it is read, those of the key first. */
  readonly fields: readonly Field[];
  /** Whether a row can have further fields, which have no declared type. */
  readonly open: boolean;
  /** One of `fields`, or of the further ones. */
  field(name: string): Field | undefined;
  /** A cell that every put of a row carries. */
  readonly marker: MappedCell | undefined;
  /** What a tombstone or `replace` deletes. */
  readonly clears: readonly Place[];
  /** A map that lies under a prefix, in a family whose other cells are not the mapping's. HBase clears no prefix. */
  readonly sharedMap?: Field | undefined;
  /** Cells that show a table not to be laid out as the mapping says. Reading one is an error. */
  readonly misfits?: readonly Misfit[];

  /** What looks wrong in the definition, but may be meant. */
  readonly warnings?: readonly string[];

  /** The stored key, salt included. A tombstone has no `value`, and gets the same key from its Kafka key. */
  rowKey(source: KeySource): Buffer;
  /**
   * A cell for each mapped field that the record has, null ones included, then the marker.
   * A value that is no record stands for `{ value }`.
   */
  cells(record: unknown, shape?: Shape): MappedCell[];
  /** What `rowKey` and `cells` do with values of one shape. Cached. */
  plan(shape: Shape): Plan;
  /**
   * The same mapping, in which key parts without a type take it from schemas that no message can change:
   * a sink's `schemaFile`s, the value's first.
   */
  withKeyTypes(value: Shape | undefined, key?: Shape): Mapping;
  /** The same mapping, whose keys and cells also take these spellings of their types. Absent if it has no types. */
  withSpelling?(spelling: Spelling): Mapping;
  readonly spelling?: Spelling | undefined;

  reader(options?: ReadOptions): RowReader;
  /** As `reader().read`. */
  read(row: StoredRow): ValueRecord;
}

/** One column, or without a qualifier a whole family. */
export interface Place {
  readonly family: Buffer;
  readonly qualifier?: Buffer | undefined;
}

export interface Misfit {
  readonly family: Buffer;
  readonly qualifier: Buffer;
  readonly reason: string;
}

export interface MappedCell {
  readonly field: string;
  readonly family: Buffer;
  readonly qualifier: Buffer;
  /** Null where the field is null. */
  readonly value: Buffer | null;
  /** What `nulls: empty` stores for a null. */
  readonly nullBytes: Buffer;
}

export interface KeySource {
  value?: unknown;
  /** The decoded Kafka key. Read only if the value leaves a part open, so it may be a getter. */
  key?: unknown;
  topic?: string;
  partition?: number;
  offset?: number | bigint;
}

/** A stored key is the salt, then each part's bytes followed by its `suffix`, unless it has a `layout`. */
export interface RowKey {
  /** One for each key field. */
  readonly parts: readonly KeyPart[];
  readonly salt: Salt | undefined;
  /** Of a key with expressions. Its `parts` then describe the fields, and this describes the bytes. */
  readonly layout?: KeyLayout | undefined;
  /** The unsalted key, from one value for each part. */
  plain(values: readonly unknown[]): Buffer;
  /** The stored key, from one value for each part. */
  encode(values: readonly unknown[]): Buffer;
  /** Every stored key under which an unsalted one may lie: one, or with `tryAll` one for each prefix. */
  candidates(plain: Buffer): Buffer[];
  /** The parts of a stored key. A part that is `inColumn` is taken from `columns`, by its position, or is null. */
  decode(key: Buffer, columns?: readonly Value[]): Value[];
  /** A stored key as people know it, such as `acme, 42`; as the HBase shell prints it if it does not fit. */
  describe(key: Buffer): string;
}

export interface KeyLayout {
  /** The key as it is stored, with a part for each entry of `key.fields`, the derived ones included. */
  readonly stored: RowKey;
  /** By stored part: the position of the field that it holds as it is, or the expression that gives it. */
  readonly sources: readonly (number | KeyExpression)[];
  /**
   * If the first part is derived and has few values, it spreads rows as a salt does. These are its values' bytes,
   * each with the suffix, sorted.
   */
  readonly buckets: readonly Buffer[] | undefined;
  /** A field's value as expressions take it, which is as it would be read back. */
  normalize(field: number, value: unknown): Value;
  /** Splits that share the values of a leading hash evenly. Undefined if the key begins otherwise. */
  splits(regions?: number): Buffer[] | undefined;
}

export interface KeyExpression {
  readonly sql: string;
  /** The position of the field that it stores. A derived part has none. */
  readonly field: number | undefined;
  /** The positions of the fields that it names. */
  readonly inputs: readonly number[];
  /** Takes normalized values by position, and never gives null. */
  evaluate(fields: readonly Value[]): Value;
  /** All that it can give, if that is little, as with `hash_code(id) % 16`. */
  readonly values: readonly Value[] | undefined;
  /** The text or bytes that it gives are stored as they are, without padding. */
  readonly isVerbatim: boolean;
  /** If it has one input, a whole number, date or timestamp, and never falls or never rises as that grows. */
  readonly trend: Trend | undefined;
}

export interface Trend {
  readonly rises: boolean;
  /** The expression's value at a bound, which unlike a stored value need not be one that could be read back. */
  at(bound: Value): Value;
}

export interface KeyPart {
  readonly field: string;
  /** `value` falls back on the Kafka key where the value lacks the field, or there is none. */
  readonly source: 'value' | 'key' | 'topic' | 'partition' | 'offset';
  /** Without a type, the part is a string, and a binary coder refuses other values. */
  readonly typed: boolean;
  /** Its expression cannot be undone, so it is read from its column. */
  readonly inColumn?: boolean;
  /** Ascending, and held to `length`, which is then its `width`. */
  readonly codec: Codec;
  readonly descending: boolean;
  /**
   * A null part has `codec.nullBytes`. Under `phoenix` its suffix is 00, and a key drops its trailing null
   * parts with the 00 before them.
   */
  readonly nullable: boolean;
  /**
   * The separator, Phoenix's 00, the ff that ends a descending part of no fixed width, or nothing.
   * A printable separator sorts above some characters, so there `ab|` comes before `a|`.
   */
  readonly suffix: Buffer;
  /** What ends a part of no fixed width, so that its bytes must not hold it: the suffix or its first byte. */
  readonly terminator: Buffer | undefined;
  /** It takes all the bytes that the parts after it leave, so it has no `terminator` and may hold the separator. */
  readonly greedy?: boolean;
  /** For a whole number that is stored as text whose order is not the numbers' own: how it is spelled. */
  readonly digits?: 'plain' | 'zero-filled' | undefined;
  /** The codec's bytes, inverted if descending, checked against `terminator`, without the suffix. */
  encode(value: unknown): Buffer;
}

export interface Salt {
  /** In bytes. */
  readonly length: number;
  /** Every prefix, sorted. */
  readonly prefixes: readonly Buffer[];
  /** A row may lie under any prefix, or under several. */
  readonly tryAll: boolean;
  /** Fills in the first `length` bytes of the key from `start` to `end`, from the rest. Allocates nothing. */
  write(bytes: Uint8Array, start: number, end: number): void;
}

export interface Field {
  readonly name: string;
  /** `map`: many cells. `record`: inside the whole-record cell. `timestamp`: the newest cell's time. */
  readonly kind: 'key' | 'cell' | 'map' | 'record' | 'timestamp';
  /** `json` for maps, arrays and records; `string` where nothing is declared. */
  readonly type: ValueType;
  readonly shape: Shape;
  readonly typed: boolean;
  /** What must be fetched to read it. */
  readonly place: Place | undefined;
  /** Of a `key` or a `cell`. */
  readonly codec: Codec | undefined;
}

export interface PlannedColumn {
  readonly field: string;
  /** Where the value is. A null on the way makes it null. */
  readonly path: readonly string[];
  readonly family: Buffer;
  readonly qualifier: Buffer;
  readonly codec: Codec;
}

export interface Plan {
  /** False if paths and columns do not tell all, as with a map or a whole-record cell: call `cells`. */
  readonly complete: boolean;
  /** By key part: where the value holds it, if it can. A null there is a missing key, not the Kafka key's. */
  readonly keyPaths: readonly (readonly string[] | undefined)[];
  /** Of a record shape, all columns but the marker. Of any other shape, the named ones. */
  readonly columns: readonly PlannedColumn[];
  /** The columns that a top-level field feeds. Undefined where only `cells` can tell, or will refuse it. */
  columnsOf(name: string): readonly PlannedColumn[] | undefined;
}

export interface StoredCell {
  readonly family: Buffer;
  readonly qualifier: Buffer;
  readonly timestamp: bigint;
  readonly value: Buffer;
}

export interface StoredRow {
  readonly key: Buffer;
  readonly cells: readonly StoredCell[];
}

export interface ReadOptions {
  /** The fields to read, in this order. Default: all. */
  select?: readonly string[] | undefined;
  /** What becomes of a field without a type whose bytes are not UTF-8: a Buffer (the default), or an error. */
  untypedBytes?: 'keep' | 'refuse';
}

/** A missing cell reads as null. Of several versions of a cell, the first counts. */
export interface RowReader {
  /** What a scan must fetch for the selected fields. Empty if they are all in the key. */
  readonly places: readonly Place[];
  read(row: StoredRow): ValueRecord;
  /** The fast way: one row's cells, at least one, where they lie in a KeyValueCodec cell block. */
  readPacked(block: Buffer, start: number, end: number): ValueRecord;
}
