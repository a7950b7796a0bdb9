import { isUtf8 } from 'node:buffer';
import { NO_BYTES, printable } from '../../common/bytes.js';
import { DataError } from '../../common/errors.js';
import { showValue, toText } from '../../values/text.js';
import type { Value } from '../../values/value.js';
import type { Codec } from '../codecs/codec.js';
import { decodeKey, inverted } from '../codecs/wire.js';
import type { RowKey, Salt } from '../types.js';
import type { Part } from './parts.js';

const MAX_KEY_BYTES = 32_767;
const PHOENIX_NULL = Buffer.of(0);

export class CompositeKey implements RowKey {
  /** A part whose end nothing shows. Until it has a type, no key can be made. */
  readonly unbounded: Part | undefined;
  private readonly saltLength: number;

  constructor(
    readonly parts: readonly Part[],
    readonly salt: Salt | undefined,
    private readonly phoenix: boolean,
  ) {
    this.saltLength = salt?.length ?? 0;
    this.unbounded = parts
      .slice(0, -1)
      .find(
        ({ codec, terminator, greedy }) =>
          codec.width === undefined && !codec.endOf && !terminator && !greedy,
      );
  }

  plain(values: readonly unknown[]): Buffer {
    return this.encode(values).subarray(this.saltLength);
  }

  encode(values: readonly unknown[]): Buffer {
    const { parts, saltLength } = this;
    if (this.unbounded) throw new DataError('key', unboundedReason(this.unbounded));
    if (values.length > parts.length) {
      throw new DataError('key', `got ${values.length} values for a key of ${this.names()}`);
    }
    const pieces = this.phoenix ? this.phoenixPieces(values) : this.pieces(values);
    let length = saltLength;
    for (const piece of pieces) length += piece.length;
    if (length === saltLength) throw new DataError('key', 'the row key is empty', { field: parts[0]!.field });
    if (length > MAX_KEY_BYTES) {
      throw new DataError('key', `the row key has ${length} bytes; HBase allows ${MAX_KEY_BYTES}`);
    }
    const key = Buffer.allocUnsafe(length);
    let at = saltLength;
    for (const piece of pieces) {
      key.set(piece, at);
      at += piece.length;
    }
    this.salt?.write(key, 0, length);
    return key;
  }

  candidates(plain: Buffer): Buffer[] {
    const { salt } = this;
    if (!salt) return [plain];
    if (salt.tryAll) return salt.prefixes.map((prefix) => Buffer.concat([prefix, plain]));
    const key = Buffer.concat([salt.prefixes[0]!, plain]);
    salt.write(key, 0, key.length);
    return [key];
  }

  decode(key: Buffer): Value[] {
    const values: Value[] = [];
    let at = this.saltLength;
    if (this.unbounded) throw new DataError('key', unboundedReason(this.unbounded));
    for (const part of this.parts) {
      try {
        if (this.phoenix && part.nullable && isPhoenixNull(part, key, at)) {
          values.push(null);
          at = Math.min(at + 1, key.length);
          continue;
        }
        const end = part.greedy ? this.greedyEnd(key, at) : this.endOf(part, key, at);
        values.push(
          part.descending
            ? readPart(part, inverted(key, at, end), 0, end - at)
            : readPart(part, key, at, end),
        );
        at = this.afterSuffix(part, key, end);
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        throw new DataError('key', error.reason, { field: part.field });
      }
    }
    if (at < key.length) throw new DataError('key', `the key goes on after ${this.names()}`);
    return values;
  }

  describe(key: Buffer): string {
    return describeKey(this, key);
  }

  private pieces(values: readonly unknown[]): Buffer[] {
    const pieces: Buffer[] = [];
    this.parts.forEach((part, index) => {
      const value = values[index];
      if (value != null) pieces.push(part.encode(value));
      else if (!part.nullable) throw missing(part, value);
      else pieces.push(part.descending ? inverted(part.codec.nullBytes) : part.codec.nullBytes);
      if (part.suffix.length > 0) pieces.push(part.suffix);
    });
    return pieces;
  }

