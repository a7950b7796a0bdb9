import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { decodeUtf8, encodeUtf8, showValue, wellFormed } from '../../values/text.js';
import type { Binding } from '../binder/dynamic.js';
import { badValue } from '../errors.js';
import type { Int } from '../types/numbers.js';
import { SQL } from '../types/types.js';
import { overloads, type SqlFunction } from './definition.js';

const { string, bytes, int, long, hugeint } = SQL;

function digest(algorithm: string): Binding {
  return overloads(
    [[string], string, (text: string) => hash(algorithm, wellFormed(text))],
    [[bytes], string, (data: Buffer) => hash(algorithm, data)],
  );
}

function hex(data: Buffer): string {
  return data.toString('hex').toUpperCase();
}

function integerHex(bits: number): (value: Int) => string {
  return (value) => (value < 0 ? BigInt.asUintN(bits, BigInt(value)) : value).toString(16).toUpperCase();
}

function unhex(text: string): Buffer {
  if (/[^\da-f]/i.test(text)) throw badValue(`${showValue(text)} is not hexadecimal`);
  return Buffer.from(text.length % 2 === 0 ? text : `0${text}`, 'hex');
}

function fromBase64(text: string): Buffer {
  if (text.length % 4 !== 0 || !/^[A-Za-z\d+/]*={0,2}$/.test(text))
    throw badValue(`${showValue(text)} is not padded Base64`);
  return Buffer.from(text, 'base64');
}

function hashCode(text: string): number {
  let code = 0;
  for (let at = 0; at < text.length; at++) code = (Math.imul(code, 31) + text.charCodeAt(at)) | 0;
  return code;
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

function scramble(word: number): number {
  return Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
}

/** MurmurHash3_x86_32. */
function murmur3(data: Buffer, seed: Int = 0): number {
  const tail = data.length % 4;
  const end = data.length - tail;
  let code = typeof seed === 'number' ? seed | 0 : Number(BigInt.asIntN(32, seed));
  for (let at = 0; at < end; at += 4)
    code = (Math.imul(rotate(code ^ scramble(data.readInt32LE(at)), 13), 5) + 0xe6546b64) | 0;
  if (tail > 0) code ^= scramble(data.readUIntLE(end, tail));
  code ^= data.length;
  code = Math.imul(code ^ (code >>> 16), 0x85ebca6b);
  code = Math.imul(code ^ (code >>> 13), 0xc2b2ae35);
  return code ^ (code >>> 16);
}

function murmur3OfText(text: string, seed?: Int): number {
  return murmur3(encodeUtf8(text), seed);
}

export const BYTE_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'md5(text or bytes)',
    about: 'The MD5 hash in lower-case hexadecimal.',
    example: "left(md5('u1'), 4)",
    bind: digest('md5'),
  },
  {
    usage: 'sha1(text or bytes)',
    about: 'The same with SHA-1.',
    example: "left(sha1('u1'), 4)",
    bind: digest('sha1'),
  },
  {
    usage: 'sha256(text or bytes)',
    about: 'The same with SHA-256.',
    example: "left(sha256('u1'), 4)",
    bind: digest('sha256'),
  },
  {
    usage: 'hash_code(text)',
    about: "Java's `String.hashCode`, which can be negative. Not in DuckDB.",
    example: "hash_code('u1')",
    bind: overloads([[string], int, hashCode]),
  },
  {
    usage: 'crc32(text or bytes)',
    about: "Java's `CRC32`, which is never negative. Not in DuckDB.",
    example: "crc32('u1')",
    bind: overloads(
      [[string], long, (text: string) => crc32(wellFormed(text))],
      [[bytes], long, (data: Buffer) => crc32(data)],
    ),
  },
  {
    usage: 'murmur3(text or bytes[, seed])',
    about:
      'The 32-bit MurmurHash3 of UTF-8 text or of bytes, as a signed integer. The seed is 0 by default. Not in DuckDB.',
    example: "murmur3('u1')",
    bind: overloads(
      [[string], int, murmur3OfText],
      [[string, long], int, murmur3OfText],
      [[bytes], int, murmur3],
      [[bytes, long], int, murmur3],
    ),
  },
  {
    usage: 'hex(text, bytes or integer)',
    aliases: ['to_hex'],
    about: 'In upper-case hexadecimal. A negative integer has 64 bits.',
    example: 'hex(255)',
    bind: overloads(
      [[string], string, (text: string) => hex(encodeUtf8(text))],
      [[bytes], string, hex],
      [[long], string, integerHex(64)],
      [[hugeint], string, integerHex(128)],
    ),
  },
  {
    usage: 'unhex(text)',
    aliases: ['from_hex'],
    about: 'The bytes that hexadecimal digits stand for.',
    example: "unhex('00ff')",
    bind: overloads([[string], bytes, unhex]),
  },
  {
    usage: 'base64(bytes)',
    aliases: ['to_base64'],
    about: 'In Base64.',
    example: "base64(encode('hi'))",
    bind: overloads([[bytes], string, (data: Buffer) => data.toString('base64')]),
  },
  {
    usage: 'from_base64(text)',
    about: 'The bytes that Base64 stands for.',
    example: "from_base64('aGk=')",
    bind: overloads([[string], bytes, fromBase64]),
  },
  {
    usage: 'encode(text)',
    about: 'The text as UTF-8 bytes.',
    example: "encode('né')",
    bind: overloads([[string], bytes, encodeUtf8]),
  },
  {
    usage: 'decode(bytes)',
    about: 'UTF-8 bytes as text.',
    example: "decode(unhex('6869'))",
    bind: overloads([[bytes], string, decodeUtf8]),
  },
  {
    usage: 'octet_length(bytes)',
    about: 'The number of bytes.',
    example: "octet_length(unhex('00ff'))",
    bind: overloads([[bytes], long, (data: Buffer) => data.length]),
  },
];
