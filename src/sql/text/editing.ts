import { decodeUtf8, encodeUtf8, showValue } from '../../values/text.js';
import { badValue } from '../errors.js';
import type { Int } from '../types/numbers.js';
import { checkLength, lengthOf, sliceOf } from './characters.js';

/** DuckDB's limit on positions in text. */
export function position(value: Int): number {
  if (value > 2 ** 32 - 1 || value < -(2 ** 32))
    throw badValue(`${value} is out of range for a position in text`);
  return value as number;
}

export function substring(text: string, from: Int, count: Int = 2 ** 32 - 1): string {
  const start = position(from) < 0 ? lengthOf(text) + Number(from) : Number(from) - 1;
  const end = start + position(count);
  return sliceOf(text, Math.max(0, Math.min(start, end)), Math.max(0, start, end));
}

/** What must be added to the text to reach that length. */
function padding(text: string, length: Int, fill: string): string {
  const missing = Number(length) - lengthOf(text);
  if (missing <= 0) return '';
  if (fill === '') throw badValue('text cannot be padded with nothing');
  checkLength(Number(length));
  return sliceOf(fill.repeat(Math.ceil(missing / lengthOf(fill))), 0, missing);
}

export function padLeft(text: string, length: Int, fill: string): string {
  return padding(text, length, fill) + sliceOf(text, 0, Math.max(0, Number(length)));
}

export function padRight(text: string, length: Int, fill: string): string {
  return sliceOf(text, 0, Math.max(0, Number(length))) + padding(text, length, fill);
}

/** Unicode's spaces, which do not include tabs and line ends. */
const SPACES =
  ' \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000';

export function trimmer(left: boolean, right: boolean): (text: string, characters?: string) => string {
  return (text, characters = SPACES) => {
    let [start, end] = [0, text.length];
    while (left && start < end) {
      const width = text.codePointAt(start)! > 0xffff ? 2 : 1;
      if (!characters.includes(text.slice(start, start + width))) break;
      start += width;
    }
    while (right && start < end) {
      const width = text.codePointAt(end - 2)! > 0xffff ? 2 : 1;
      if (!characters.includes(text.slice(end - width, end))) break;
      end -= width;
    }
    return text.slice(start, end);
  };
}

export function split(text: string, separator: string): string[] {
  return separator === '' && text !== '' ? [...text] : text === '' ? [''] : text.split(separator);
}

export function splitPart(text: string, separator: string, part: Int): string {
  if (part <= 0 || separator === '')
    return part === 0 ? '' : (split(text, separator).at(Number(part) - (part > 0 ? 1 : 0)) ?? '');
  let start = 0;
  for (let count = 1; count < part; count++) {
    const found = text.indexOf(separator, start);
    if (found < 0) return '';
    start = found + separator.length;
  }
  const end = text.indexOf(separator, start);
  return end < 0 ? text.slice(start) : text.slice(start, end);
}

export function replace(text: string, from: string, to: string): string {
  if (from === '') return text;
  const pieces = text.split(from);
  if (to.length > from.length) checkLength(text.length + (pieces.length - 1) * (to.length - from.length));
  return pieces.join(to);
}

export function translate(text: string, from: string, to: string): string {
  const [sources, targets] = [[...from], [...to]];
  return Array.from(text, (each) =>
    sources.includes(each) ? (targets[sources.indexOf(each)] ?? '') : each,
  ).join('');
}

export function repeat(text: string, count: Int): string {
  if (count <= 0 || text === '') return '';
  checkLength(text.length * Number(count));
  return text.repeat(Number(count));
}

export function character(code: Int): string {
  if (code < 0 || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
    throw badValue(`${code} is not a Unicode character`);
  return String.fromCodePoint(Number(code));
}

export function urlEncode(text: string): string {
  return encodeUtf8(text)
    .toString('latin1')
    .replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

export function urlDecode(text: string): string {
  if (!text.includes('%')) return text;
  const bytes = encodeUtf8(text)
    .toString('latin1')
    .replace(/%([\da-f]{2})/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  try {
    return decodeUtf8(Buffer.from(bytes, 'latin1'));
  } catch {
    throw badValue(`${showValue(text)} does not decode to UTF-8 text`);
  }
}