  /** Null is no bytes, as the empty string is, and trailing nulls go with the 00 before them. */
  private phoenixPieces(values: readonly unknown[]): Buffer[] {
    const pieces: Buffer[] = [];
    let kept = 0;
    let fixedNull: Part | undefined;
    this.parts.forEach((part, index) => {
      const value = values[index];
      const bytes = value == null ? NO_BYTES : part.encode(value);
      if (bytes.length > 0) {
        if (fixedNull) throw missing(fixedNull, null);
        pieces.push(bytes, part.suffix);
        // Only a descending part keeps its suffix at the end of a key.
        kept = part.descending ? pieces.length : pieces.length - 1;
      } else {
        if (!part.nullable) throw missing(part, value);
        if (part.codec.width !== undefined) fixedNull = part;
        pieces.push(PHOENIX_NULL);
      }
    });
    return pieces.slice(0, kept);
  }

  private endOf({ codec, descending, terminator }: Part, key: Buffer, start: number): number {
    let end = key.length;
    if (codec.width !== undefined) end = start + codec.width;
    else if (codec.endOf) end = codec.endOf(descending ? inverted(key) : key, start);
    else if (terminator) {
      const found = key.indexOf(terminator, start);
      if (found >= 0) end = found;
    }
    if (end > key.length || start > end) throw new DataError('key', 'the key ends too early');
    return end;
  }

  /** Walks back from the key's end, over the parts that follow the greedy one. */
  private greedyEnd(key: Buffer, start: number): number {
    const { parts } = this;
    let end = key.length;
    for (let index = parts.length - 1; !parts[index]!.greedy; index--) {
      const { width } = parts[index]!.codec;
      const before = parts[index - 1]!.suffix;
      end -= (width ?? 0) + before.length;
      if (width === undefined && end >= start) end = key.lastIndexOf(before, end);
      if (end < start) throw new DataError('key', 'the key ends too early');
    }
    return end;
  }

  private afterSuffix({ suffix }: Part, key: Buffer, at: number): number {
    if (suffix.length === 0 || (this.phoenix && at === key.length)) return at;
    const end = at + suffix.length;
    if (end <= key.length && suffix.compare(key, at, end) === 0) return end;
    throw new DataError('key', `it is not followed by "${printable(suffix)}"`);
  }

  private names(): string {
    return this.parts.map(({ field }) => field).join(', ');
  }
}

export function describeKey(rowKey: RowKey, key: Buffer): string {
  try {
    const shown = (value: Value): string => (Buffer.isBuffer(value) ? printable(value) : toText(value));
    const text = rowKey.decode(key).map(shown).join(', ');
    return /\p{Cc}/u.test(text) ? printable(Buffer.from(text)) : text;
  } catch (error) {
    if (error instanceof DataError) return printable(key);
    throw error;
  }
}

export function unboundedReason({ field }: Part): string {
  return (
    `the key could not be split again, since nothing ends "${field}"; ` +
    'give the key a `separator`, or that field a `length` or a `type` of fixed width'
  );
}

export function missing({ field }: Part, value: unknown): DataError {
  const state = value === undefined ? 'missing' : value === null ? 'null' : 'empty';
  return new DataError('key', `it is part of the row key, but is ${state}`, { field });
}

/** A null is left out at the end of a key, and elsewhere is its terminator alone. */
function isPhoenixNull({ suffix }: Part, key: Buffer, at: number): boolean {
  return at >= key.length || (suffix.length > 0 && key[at] === 0);
}

function readPart({ codec, typed, nullable }: Part, bytes: Buffer, start: number, end: number): Value {
  let value: Value;
  try {
    value = decodeKey(codec, bytes, start, end);
  } catch (error) {
    const raw = bytes.subarray(start, end);
    if (typed || codec.layout !== 'utf8' || isUtf8(raw)) throw error;
    return Buffer.from(raw);
  }
  if (value !== null && codec.order === 'equality') checkSpelling(codec, value, bytes.subarray(start, end));
  if (value !== null || nullable) return value;
  throw new DataError('key', 'it is null in the key, but not `nullable`');
}

/** Were `007` read as 7, a get, put or delete of that value would reach the row `7`. */
function checkSpelling(codec: Codec, value: Value, stored: Buffer): void {
  const usual = codec.encode(value);
  if (usual.equals(stored)) return;
  throw new DataError(
    'key',
    `it would be stored as ${showValue(printable(usual))}, which is another row; declare it as a string, or give it \`length\` and \`padStart\``,
  );
}
