import { NO_BYTES, printable } from '../../../common/bytes.js';
import { DataError } from '../../../common/errors.js';
import { convert } from '../../../values/convert.js';
import { showValue } from '../../../values/text.js';
import { INTEGER_BITS } from '../../../values/types.js';
import type { Value } from '../../../values/value.js';
import { decodeKey } from '../../codecs/wire.js';
import type { Table } from '../../table.js';
import type { KeyLayout, RowKey, Salt } from '../../types.js';
import { bucketsOf, checkHashFits, hashSplits } from './buckets.js';
import { type ComputedPart, computedParts } from './computed-parts.js';
import { ordinalsOf } from './ordinals.js';
import { createParts, type Part, type Piece, usesPhoenixKeys } from '../parts.js';
import { CompositeKey, describeKey, missing } from '../row-key.js';

/** A key some of whose stored parts are computed from its fields. */
export class ExpressionKey implements RowKey {
  readonly parts: readonly Part[];
  readonly salt: Salt | undefined;
  readonly layout: KeyLayout;
  readonly unbounded: Part | undefined;
  private readonly stored: CompositeKey;
  private readonly sources: readonly (number | ComputedPart)[];
  /** The fields that some expression names. */
  private readonly inputs: readonly number[];
  private readonly normalizers: readonly ((value: unknown) => Value)[];

  constructor(fields: readonly Piece[], table: Table) {
    const { definition, salt } = table;
    const { sources, pieces } = computedParts(fields, table);
    const stored = new CompositeKey(createParts(pieces, definition), salt, usesPhoenixKeys(definition));
    sources.forEach((source, at) => typeof source === 'number' || checkHashFits(source, stored.parts[at]!));
    this.salt = salt;
    this.stored = stored;
    this.sources = sources;
    this.unbounded = stored.unbounded;
    this.inputs = [
      ...new Set(sources.flatMap((source) => (typeof source === 'number' ? [] : source.inputs))),
    ];
    this.parts = fields.map(({ codec, typed }, field) => {
      const at = sources.findIndex(
        (source) => (typeof source === 'number' ? source : source.field) === field,
      );
      const [source, part] = [sources[at]!, stored.parts[at]!];
      if (typeof source === 'number') return part;
      const encode = (value: unknown): Buffer => codec.encode(value);
      return { ...part, typed, codec, encode, digits: undefined, inColumn: !source.undo };
    });
    this.normalizers = this.parts.map(normalizerOf);
    const first = salt || typeof sources[0] === 'number' ? undefined : sources[0];
    this.layout = {
      stored,
      sources,
      buckets: first && bucketsOf(first, stored.parts[0]!),
      normalize: (field, value) => this.normalizers[field]!(value),
      splits: (regions) => first && hashSplits(first, stored.parts[0]!, regions),
    };
  }

  plain(values: readonly unknown[]): Buffer {
    return this.stored.plain(this.storedValues(values));
  }

  encode(values: readonly unknown[]): Buffer {
    return this.stored.encode(this.storedValues(values));
  }

  candidates(plain: Buffer): Buffer[] {
    return this.stored.candidates(plain);
  }

  decode(key: Buffer, columns: readonly Value[] = []): Value[] {
    const { parts, sources } = this;
    const stored = this.stored.decode(key);
    const values = parts.map(({ inColumn }, field) => (inColumn ? (columns[field] ?? null) : null));
    sources.forEach((source, at) => {
      if (typeof source === 'number') values[source] = stored[at]!;
      else if (source.undo) values[source.field!] = source.undo(stored[at]!);
    });
    const fields = [...values];
    for (const field of this.inputs) fields[field] &&= this.normalizers[field]!(values[field]);
    sources.forEach((source, at) => {
      if (typeof source === 'number') return;
      if (source.inputs.some((field) => parts[field]!.inColumn && fields[field] === null)) return;
      checkAgreement(source, this.stored.parts[at]!, stored[at]!, source.evaluate(fields));
    });
    return values;
  }

  describe(key: Buffer): string {
    return this.parts.some(({ inColumn }) => inColumn) ? printable(key) : describeKey(this, key);
  }

  private storedValues(values: readonly unknown[]): unknown[] {
    if (values.length > this.parts.length) {
      const names = this.parts.map(({ field }) => field).join(', ');
      throw new DataError('key', `got ${values.length} values for a key of ${names}`);
    }
    const fields: Value[] = [];
    for (const field of this.inputs) fields[field] = this.normalizers[field]!(values[field]);
    return this.sources.map((source) =>
      typeof source === 'number' ? values[source] : source.evaluate(fields),
    );
  }
}

/** Expressions see a value as it would be read back, so that 42 and "42" have one hash, on writing and on reading. */
function normalizerOf(part: Part): (value: unknown) => Value {
  const { codec, field } = part;
  const { type } = codec;
  const isWhole = type.kind in INTEGER_BITS;
  const times = isWhole ? undefined : ordinalsOf(type);
  const normalize = (given: unknown): Value => {
    if (isWhole && (typeof given === 'bigint' || typeof given === 'number')) return convert(given, type);
    if (typeof given === 'string' && codec.layout === 'utf8') return convert(given, type);
    const bytes = codec.encode(given);
    const value = decodeKey(codec, bytes, 0, bytes.length);
    if (times && (times.of(value) < times.min || times.of(value) > times.max)) {
      throw new DataError('key', `a key expression takes only the years 0 to 9999, not ${showValue(value)}`);
    }
    return value;
  };
  return (given) => {
    if (given === null || given === undefined) {
      if (part.nullable) return null;
      throw missing(part, given);
    }
    try {
      return normalize(given);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError('key', error.reason, { field, cause: error.cause });
    }
  };
}

/** Were such a row read, a get, put or delete of its fields would reach another row, and a condition would miss it. */
function checkAgreement({ sql }: ComputedPart, { codec }: Part, found: Value, expected: Value): void {
  if (found === expected) return;
  if (codec.encode(expected).equals(found === null ? NO_BYTES : codec.encode(found))) return;
  throw new DataError(
    'key',
    `the key has ${showValue(found)} where ${sql} gives ${showValue(expected)}; give the \`expr\` that the table was written with`,
  );
}
