import { isAscii, isUtf8 } from 'node:buffer';
import { NO_BYTES } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import { decodeWindows1252, sniffUnicode } from '../common/text-file.js';

/** Stands for bytes that are not text. No decoder makes half of a surrogate pair out of good ones. */
const DAMAGE = '\udc80';
export const HAS_DAMAGE = /\p{Surrogate}/u;

export interface TextDecoding {
  /** For messages. */
  readonly name: string;
  write(bytes: Buffer): string;
  end(): string | undefined;
}

/** A well-formed UTF-8 sequence of several bytes, in bytes that were read as Latin-1. */
const SEQUENCE =
  '[\xc2-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xed[\x80-\x9f][\x80-\xbf]|' +
  '\xf0[\x90-\xbf][\x80-\xbf]{2}|[\xf1-\xf3][\x80-\xbf]{3}|\xf4[\x80-\x8f][\x80-\xbf]{2}';
const BEYOND_ASCII = new RegExp(`(${SEQUENCE})|[\x80-\xff]`, 'g');
const NOT_IN_1252 = /[\x81\x8d\x8f\x90\x9d]/g;
/** One or two can be chance, as the `ß“` of German text is. */
const SEQUENCES_THAT_PROVE_UTF8 = 4;

export async function checkEncoding(encoding: string): Promise<void> {
  const { default: iconv } = await import('iconv-lite');
  if (iconv.encodingExists(encoding) && !/^(hex|base64)$/i.test(encoding)) return;
  throw new ConfigError(
    `"${String(encoding)}" is not an encoding such as utf-8, utf-16le, windows-1251, gbk or shift_jis`,
  );
}

/** A byte-order mark counts for more than `encoding`, so that one flag can serve a mix of files. */
export async function decodingFor(
  head: Buffer,
  encoding: string | undefined,
  onFallback: () => void,
): Promise<TextDecoding> {
  const name = sniffUnicode(head) ?? encoding;
  if (name === undefined) return new Utf8Or1252(onFallback);
  if (/^utf-?8$/i.test(name)) return new Utf8Or1252(undefined);
  const { default: iconv } = await import('iconv-lite');
  const decoder = iconv.getDecoder(name);
  if (/^utf-?16/i.test(name)) return utf16(name, decoder);
  const marked = (text = ''): string => text.replaceAll('\ufffd', DAMAGE);
  return { name, write: (bytes) => marked(decoder.write(bytes)), end: () => marked(decoder.end()) };
}

/** UTF-16 can hold the replacement character itself, and shows damage by half a pair or half a unit. */
function utf16(name: string, decoder: Omit<TextDecoding, 'name'>): TextDecoding {
  let byteCount = 0;
  return {
    name,
    write(bytes) {
      byteCount += bytes.length;
      return decoder.write(bytes);
    },
    end: () => (decoder.end() ?? '') + (byteCount % 2 === 1 ? DAMAGE : ''),
  };
}

/**
 * The first chunk that is not ASCII decides: by whether more of it is well-formed UTF-8 than not.
 * `TextDecoder` would either give up the whole file for a stray byte, or make it look like a real U+FFFD.
 */
class Utf8Or1252 implements TextDecoding {
  name = 'UTF-8';
  private unfinished = NO_BYTES;

  /** Without `onFallback`, the text is known to be UTF-8. */
  constructor(private onFallback: (() => void) | undefined) {}

  write(chunk: Buffer): string {
    const bytes = this.unfinished.length > 0 ? Buffer.concat([this.unfinished, chunk]) : chunk;
    // The last sequence may go on in the next chunk.
    let end = bytes.length;
    while (end > bytes.length - 3 && bytes[end - 1]! >> 6 === 2) end--;
    end = bytes[end - 1]! >= 0xc0 ? end - 1 : bytes.length;
    this.unfinished = bytes.subarray(end);
    return this.decode(bytes.subarray(0, end));
  }

  end(): string {
    return this.decode(this.unfinished);
  }

  private decode(bytes: Buffer): string {
    if (isAscii(bytes)) return bytes.toString('latin1');
    const wellFormed = isUtf8(bytes);
    if (this.onFallback && !wellFormed && 2 * sequencesIn(bytes) < matchesIn(bytes).length) {
      this.name = 'Windows-1252';
      this.onFallback();
    }
    this.onFallback = undefined;
    if (this.name === 'UTF-8') {
      if (wellFormed) return bytes.toString();
      const repair = (_: string, good?: string): string =>
        good ? Buffer.from(good, 'latin1').toString() : DAMAGE;
      return bytes.toString('latin1').replace(BEYOND_ASCII, repair);
    }
    const turnsOutUtf8 = wellFormed && sequencesIn(bytes) >= SEQUENCES_THAT_PROVE_UTF8;
    return decodeWindows1252(bytes).replace(turnsOutUtf8 ? /\P{ASCII}/gu : NOT_IN_1252, DAMAGE);
  }
}

function matchesIn(bytes: Buffer): string[] {
  return bytes.toString('latin1').match(BEYOND_ASCII) ?? [];
}

function sequencesIn(bytes: Buffer): number {
  return matchesIn(bytes).filter((match) => match.length > 1).length;
}
