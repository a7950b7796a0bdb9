import { inverted } from '../mapping/codecs/wire.js';
import type { KeyPart } from '../mapping/types.js';
import { INTEGER_BITS } from '../values/types.js';
import { type KeyRange, prefixRange } from './key-ranges.js';
import type { Cut, Interval } from './value-set.js';

/**
 * The keys that begin with the digits of a number in the interval. As text, 10 lies below 9 and -2 above -1,
 * so each sign and number of digits has a range of its own.
 */
export function digitRanges({ codec, descending, digits }: KeyPart, { low, high }: Interval): KeyRange[] {
  const limit = 1n << BigInt(INTEGER_BITS[codec.type.kind]! - 1);
  const whole = ({ value }: Cut): bigint => BigInt(value as number | bigint);
  const least = low ? whole(low) + (low.above ? 1n : 0n) : -limit;
  const most = high ? whole(high) - (high.above ? 0n : 1n) : limit - 1n;
  const width = digits === 'zero-filled' ? codec.width! : 0;
  const ranges: KeyRange[] = [];
  const add = (sign: string, from: bigint, to: bigint): void => {
    for (let end = 10n; from <= to; end *= 10n) {
      if (from >= end) continue;
      const edges = [from, to < end ? to : end - 1n]
        .map((number) => Buffer.from(sign + String(number).padStart(width - sign.length, '0')))
        .map((bytes) => (descending ? inverted(bytes) : bytes));
      const [first, last] = (descending ? edges.reverse() : edges) as [Buffer, Buffer];
      if (first.length === (codec.width ?? first.length))
        ranges.push({ start: first, stop: prefixRange(last).stop });
      from = end;
    }
  };
  add('', least > 0n ? least : 0n, most);
  add('-', most < 0n ? -most : 1n, -least);
  return ranges;
}
