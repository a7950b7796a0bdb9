import { keyAfter, parsePrintable, printable } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import type { MappingSettings } from './settings.js';
import type { RowKey } from './types.js';

const SHC_RANGE = ['aaaaaaa', 'zzzzzzz'] as const;

/** HBase's `Bytes.split`: both bounds, and `inner` evenly spaced keys between them. */
export function evenSplits(first: Buffer, last: Buffer, inner: number): Buffer[] {
  const width = Math.max(first.length, last.length);
  const toNumber = (key: Buffer): bigint => BigInt(`0x0${key.toString('hex').padEnd(width * 2, '0')}`);
  const [low, high] = [toNumber(first), toNumber(last)];
  if (high <= low) throw new ConfigError(`the split ${printable(first)} must sort before ${printable(last)}`);
  const toKey = (number: bigint): Buffer => Buffer.from(number.toString(16).padStart(width * 2, '0'), 'hex');
  const step = (high - low) / BigInt(inner + 1);
  if (step === 0n) {
    const grown = (number: bigint): Buffer => keyAfter(toKey(number));
    return evenSplits(grown(low), grown(high), inner);
  }
  return [first, ...Array.from({ length: inner }, (_, index) => toKey(low + step * BigInt(index + 1))), last];
}

/** Where a new table is split: sorted, each once. */
export type Splits = (key: RowKey) => Buffer[];

/** Only the defaults depend on the key. */
export function splitsOf({ splits, newTable, splitRange }: MappingSettings): Splits {
  if (newTable) {
    const [first, last] = splitRange ?? SHC_RANGE;
    const even = evenSplits(parsePrintable(first), parsePrintable(last), newTable - 3);
    return ({ layout }) => (splitRange ? undefined : layout?.splits(newTable)) ?? [...even];
  }
  if (!splits) return ({ salt, layout }) => salt?.prefixes.slice(1) ?? layout?.splits() ?? [];
  const keys = splits.map(parsePrintable).sort((a, b) => a.compare(b));
  return () => keys.filter((key, index) => index === 0 || !key.equals(keys[index - 1]!));
}
