import { keyAfter, NO_BYTES } from '../common/bytes.js';
import { MAX_ROW_KEY_BYTES } from '../hbase/cell.js';
import { inverted } from '../mapping/codecs/wire.js';
import { unlessRefused } from '../mapping/refusals.js';
import type { KeyPart, RowKey } from '../mapping/types.js';
import type { Value } from '../values/value.js';
import { byteCoverOf, type Edge, type Span } from './byte-spans.js';
import { digitRanges } from './digit-ranges.js';
import {
  ALL_KEYS,
  behind,
  isOneKey,
  type KeyRange,
  type KeyRanges,
  onlyKey,
  prefixRange,
  union,
} from './key-ranges.js';
import { type Box, storedBoxes } from './key-expressions.js';
import { joinMemberships, type Membership, type Predicate } from './predicate.js';

/** What a row's key fields must be, by position. A predicate's keys lie in the union of its boxes. */
type FieldBox = readonly (Membership | undefined)[];

/** Where conditions would multiply past these, wider ranges are read instead. */
const MAX_BOXES = 10_000;
const MAX_COMBINATIONS = 100_000;

/** Unsalted ranges that hold the key of every row that satisfies the predicate. */
export function plainRanges(key: RowKey, predicate: Predicate): KeyRanges {
  const wanted = boxesOf(key, predicate);
  const boxes = key.layout
    ? wanted.flatMap((box) => storedBoxes(key, box, MAX_COMBINATIONS / wanted.length))
    : wanted;
  const stored = key.layout?.stored ?? key;
  return union(boxes.flatMap((box) => rangesOf(stored, box, [], NO_BYTES, MAX_COMBINATIONS / boxes.length)));
}

/** The stored ranges for unsalted ones. A single key is looked for only under its own salt. */
export function salted(key: RowKey, plain: KeyRanges): KeyRanges {
  const { salt } = key;
  const keys = plain
    .filter((range) => isOneKey(range) && range.start.length > 0)
    .flatMap(({ start }) => key.candidates(start).map(onlyKey))
    .filter(({ start }) => start.length <= MAX_ROW_KEY_BYTES);
  let wide = plain.filter((range) => !isOneKey(range));
  if (!salt) return union([...keys, ...wide]);
  if (wide.length * salt.prefixes.length > MAX_COMBINATIONS)
    wide = [{ ...wide[0]!, stop: wide.at(-1)!.stop }];
  return union([...keys, ...salt.prefixes.flatMap((prefix) => wide.map((range) => behind(prefix, range)))]);
}

/** The unsalted keys whose leading parts have these values. The key has no expressions. */
export function rangesUnder(key: RowKey, values: readonly unknown[]): KeyRange[] {
  if (values.length === key.parts.length) return [onlyKey(key.plain(values))];
  const prefix = Buffer.concat(
    values.flatMap((value, i) => [key.parts[i]!.encode(value), key.parts[i]!.suffix]),
  );
  return [prefixRange(prefix), ...endingInNulls(key, values)];
}

function boxesOf(key: RowKey, predicate: Predicate): FieldBox[] {
  switch (predicate.kind) {
    case 'test':
      return [[]];
    case 'member':
      return [key.parts.map(({ field }) => (field === predicate.field.name ? predicate : undefined))];
    case 'or': {
      const boxes = predicate.parts.flatMap((part) => boxesOf(key, part));
      return boxes.some((box) => !box.some(Boolean)) ? [[]] : boxes;
    }
    case 'and':
      return predicate.parts.map((part) => boxesOf(key, part)).reduce((a, b) => common(key, a, b), [[]]);
  }
}

function common(key: RowKey, these: FieldBox[], those: FieldBox[]): FieldBox[] {
  if (these.length * those.length > Math.max(MAX_BOXES, these.length, those.length)) return these;
  const both = (a: FieldBox, b: FieldBox): FieldBox =>
    key.parts.map((_, i) => (a[i] && b[i] ? joinMemberships('and', [a[i], b[i]]) : (a[i] ?? b[i])));
  return these
    .flatMap((a) => those.map((b) => both(a, b)))
    .filter((box) => box.every((part) => !part || part.orNull || !part.values.isEmpty));
}

