import { DataError } from '../../common/errors.js';

// SQL counts code points, and JavaScript UTF-16 units. The two agree unless the text has surrogates.

const SURROGATE = /[\ud800-\udfff]/;
const NOT_ASCII = /[\u0080-\uffff]/;

/** The longest text that a function may make, so that one record cannot ask for all of memory. */
export const MAX_TEXT_LENGTH = 16 * 1024 * 1024;

export function checkLength(length: number): void {
  if (length > MAX_TEXT_LENGTH)
    throw new DataError('too-large', `the text would be longer than ${MAX_TEXT_LENGTH} characters`);
}

export function lengthOf(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  let length = 0;
  for (let at = 0; at < text.length; at += text.codePointAt(at)! > 0xffff ? 2 : 1) length++;
  return length;
}

/** As `String.slice`, by code points. */
export function sliceOf(text: string, from: number, to?: number): string {
  return SURROGATE.test(text) ? [...text].slice(from, to).join('') : text.slice(from, to);
}

/** By code point, which is the order of UTF-8 bytes. JavaScript's own order puts an emoji below U+E000. */
export function compareText(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

/** One character for each, whatever its neighbours. JavaScript would make two of İ, and another sigma at a word's end. */
export function lower(text: string): string {
  return (NOT_ASCII.test(text) ? text.replaceAll('İ', 'i').replaceAll('Σ', 'σ') : text).toLowerCase();
}

/** One character for each. JavaScript would make SS of ß. */
export function upper(text: string): string {
  return NOT_ASCII.test(text) ? Array.from(text, upperCharacter).join('') : text.toUpperCase();
}

function upperCharacter(character: string): string {
  const changed = character.toUpperCase();
  if (changed.length === character.length) return changed;
  if (character === 'ß') return 'ẞ';
  // Greek vowels with an iota below have their capitals 8 or 9 places on.
  const code = character.charCodeAt(0);
  const capitals = [8, 9].map((distance) => String.fromCharCode(code + distance));
  return capitals.find((capital) => capital.toLowerCase() === character) ?? character;
}

let segmenter: Intl.Segmenter | undefined;

/** An accent stays on its letter. */
export function reverse(text: string): string {
  let reversed = '';
  if (NOT_ASCII.test(text)) {
    for (const segment of graphemes(text)) reversed = segment + reversed;
  } else {
    for (let at = text.length - 1; at >= 0; at--) reversed += text[at]!;
  }
  return reversed;
}

/** Node copies the whole text for each segment, so a long one is given to it in pieces. */
function* graphemes(text: string): Generator<string> {
  segmenter ??= new Intl.Segmenter('en');
  for (let at = 0, size = 256; at < text.length;) {
    const end = at + size + (text.codePointAt(at + size - 1)! > 0xffff ? 1 : 0);
    const segments = Array.from(segmenter.segment(text.slice(at, end)), ({ segment }) => segment);
    if (end < text.length) segments.pop();
    size = segments.length === 0 ? size * 2 : 256;
    for (const segment of segments) {
      at += segment.length;
      yield segment;
    }
  }
}
