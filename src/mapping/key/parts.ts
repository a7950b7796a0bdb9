import { NO_BYTES, printable } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import { INTEGER_BITS, isUnsigned, type TypeKind } from '../../values/types.js';
import type { Codec } from '../codecs/codec.js';
import { isTextCoder } from '../codecs/coders.js';
import { inverted } from '../codecs/wire.js';
import { type Definition, within } from '../definition.js';
import type { KeyFieldSettings } from '../settings.js';
import type { KeyPart } from '../types.js';
import { fixedLength } from './fixed-length.js';

const PHOENIX_SEPARATOR = Buffer.of(0);
const DESCENDING_END = Buffer.of(0xff);

export const DIGITS = '0123456789';

/** The characters in the text of a value that is not a whole number. */
const CHARACTERS: Partial<Record<TypeKind, string>> = {
  boolean: 'truefals',
  decimal: `${DIGITS}-.`,
  date: `${DIGITS}+-`,
  time: `${DIGITS}:.`,
  timestamp: `${DIGITS}+-:. TZ`,
  uuid: `${DIGITS}abcdef-`,
};

export interface Part extends KeyPart {
  /** Within the value, or within the Kafka key. */
  readonly path: readonly string[];
}

/** A part before it is held to its `length` and given its place among the others. */
export interface Piece extends Pick<Part, 'field' | 'source' | 'path' | 'typed' | 'codec'> {
  readonly given: Omit<KeyFieldSettings, 'field'>;
  /** All that its bytes can be, where an expression tells more than the type. */
  readonly characters?: string | undefined;
  /** Zeros fill a negative number after its sign, as with Java's `%03d`. Otherwise it is refused. */
  readonly signed?: boolean;
}

export function usesPhoenixKeys({ coder, key }: Definition): boolean {
  return coder === 'phoenix' && key.separator === undefined;
}

export function createParts(pieces: readonly Piece[], definition: Definition): Part[] {
  const { separator } = definition.key;
  const phoenix = usesPhoenixKeys(definition);
  const sized = pieces.map((piece) =>
    within(`key field "${piece.field}"`, () => {
      const codec = fixedLength(piece.codec, piece.given, piece.signed);
      if (piece.given.nullable && !phoenix && !codec.endOf) {
        throw new ConfigError('only the keys of the phoenix and ordered coders can hold a null');
      }
      return { ...piece, codec };
    }),
  );
  // Java jobs also join a hash, a name and a long with nothing between them, which a key with expressions may copy.
  const mayBeGreedy = separator !== undefined || (definition.key.parts && !phoenix);
  const greedyAt = mayBeGreedy ? greedyPart(sized, separator ?? '') : -1;
  return sized.map((piece, index) => {
    const { field, source, path, typed, codec, given } = piece;
    const descending = given.order === 'desc';
    const greedy = index === greedyAt;
    const between = index === pieces.length - 1 ? NO_BYTES : separatorAfter(codec, separator, phoenix);
    const ending = endingOf(codec, descending, between, phoenix);
    const terminator = greedy ? undefined : ending.terminator;
    const part = { field, source, path, typed, codec, descending, suffix: ending.suffix, terminator, greedy };
    return { ...part, digits: digitsOf(piece), nullable: given.nullable ?? false, encode: encoderOf(part) };
  });
}

/**
 * The part that may hold the separator although others follow it, or -1. Each of those has a fixed width or
 * cannot hold the separator, so they are found from the key's end.
 */
function greedyPart(pieces: readonly Piece[], separator: string): number {
  const isFoundFromEnd = (piece: Piece): boolean => {
    if (piece.codec.endOf) return false;
    if (piece.codec.width !== undefined) return true;
    const characters =
      piece.given.order === 'desc' ? undefined : (piece.characters ?? charactersOf(piece.codec));
    return !!characters && separator !== '' && ![...separator].some((each) => characters.includes(each));
  };
  const at = pieces.findLastIndex((piece) => !isFoundFromEnd(piece));
  const piece = pieces[at];
  return piece && at < pieces.length - 1 && !piece.codec.endOf && piece.given.order !== 'desc' ? at : -1;
}

function charactersOf({ coder, type }: Codec): string | undefined {
  const isText = isTextCoder(coder) || (type.kind === 'uuid' && (coder === 'bytes' || coder === 'flink'));
  if (!isText) return undefined;
  return type.kind in INTEGER_BITS ? `${DIGITS}-` : CHARACTERS[type.kind];
}

function digitsOf({
  codec: { coder, type, order },
  given: { padStart, padEnd },
  signed,
}: Piece): Part['digits'] {
  if (!isTextCoder(coder) || !(type.kind in INTEGER_BITS) || order === 'sorted') return undefined;
  if (padStart === '0' && (signed || isUnsigned(type))) return 'zero-filled';
  return (padStart ?? padEnd) === undefined ? 'plain' : undefined;
}

function separatorAfter(codec: Codec, separator: string | undefined, phoenix: boolean): Buffer {
  if (separator !== undefined) return Buffer.from(separator);
  return phoenix && codec.width === undefined ? PHOENIX_SEPARATOR : NO_BYTES;
}

function endingOf(
  codec: Codec,
  descending: boolean,
  separator: Buffer,
  phoenix: boolean,
): Pick<Part, 'suffix' | 'terminator'> {
  const endsItself = codec.width !== undefined || codec.endOf !== undefined;
  if (endsItself) return { suffix: separator, terminator: undefined };
  if (!descending) return { suffix: separator, terminator: separator.length > 0 ? separator : undefined };
  // Phoenix's ff stands in the place of its 00.
  return {
    suffix: Buffer.concat([DESCENDING_END, phoenix ? NO_BYTES : separator]),
    terminator: DESCENDING_END,
  };
}

function encoderOf(part: Omit<Part, 'encode' | 'nullable'>): Part['encode'] {
  const { codec, descending, terminator } = part;
  return (value) => {
    try {
      const bytes = descending ? inverted(codec.encode(value)) : codec.encode(value);
      if (!terminator || endsAtTerminator(bytes, terminator)) return bytes;
      const held = descending ? 'the byte \\x00' : `the separator "${printable(terminator)}"`;
      throw new DataError('key', `${showValue(value)} holds ${held}, so the key could not be split again`);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError('key', error.reason, { field: part.field, cause: error.cause });
    }
  };
}

/** A longer terminator can also begin within the bytes, as `::` does after `a:`. */
function endsAtTerminator(bytes: Buffer, terminator: Buffer): boolean {
  if (terminator.length === 1) return !bytes.includes(terminator[0]!);
  return Buffer.concat([bytes, terminator]).indexOf(terminator) === bytes.length;
}