/** The keys of a box that begin with `values`, whose bytes are `prefix`. */
function rangesOf(key: RowKey, box: Box, values: Value[], prefix: Buffer, budget: number): KeyRange[] {
  const index = values.length;
  const part = key.parts[index];
  if (!part) return [onlyKey(prefix)];
  const wanted = box[index];
  if (!wanted || (wanted.orNull && part.nullable))
    return [prefixRange(prefix), ...endingInNulls(key, values)];

  const { points, spans } = byteCoverOf(part.codec, wanted.values);
  if (index > 0 && points.length > Math.max(1, budget)) return [prefixRange(prefix)];
  const isLast = index === key.parts.length - 1;
  const wide = part.digits
    ? wanted.values
        .intervals()
        .filter((interval) => wanted.values.pointOf(interval) === undefined)
        .flatMap((interval) => digitRanges(part, interval))
    : spans.flatMap((span) => placed(part, span, isLast));
  const ranges = wide.map((range) => behind(prefix, range));
  const below = points.flatMap(({ value }) => {
    const bytes = unlessRefused(() => part.encode(value));
    if (!bytes) return [prefixRange(prefix)];
    const longer = Buffer.concat([prefix, bytes, part.suffix]);
    return rangesOf(key, box, [...values, value], longer, budget / points.length);
  });
  return [...ranges, ...below];
}

/** A Phoenix key leaves out its trailing null parts, and with them the last terminator. */
function endingInNulls(key: RowKey, values: readonly unknown[]): KeyRange[] {
  const rest = key.parts.slice(values.length);
  if (values.length === 0 || !rest.every((part) => part.nullable)) return [];
  const plain = unlessRefused(() => key.plain([...values, ...rest.map(() => null)]));
  return plain ? [onlyKey(plain)] : [];
}

/** The keys that begin with an encoding within the span. */
function placed(part: KeyPart, span: Span, isLast: boolean): KeyRanges {
  const { codec, descending, suffix } = part;
  const { low, high } = span;
  if (codec.width !== undefined || codec.endOf) {
    return delimited(descending, fitted(low, codec.width, true), fitted(high, codec.width, false));
  }
  if (descending) {
    // Inverted, the closing ff is a 00, which keeps the order of the values.
    const closed = (edge?: Edge): Edge | undefined => edge && { ...edge, bytes: keyAfter(edge.bytes) };
    const sound = suffix[0] === 0xff && !low?.bytes.includes(0) && !high?.bytes.includes(0);
    return sound ? delimited(true, closed(low), closed(high)) : ALL_KEYS;
  }
  const bare = isLast && suffix.length === 0;
  const start = !low ? NO_BYTES : bare && !low.inclusive ? keyAfter(low.bytes) : low.bytes;
  if (!high) return [{ start, stop: NO_BYTES }];
  const stop = high.inclusive ? keyAfter(high.bytes) : high.bytes;
  const ranges = stop.length > 0 ? [{ start, stop }] : [];
  // A value that the bound begins with is below it, but its terminator may lift its keys above.
  for (let length = 0; !bare && length < high.bytes.length + Number(high.inclusive); length++) {
    const value = high.bytes.subarray(0, length);
    if (value.compare(start) >= 0) ranges.push(prefixRange(Buffer.concat([value, suffix])));
  }
  return ranges;
}

/** An edge of another length than the part's lies between two of its values. */
function fitted(edge: Edge | undefined, width: number | undefined, isLow: boolean): Edge | undefined {
  if (!edge || width === undefined || edge.bytes.length === width) return edge;
  const isShorter = edge.bytes.length < width;
  return { bytes: edge.bytes.subarray(0, width), inclusive: isLow === isShorter };
}

/** For encodings of which none begins with another, so that what follows them in a key has no say. */
function delimited(descending: boolean, low: Edge | undefined, high: Edge | undefined): KeyRanges {
  const mirrored = (edge?: Edge): Edge | undefined => edge && { ...edge, bytes: inverted(edge.bytes) };
  const [first, last] = descending ? [mirrored(high), mirrored(low)] : [low, high];
  const start = !first ? NO_BYTES : first.inclusive ? first.bytes : prefixRange(first.bytes).stop;
  const stop = !last ? NO_BYTES : last.inclusive ? prefixRange(last.bytes).stop : last.bytes;
  const nothingLeft =
    (first?.inclusive === false && start.length === 0) || (last?.inclusive === false && stop.length === 0);
  return nothingLeft ? [] : [{ start, stop }];
}
