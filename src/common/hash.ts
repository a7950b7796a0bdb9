import { randomInt } from 'node:crypto';

/** Keys come from outside, so which of them collide must not be predictable. */
const SEED = randomInt(2 ** 31);

/**
 * FNV-1a for tables in memory, with the high bits folded down since those use the low ones. To hash several ranges,
 * seed each with the hash of the one before.
 */
export function hashBytes(bytes: Uint8Array, start: number, end: number, seed = SEED): number {
  let hash = seed;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  return hash ^ (hash >>> 15);
}
