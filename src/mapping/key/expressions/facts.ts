import { toText } from '../../../values/text.js';
import type { ValueType } from '../../../values/types.js';
import type { Value } from '../../../values/value.js';
import { unlessRefused } from '../../refusals.js';
import { DIGITS } from '../parts.js';
import { compile, type FieldTypes } from './compile.js';
import { ordinalsOf } from './ordinals.js';
import { type Chain, isWhole, numberPattern, type Step, wholeConstant } from './steps.js';

/** What holds for every value of an expression. What is not known is undefined. */
export interface Facts {
  /** 1 if it never falls as its one field grows, and -1 if it never rises. */
  readonly direction?: number | undefined;
  /** Of a whole number. */
  readonly range?: Range | undefined;
  /** Of ASCII text, or bytes. */
  readonly length?: number | undefined;
  /** All that its text can hold. */
  readonly characters?: string | undefined;
  /** The bytes among which its first ones are spread evenly, sorted. */
  readonly symbols?: Buffer | undefined;
  readonly isHash?: boolean | undefined;
  /** Of the text of a whole number: that number's. */
  readonly number?: Facts | undefined;
  /** `direction` and `length` hold only for text of this form, so any other is refused. */
  readonly form?: RegExp | undefined;
  /** All its values, and those to expect: the remainder of an id can be negative, but seldom is. */
  readonly values?: readonly Value[] | undefined;
  readonly usual?: readonly Value[] | undefined;
}

type Range = readonly [bigint, bigint];

/** Room for a value for each region of the largest new table, with either sign. */
const MAX_LISTED_VALUES = 20_000;

const HEX = `${DIGITS}abcdef`;
const HEX_LENGTHS = new Map(Object.entries({ md5: 32, sha1: 40, sha256: 64 }));
const NUMBER_HASHES = new Set(['hash_code', 'crc32', 'murmur3']);
const RISING = new Set(
  'cast epoch epoch_ms epoch_us epoch_ns to_timestamp make_timestamp floor ceil year'.split(' '),
);
/** Year, month and so on, each of a fixed width, so that the text sorts as the time does. */
const SORTED_TIME = /^%Y([ -$&-~]*%m([ -$&-~]*%d([ -$&-~]*%H([ -$&-~]*%M([ -$&-~]*%S)?)?)?)?)?$/;

export function factsOf(chain: Chain, fields: FieldTypes): Facts {
  const { start, startsAtField, steps } = chain;
  if (start.inputs.length === 0) return listed({}, [start.evaluate([])]);
  const input = startsAtField ? ordinalsOf(fields[start.inputs[0]!]!.type) : undefined;
  let facts: Facts = {
    direction: input && 1,
    range: input && isWhole(start.type) ? [input.min, input.max] : rangeOf(start.type),
  };
  let few: Pick<Facts, 'values' | 'usual'> | undefined;
  for (const step of steps) {
    const direction = facts.direction && facts.direction * directionOf(step);
    const ends = direction ? [input!.min, input!.max].map((ordinal) => input!.value(ordinal)) : [];
    const images = (direction === 1 ? ends : ends.reverse()).map((value) =>
      unlessRefused(() => step.compiled.evaluate(Object.assign([], { [start.inputs[0]!]: value }))),
    );
    facts = {
      direction: direction || undefined,
      range: rangeAfter(step, facts, images),
      isHash: facts.isHash || NUMBER_HASHES.has(step.name) || HEX_LENGTHS.has(step.name),
      ...textAfter(step, facts),
    };
    few ??= valuesFrom(chain, step, facts);
  }
  return few ? listed(facts, few.values!, few.usual) : facts;
}

/** 1 if the step keeps the order of its operand, -1 if it reverses it, and otherwise 0. */
function directionOf(step: Step): number {
  const { name, at, constants, from, to } = step;
  const isOrdered = (type: ValueType): boolean => !!ordinalsOf(type) || type.kind === 'double';
  if (!isOrdered(from) || !isOrdered(to)) return 0;
  if (constants.length === 1) return name === '-' || name === '~' ? -1 : Number(RISING.has(name));
  if (constants.length > 2) return 0;
  const constant = constants[1 - at];
  if (name === 'date_trunc' || name === 'time_bucket') return at;
  // An interval is text here. Adding a month is not in order: January 30, 23:00 then passes January 31, 01:00.
  if (from.kind === 'timestamp' && typeof constant === 'string' && !/mon|year/.test(constant))
    return Number(at === 0 && (name === '+' || name === '-'));
  if (!isWhole(from) || (typeof constant !== 'number' && typeof constant !== 'bigint')) return 0;
  if (name === '+' || name === '-') return name === '-' && at === 1 ? -1 : 1;
  if (name === 'round down') return Number(at === 0);
  return name === '*' || (at === 0 && (name === '//' || name === '/')) ? Math.sign(Number(constant)) || 0 : 0;
}

function rangeOf(type: ValueType): Range | undefined {
  const ordinals = isWhole(type) ? ordinalsOf(type) : undefined;
  return ordinals && [ordinals.min, ordinals.max];
}

