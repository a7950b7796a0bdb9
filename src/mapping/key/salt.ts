import { ConfigError } from '../../common/errors.js';
import type { SaltSettings } from '../settings.js';
import type { Salt } from '../types.js';

/** Java's `Arrays.hashCode`, which both salts use. */
function javaHash(bytes: Uint8Array, start: number, end: number): number {
  let hash = 1;
  for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + ((bytes[at]! << 24) >> 24)) | 0;
  return hash;
}

export function createSalt({ buckets, prefixes, tryAll = false }: SaltSettings): Salt {
  return prefixes ? prefixSalt(prefixes, tryAll) : bucketSalt(buckets!, tryAll);
}

/** Phoenix's. */
function bucketSalt(buckets: number, tryAll: boolean): Salt {
  return {
    length: 1,
    prefixes: Array.from({ length: buckets }, (_, bucket) => Buffer.of(bucket)),
    tryAll,
    write(bytes, start, end) {
      bytes[start] = Math.abs(javaHash(bytes, start + 1, end) % buckets);
    },
  };
}

/** Nerdammer's. */
function prefixSalt(texts: readonly string[], tryAll: boolean): Salt {
  const given = texts.map((text) => Buffer.from(text));
  const { length } = given[0]!;
  const other = texts.find((text) => Buffer.byteLength(text) !== length);
  if (other !== undefined) {
    throw new ConfigError(`the salts "${texts[0]}" and "${other}" differ in length`);
  }
  return {
    length,
    prefixes: [...new Set(texts)].map((text) => Buffer.from(text)).sort((a, b) => a.compare(b)),
    tryAll,
    write(bytes, start, end) {
      const prefix = given[(javaHash(bytes, start + length, end) & 0x7fffffff) % given.length]!;
      for (let at = 0; at < length; at++) bytes[start + at] = prefix[at]!;
    },
  };
}
