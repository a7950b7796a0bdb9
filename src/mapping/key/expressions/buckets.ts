import { ConfigError, DataError } from '../../../common/errors.js';
import { toText } from '../../../values/text.js';
import type { Value } from '../../../values/value.js';
import { unlessRefused } from '../../refusals.js';
import type { KeyPart } from '../../types.js';
import type { ComputedPart } from './computed-parts.js';

/** With more values than this, a new table has `DEFAULT_REGIONS`, and not a region for each. */
const MAX_DEFAULT_REGIONS = 64;
const DEFAULT_REGIONS = 16;
/** Enough for the most regions that a new table may have. */
const SPLIT_SYMBOLS = 4;

/** For a key's first part. */
export function bucketsOf({ field, values }: ComputedPart, part: KeyPart): Buffer[] | undefined {
  const endsPlainly = part.codec.width !== undefined || part.terminator !== undefined;
  if (field !== undefined || !values || !endsPlainly) return undefined;
  const buckets = encodings(values, part, part.suffix);
  return buckets.length > 1 ? buckets : undefined;
}

/** For a key's first part. Undefined if nothing is known of how its values spread. */
export function hashSplits(
  { facts, isVerbatim }: ComputedPart,
  part: KeyPart,
  regions?: number,
): Buffer[] | undefined {
  if (facts.usual) {
    // Without the suffix, the split 1 would lie below the keys 10_ and 11_, and those of 1_ above them.
    const starts = encodings(facts.usual, part, part.codec.width === undefined ? part.suffix : Buffer.of());
    const count = Math.min(
      starts.length,
      regions ?? (starts.length > MAX_DEFAULT_REGIONS ? DEFAULT_REGIONS : Infinity),
    );
    return starts.length > 1 ? evenly(count, starts.length).map((at) => starts[at]!) : undefined;
  }
  const { symbols } = facts;
  if (!symbols || part.descending || !isVerbatim) return undefined;
  const length = Math.min(facts.length ?? Infinity, SPLIT_SYMBOLS);
  const size = symbols.length ** length;
  return evenly(Math.min(size, regions ?? Math.min(symbols.length, DEFAULT_REGIONS)), size).map((rest) => {
    const split = Buffer.alloc(length);
    for (let at = length - 1; at >= 0; at--) {
      split[at] = symbols[rest % symbols.length]!;
      rest = Math.floor(rest / symbols.length);
    }
    return split.subarray(0, split.findLastIndex((byte) => byte !== symbols[0]) + 1);
  });
}

/** Every value of a hash will occur, so one that does not fit would make bad data of some share of all records. */
export function checkHashFits({ sql, facts }: ComputedPart, part: KeyPart): void {
  for (const value of facts.isHash ? (facts.values ?? []) : []) {
    try {
      part.encode(value);
    } catch (cause) {
      if (!(cause instanceof DataError)) throw cause;
      const hint = toText(value).startsWith('-') ? '; as in Java, % keeps the sign of a negative hash' : '';
      throw new ConfigError(`${sql} has values that the key cannot hold: ${cause.reason}${hint}`, { cause });
    }
  }
}

/** Where the numbers below `total` are cut into that many equal regions. */
function evenly(regions: number, total: number): number[] {
  return Array.from({ length: regions - 1 }, (_, at) => Math.floor(((at + 1) * total) / regions));
}

/** Sorted, and without the values that the part refuses. */
function encodings(values: readonly Value[], part: KeyPart, suffix: Buffer): Buffer[] {
  const encoded = values.flatMap(
    (value) => unlessRefused(() => [Buffer.concat([part.encode(value), suffix])]) ?? [],
  );
  return encoded.sort((a, b) => a.compare(b));
}
