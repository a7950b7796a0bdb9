import { NO_BYTES } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import { type Bytes, checkedTimestamp, longBytes } from './cell.js';
import { NamedBytes } from './rpc/messages.js';
import { bool, bytes, int32, int64, type Input, type Message, message, repeated } from './rpc/proto.js';

/** A server-side class and its arguments in protobuf, so that a filter of your own is one too. */
export interface Filter {
  readonly name: string;
  readonly value: Buffer;
}

export type Comparator = Filter;

/** In the order of HBase's `CompareType`. */
export const COMPARE_OPS = ['<', '<=', '=', '!=', '>=', '>'] as const;

export type CompareOp = (typeof COMPARE_OPS)[number];

/** Bytes stand for `comparators.binary` of them. */
type Operand = Comparator | Bytes;

const Value = message({ value: [1, bytes] });
const Comparable = message({ comparable: [1, Value] });
const Regex = message({ pattern: [1, bytes], flags: [2, int32], charset: [3, bytes] });
const Compare = message({ compare: [1, message({ op: [1, int32], comparator: [2, NamedBytes] })] });
const List = message({ operator: [1, int32], filters: [2, repeated(NamedBytes)] });
const Wrapper = message({ filter: [1, NamedBytes] });
const KeyOnly = message({ lengthAsValue: [1, bool] });
const Empty = message({});
const Page = message({ limit: [1, int32], offset: [2, int32] });
const Prefixes = message({ prefixes: [1, repeated(bytes)] });
const Timestamps = message({ timestamps: [1, repeated(int64)] });
const Range = message({
  start: [1, bytes],
  startInclusive: [2, bool],
  stop: [3, bytes],
  stopInclusive: [4, bool],
});
const Ranges = message({ ranges: [1, repeated(Range)] });
const Fuzzy = message({
  keys: [1, repeated(message({ pattern: [1, bytes], mask: [2, bytes] }))],
  isMaskV2: [2, bool],
});
const ColumnValue = message({
  family: [1, bytes],
  qualifier: [2, bytes],
  op: [3, int32],
  comparator: [4, NamedBytes],
  filterIfMissing: [5, bool],
  latestVersionOnly: [6, bool],
});

const JAVA_DOTALL = 32;

function builtIn<M extends Message>(name: string, type: M, fields: Input<M>): Filter {
  return { name: `org.apache.hadoop.hbase.filter.${name}`, value: type.encode(fields) };
}

export const comparators = {
  /** Unsigned bytes, so negative numbers sort after positive ones. */
  binary: (value: Bytes): Comparator => builtIn('BinaryComparator', Comparable, { comparable: { value } }),
  prefix: (value: Bytes): Comparator =>
    builtIn('BinaryPrefixComparator', Comparable, { comparable: { value } }),
  /** Signed. A cell that is not 8 bytes long fails the scan or is misread. */
  long: (number: bigint): Comparator =>
    builtIn('LongComparator', Comparable, { comparable: { value: longBytes(number) } }),
  /** Numeric, of cells in the form of `Bytes.toBytes(BigDecimal)`, as `value` is. */
  decimal: (value: Buffer): Comparator =>
    builtIn('BigDecimalComparator', Comparable, { comparable: { value } }),
  /** Ignores case. Only with `=` and `!=`. */
  substring: (value: string): Comparator => builtIn('SubstringComparator', Value, { value }),
  /** A Java pattern, found anywhere in the text. Only with `=` and `!=`. */
  regex: (pattern: string, charset = 'UTF-8'): Comparator =>
    builtIn('RegexStringComparator', Regex, { pattern, flags: JAVA_DOTALL, charset }),
};

function comparison(op: CompareOp, operand: Operand): { op: number; comparator: Comparator } {
  if (!COMPARE_OPS.includes(op)) {
    throw new ConfigError(`${JSON.stringify(op)} is no comparison; use one of ${COMPARE_OPS.join(' ')}`);
  }
  const plain = typeof operand === 'string' || operand instanceof Uint8Array;
  return { op: COMPARE_OPS.indexOf(op), comparator: plain ? comparators.binary(operand) : operand };
}

/** Given none, HBase would pass everything, or fail. */
function some<T>(filter: string, alternatives: readonly T[]): readonly T[] {
  if (alternatives.length > 0) return alternatives;
  throw new ConfigError(`filters.${filter} needs at least one alternative`);
}

const comparing =
  (name: string) =>
  (op: CompareOp, operand: Operand): Filter =>
    builtIn(name, Compare, { compare: comparison(op, operand) });

/**
 * HBase's filters. Comparisons read `stored op given`. A filter's state starts anew in each region.
 * In a MOB family, filters see a reference in place of a value that has been flushed.
 */
