import { isUtf8 } from 'node:buffer';
import { DataError } from '../common/errors.js';
import { numberText } from './float.js';
import { quotedForm, stringifyJson } from './json.js';
import type { ValueType } from './types.js';

export const LINE_END = /\r\n?|\n/;

const LONE_SURROGATE = /\p{Surrogate}/u;
const SHOWN_CHARACTERS = 60;

/** A value's JSON form, unquoted. Under the type `json` a string keeps its quotes. */
export function toText(value: unknown, type?: ValueType): string {
  if (type?.kind === 'json') return stringifyJson(value);
  if (typeof value === 'string') return value;
  if (typeof value === 'number') return numberText(value);
  return quotedForm(value) ?? stringifyJson(value);
}

/** A value as an error message shows it. */
export function showValue(value: unknown): string {
  const text = stringifyJson(value);
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}...` : text;
}

/** Refuses text that UTF-8 cannot hold, where `Buffer.from` would put a replacement character. */
export function wellFormed(text: string): string {
  if (!LONE_SURROGATE.test(text)) return text;
  throw new DataError(
    'value',
    `${showValue(text)} holds half of a surrogate pair, which is not Unicode text`,
  );
}

export function encodeUtf8(text: string): Buffer {
  return Buffer.from(wellFormed(text));
}

/** Refuses bytes that are not UTF-8, where `toString` would put a replacement character. */
export function decodeUtf8(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end))) {
    throw new DataError('value', 'the bytes are not UTF-8 text');
  }
  return text;
}

/** Padded or not, in either alphabet. Undefined for other text, of which `Buffer.from` would make something. */
export function decodeBase64(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64');
  const padded = bytes.toString('base64');
  if (padded === text) return bytes;
  const standard = text.replaceAll('-', '+').replaceAll('_', '/');
  return standard === padded || standard === padded.replace(/==?$/, '') ? bytes : undefined;
}