/** `images` are the step's least and greatest values, where those are known. */
function rangeAfter(step: Step, { range }: Facts, images: readonly (Value | undefined)[]): Range | undefined {
  const { name, at } = step;
  const widest = rangeOf(step.to);
  if (!widest) return undefined;
  const constant = wholeConstant(step);
  if (name === 'crc32') return [0n, 2n ** 32n - 1n];
  if (name === 'abs') return [0n, range ? (-range[0] > range[1] ? -range[0] : range[1]) : widest[1]];
  if (name === '&' && constant !== undefined && constant >= 0n) return [0n, constant];
  if (name === '%' && constant && at === 0) {
    const most = (constant < 0n ? -constant : constant) - 1n;
    return [range && range[0] >= 0n ? 0n : -most, most];
  }
  if (name === 'cast' && range && images.length === 0) return range;
  const [low, high] = images as (bigint | number | undefined)[];
  return [low == null ? widest[0] : BigInt(low), high == null ? widest[1] : BigInt(high)];
}

function textAfter(step: Step, before: Facts): Facts {
  const { name, at, constants, from, to } = step;
  const { length, characters, symbols } = before;
  const hexLength = HEX_LENGTHS.get(name);
  if (hexLength) return { length: hexLength, characters: HEX, symbols: Buffer.from(HEX) };
  if (name === 'cast' && isWhole(from) && to.kind === 'string')
    return { characters: digitsOf(before), number: before };
  const pattern = numberPattern(step);
  if (pattern) return pattern.before + pattern.after === '' ? zeroFilled(before, pattern.width) : {};
  if (name === 'strftime') return timeText(toText(constants[1 - at]), before);
  if (at !== 0) return {};
  const [, first, second] = constants.map(Number) as [number, number, number];
  const cut = (count: number): Facts =>
    length !== undefined && count > 0
      ? { length: Math.min(length, count), characters, symbols }
      : { characters };
  switch (name) {
    case 'left':
    case 'right':
      return cut(first);
    case 'substr':
    case 'substring':
      return first >= 1 && length !== undefined
        ? cut(Math.min(second ?? length, length - first + 1))
        : { characters };
    case 'upper':
      return {
        length,
        characters: characters?.toUpperCase(),
        symbols: characters === HEX && symbols ? Buffer.from(HEX.toUpperCase()) : undefined,
      };
    case 'reverse':
      // The last digits of an id are as good as a hash.
      return { length, characters, symbols: before.number ? Buffer.from(DIGITS) : symbols };
    case 'lpad':
      return before.number && constants[2] === '0'
        ? { ...zeroFilled(before.number, first), length: first }
        : {};
    case 'unhex':
    case 'from_hex':
      return symbols?.length === HEX.length && length! % 2 === 0
        ? { length: length! / 2, symbols: Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)) }
        : {};
    default:
      return {};
  }
}

function digitsOf({ range }: Facts): string {
  return range && range[0] >= 0n ? DIGITS : `${DIGITS}-`;
}

/** Digits sort as their numbers do only if none has a sign or is longer than the others. */
function zeroFilled(number: Facts, width: number): Facts {
  const { range, direction } = number;
  const fits = range && range[0] >= 0n && String(range[1]).length <= width;
  return { characters: digitsOf(number), ...(fits && { length: width, direction }) };
}

function timeText(format: string, { direction }: Facts): Facts {
  if (!SORTED_TIME.test(format)) return {};
  const sample = format.replace('%Y', '0000').replace(/%./g, '00');
  const form = new RegExp(`^\\d{4}.{${sample.length - 4}}$`);
  return { direction, form, length: sample.length, characters: DIGITS + sample };
}

/** If the step has few values, the rest of the expression is evaluated for each. */
function valuesFrom(
  { sql }: Chain,
  { node, to }: Step,
  facts: Facts,
): Pick<Facts, 'values' | 'usual'> | undefined {
  const all = listOf(to, facts);
  if (!all) return undefined;
  const rest = compile(`${sql.slice(0, node.at)} x ${sql.slice(node.end)}`, [{ name: 'x', type: to }]);
  const results = (values: Value[]): Value[] => {
    const found = values
      .map((value) => unlessRefused(() => rest.evaluate([value])) ?? null)
      .filter((value) => value !== null);
    return [...new Map(found.map((value) => [toText(value), value])).values()];
  };
  const values = results(all);
  return { values, usual: facts.isHash ? values : results(all.filter((value) => !((value as number) < 0))) };
}

function listOf(type: ValueType, { range, symbols, length, isHash }: Facts): Value[] | undefined {
  if (range && range[1] - range[0] < MAX_LISTED_VALUES) {
    const ordinals = ordinalsOf(type)!;
    return Array.from({ length: Number(range[1] - range[0]) + 1 }, (_, at) =>
      ordinals.value(range[0] + BigInt(at)),
    );
  }
  if (!isHash || !symbols || type.kind !== 'string' || !(symbols.length ** length! <= MAX_LISTED_VALUES))
    return undefined;
  let texts = [''];
  for (let at = 0; at < length!; at++)
    texts = texts.flatMap((text) => [...symbols.toString()].map((symbol) => text + symbol));
  return texts;
}

function listed(facts: Facts, values: readonly Value[], usual = values): Facts {
  const all = { ...facts, values, usual };
  if (values.length === 0) return all;
  if (facts.range) {
    const numbers = values.map((value) => BigInt(value as number)).sort((a, b) => Number(a - b));
    return { ...all, range: [numbers[0]!, numbers.at(-1)!] };
  }
  if (!values.every((value) => typeof value === 'string')) return all;
  const lengths = new Set(values.map((text) => Buffer.byteLength(text)));
  const length = lengths.size === 1 ? [...lengths][0] || undefined : undefined;
  return { ...all, length, characters: [...new Set(values.join(''))].join('') };
}