export const filters = {
  all: (...list: Filter[]): Filter => builtIn('FilterList', List, { operator: 1, filters: list }),
  any: (...list: Filter[]): Filter =>
    builtIn('FilterList', List, { operator: 2, filters: some('any', list) }),
  row: comparing('RowFilter'),
  family: comparing('FamilyFilter'),
  qualifier: comparing('QualifierFilter'),
  value: comparing('ValueFilter'),

  /** Rows whose newest cell in a column passes. The column must be among those read. */
  columnValue: (
    column: { family: Bytes; qualifier: Bytes },
    op: CompareOp,
    operand: Operand,
    { keepIfMissing = false, anyVersion = false } = {},
  ): Filter =>
    builtIn('SingleColumnValueFilter', ColumnValue, {
      ...column,
      ...comparison(op, operand),
      filterIfMissing: !keepIfMissing,
      latestVersionOnly: !anyVersion,
    }),

  /** A scan's own `prefix` is cheaper, where one is enough. */
  rowPrefix: (value: Bytes): Filter => builtIn('PrefixFilter', Value, { value }),

  /** One or more ranges of keys, each from `start` and below `stop`. An empty key is unbounded. */
  rowRanges: (ranges: readonly { start?: Bytes | undefined; stop?: Bytes | undefined }[]): Filter =>
    builtIn('MultiRowRangeFilter', Ranges, {
      ranges: some('rowRanges', ranges).map(({ start = NO_BYTES, stop = NO_BYTES }) => ({
        start,
        startInclusive: true,
        stop,
        stopInclusive: false,
      })),
    }),

  /**
   * Keys that start like one of the patterns, where `mask` has 0 for a byte that must match and 1 for any byte.
   * HBase may also pass a key that is shorter than the pattern.
   */
  fuzzyRow: (patterns: readonly { pattern: Bytes; mask: ArrayLike<number> }[]): Filter =>
    builtIn('FuzzyRowFilter', Fuzzy, { keys: some('fuzzyRow', patterns).map(fuzzyKey), isMaskV2: true }),

  qualifierPrefix: (...prefixes: Bytes[]): Filter =>
    builtIn('MultipleColumnPrefixFilter', Prefixes, {
      prefixes: outermost(some('qualifierPrefix', prefixes)),
    }),
  /** Qualifiers from `start` and below `stop`. */
  qualifierRange: (start?: Bytes, stop?: Bytes): Filter =>
    builtIn('ColumnRangeFilter', Range, { start, startInclusive: true, stop, stopInclusive: false }),
  /** `limit` columns of each row, after its first `offset`. */
  columnPage: (limit: number, offset = 0): Filter =>
    builtIn('ColumnPaginationFilter', Page, { limit, offset }),
  timestamps: (...timestamps: bigint[]): Filter =>
    builtIn('TimestampsFilter', Timestamps, { timestamps: timestamps.map(checkedTimestamp) }),
  /** Cells without their values. */
  keyOnly: (): Filter => builtIn('KeyOnlyFilter', KeyOnly, { lengthAsValue: false }),
  /** The first cell of each row. */
  firstKeyOnly: (): Filter => builtIn('FirstKeyOnlyFilter', Empty, {}),
  /** Each row with this probability. */
  randomRow(chance: number): Filter {
    const value = Buffer.of(0x0d, 0, 0, 0, 0); // Field 1, a float.
    value.writeFloatLE(chance, 1);
    return { ...builtIn('RandomRowFilter', Empty, {}), value };
  },
  /** Drops a whole row if `filter` drops any of its cells. */
  skip: (filter: Filter): Filter => builtIn('SkipFilter', Wrapper, { filter }),
  /** Leaves a region at the first thing that `filter` drops. HBase may then end the scan, or go on in the next region. */
  whileMatch: (filter: Filter): Filter => builtIn('WhileMatchFilter', Wrapper, { filter }),
};

/** HBase refuses a repeated prefix, and tries only the nearest one: given `a` and `ab`, it would miss `ac`. */
function outermost(prefixes: readonly Bytes[]): Buffer[] {
  const kept: Buffer[] = [];
  for (const prefix of prefixes.map((each) => Buffer.from(each)).sort((a, b) => a.compare(b))) {
    const last = kept.at(-1);
    if (!last?.equals(prefix.subarray(0, last.length))) kept.push(prefix);
  }
  return kept;
}

function fuzzyKey(key: { pattern: Bytes; mask: ArrayLike<number> }): { pattern: Buffer; mask: Buffer } {
  const [pattern, mask] = [Buffer.from(key.pattern), Array.from(key.mask)];
  if (mask.length !== pattern.length || mask.some((flag) => flag !== 0 && flag !== 1)) {
    throw new ConfigError(`a fuzzy mask needs a 0 or a 1 for each of its pattern's ${pattern.length} bytes`);
  }
  for (const [at, wild] of mask.entries()) if (wild) pattern[at] = 0;
  return { pattern, mask: Buffer.from(mask) };
}
