import type { Codec } from '../mapping/codecs/codec.js';
import { unlessRefused } from '../mapping/refusals.js';
import { CODERS } from '../mapping/settings.js';
import type { ValueType } from '../values/types.js';
import { Decimal, Timestamp, type Value } from '../values/value.js';
import type { Cut, Interval, ValueSet } from './value-set.js';

export interface Edge {
  readonly bytes: Buffer;
  readonly inclusive: boolean;
}

/** The encodings between two edges, in unsigned byte order. A missing edge is no bound. */
export interface Span {
  readonly low?: Edge | undefined;
  readonly high?: Edge | undefined;
}

/** Between them, these hold every encoding of every value of a set, and perhaps others. */
interface ByteCover {
  readonly points: { value: Value; bytes: Buffer }[];
  readonly spans: Span[];
}

const SIGN_BIT: Edge = { bytes: Buffer.of(0x80), inclusive: true };
const BELOW_SIGN_BIT: Edge = { ...SIGN_BIT, inclusive: false };
/** Far beyond any useful bound, and it keeps the work on one small. */
const MAX_EDGE_BYTES = 1_024;

export function byteCoverOf(codec: Codec, values: ValueSet): ByteCover {
  const found: ByteCover = { points: [], spans: [] };
  const floating = codec.type.kind === 'float' || codec.type.kind === 'double';
  // Hive also reads a char that another writer stored without its padding.
  const loose = codec.coder === 'hive-text' && 'padded' in codec.type && codec.width === undefined;
  for (const interval of values.intervals()) {
    const value = values.pointOf(interval);
    // Zero and NaN each have more than one encoding.
    const single = value !== undefined && codec.order !== 'none' && !loose && !(floating && !value);
    const bytes = single ? encoded(codec, value) : undefined;
    if (bytes) found.points.push({ value: value!, bytes });
    else found.spans.push(...spansOf(codec, floating ? withoutTwins(interval) : interval));
  }
  return found;
}

/** Bytes that stand for text which is not UTF-8 are no value that a codec could encode. */
function encoded(codec: Codec, value: Value): Buffer | undefined {
  return codec.type.kind === 'string' && Buffer.isBuffer(value)
    ? undefined
    : unlessRefused(() => codec.encode(value));
}

/** Moves the cuts at zero outside both zeros, and those at NaN down to Infinity. */
function withoutTwins({ low, high }: Interval): Interval {
  const moved = (cut: Cut | undefined): Cut | undefined => {
    if (cut?.value === 0) return { value: cut.above ? 0 : -0, above: cut.above };
    return Number.isNaN(cut?.value) ? { value: Infinity, above: true } : cut;
  };
  return { low: moved(low), high: Number.isNaN(high?.value) && high?.above ? undefined : moved(high) };
}

function spansOf(codec: Codec, interval: Interval): Span[] {
  const { order } = codec;
  if (order === 'none' || order === 'equality') return [{}];
  const low = interval.low && edgeOf(codec, interval.low, 'low');
  const high = interval.high && edgeOf(codec, interval.high, 'high');
  if (order === 'sorted') return [{ low, high }];

  const isNegative = (edge: Edge): boolean => edge.bytes[0]! >= 0x80;
  const spans: Span[] = [];
  if (!high || (!isNegative(high) && (high.inclusive || high.bytes.some(Boolean)))) {
    spans.push({ low: low && !isNegative(low) ? low : undefined, high: high ?? BELOW_SIGN_BIT });
  }
  if (!low || isNegative(low)) {
    const nearZero = high && isNegative(high) ? high : undefined;
    if (order === 'twos-complement') spans.push({ low: low ?? SIGN_BIT, high: nearZero });
    else spans.push({ low: nearZero ?? SIGN_BIT, high: low });
  }
  // Java keeps the sign bit of a NaN, which then lies beyond -Infinity.
  if (order === 'sign-magnitude' && low && !high)
    spans.push({ low: edgeOf(codec, { value: -Infinity, above: true }, 'low') });
  return spans;
}

/** The nearest cut that the type can hold, for a bound that is finer, as now() is. It cuts in the same place. */
function coarsened(type: ValueType, cut: Cut): Cut {
  const { value } = cut;
  if (value instanceof Timestamp && type.kind === 'timestamp' && type.precision !== undefined) {
    const unit = 10n ** BigInt(9 - type.precision);
    if (value.epochNanos % unit !== 0n)
      return { value: new Timestamp(floorDivide(value.epochNanos, unit) * unit), above: true };
  }
  if (
    value instanceof Decimal &&
    type.kind === 'decimal' &&
    type.scale !== undefined &&
    !value.withScale(type.scale)
  ) {
    return {
      value: new Decimal(floorDivide(value.unscaled, 10n ** BigInt(value.scale - type.scale)), type.scale),
      above: true,
    };
  }
  return cut;
}

function floorDivide(a: bigint, b: bigint): bigint {
  return a / b - (a % b < 0n ? 1n : 0n);
}

function edgeOf(codec: Codec, cut: Cut, side: 'low' | 'high'): Edge | undefined {
  // A timestamp without a precision is as fine as its coder: it takes the bound as it is, or holds milliseconds.
  const inMs =
    codec.type.kind === 'timestamp' && codec.type.precision === undefined && !encoded(codec, cut.value);
  const { value, above } = coarsened(inMs ? { kind: 'timestamp', precision: 3 } : codec.type, cut);
  const padded = 'padded' in codec.type && codec.type.padded === true;
  let bytes: Buffer | undefined;
  if (codec.layout === 'utf8' || codec.layout === 'raw') bytes = Buffer.from(value as string | Buffer);
  else if (typeof value !== 'string' || !storesUtf8(codec)) bytes = encoded(codec, value);
  // Text is a bound also at a length that the codec refuses, unless it has characters that sort below padding.
  else if (!/\p{Cc}/u.test(value)) {
    bytes = (padded && side === 'low' ? undefined : encoded(codec, value)) ?? Buffer.from(value);
  }
  const inclusive = padded || above === (side === 'high');
  return bytes && bytes.length <= MAX_EDGE_BYTES ? { bytes, inclusive } : undefined;
}

function storesUtf8({ type, coder }: Codec): boolean {
  return type.kind === 'string' && coder !== 'ordered' && (CODERS as readonly string[]).includes(coder);
}
