import { Decimal } from '../../values/value.js';
import { type Bound, strict } from '../binder/bound.js';
import { type Binding, bindDynamicAs } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { doubleText } from '../casts/to-text.js';
import { SqlMistake } from '../errors.js';
import type { Int } from '../types/numbers.js';
import { isInteger, isNumeric, SQL, sqlTypeName } from '../types/types.js';
import { lengthOf, sliceOf } from './characters.js';

const SPECIFIER = /%([-+0]*)(\d{0,4})(?:\.(\d\d?))?(.?)/g;

interface Specifier {
  flags: string;
  width: number;
  precision: number | undefined;
  letter: string;
}

export const printf: Binding = ([format, ...args]) => {
  if (typeof format?.constant !== 'string') throw new SqlMistake("printf's format must be constant text");
  const texts = [''];
  const parts: Bound[] = [];
  let at = 0;
  for (const {
    0: whole,
    1: flags = '',
    2: width,
    3: precision,
    4: letter = '',
    index,
  } of format.constant.matchAll(SPECIFIER)) {
    texts[parts.length] += format.constant.slice(at, index) + (whole === '%%' ? '%' : '');
    at = index + whole.length;
    if (whole === '%%') continue;
    if (!/^[sdixXf]$/.test(letter))
      throw new SqlMistake(`printf knows %s, %d, %x, %X, %f and %%, but not ${whole}`);
    const arg = args[parts.length];
    if (!arg) throw new SqlMistake(`printf has no value for ${whole}`);
    const specifier = {
      flags,
      width: Number(width),
      precision: precision === undefined ? undefined : Number(precision),
      letter,
    };
    parts.push(bindDynamicAs(SQL.string, [arg], ([known]) => formatted(known!, specifier)));
    texts.push('');
  }
  texts[parts.length] += format.constant.slice(at);
  if (parts.length < args.length) throw new SqlMistake('printf has more values than its format uses');
  return strict(SQL.string, parts, (...values: string[]) =>
    values.reduce((text, value, part) => text + value + texts[part + 1]!, texts[0]!),
  );
};

function formatted(arg: Bound, specifier: Specifier): Bound {
  const { letter, precision } = specifier;
  if (letter === 's') {
    return strict(SQL.string, [cast(arg, SQL.string)], (text: string) =>
      justified(sliceOf(text, 0, precision), specifier),
    );
  }
  if (arg.type.kind !== 'null' && !(letter === 'f' ? isNumeric(arg.type) : isInteger(arg.type))) {
    throw new SqlMistake(`%${letter} cannot format ${sqlTypeName(arg.type)}; add a CAST`);
  }
  if (letter === 'f') {
    return strict(SQL.string, [cast(arg, SQL.double)], (value: number) => {
      if (!Number.isFinite(value)) return justified(doubleText(value), specifier);
      return signed(value < 0 || Object.is(value, -0), fixed(Math.abs(value), precision ?? 6), specifier);
    });
  }
  return strict(SQL.string, [arg], (value: Int) => {
    if (letter === 'd' || letter === 'i')
      return signed(value < 0, String(value < 0 ? -value : value).padStart(precision ?? 0, '0'), specifier);
    const digits = (value < 0 ? BigInt.asUintN(64, BigInt(value)) : value)
      .toString(16)
      .padStart(precision ?? 0, '0');
    return signed(false, letter === 'X' ? digits.toUpperCase() : digits, specifier);
  });
}

/** `toFixed` rounds an exact half up where C rounds it to even, and turns to exponents at 1e21. */
function fixed(value: number, places: number): string {
  if (value >= 1e21) return new Decimal(BigInt(value), 0).withScale(places)!.toString();
  const rounded = value.toFixed(places);
  const isHalf = (value * 2 ** (places + 1)) % 2 === 1;
  return isHalf && Number(rounded.at(-1)) % 2 === 1
    ? value.toFixed(places + 1).replace(/\.?5$/, '')
    : rounded;
}

function signed(negative: boolean, digits: string, specifier: Specifier): string {
  const { flags, width } = specifier;
  const sign = negative ? '-' : flags.includes('+') ? '+' : '';
  const zeros = flags.includes('0') && !flags.includes('-');
  return justified(sign + (zeros ? digits.padStart(width - sign.length, '0') : digits), specifier);
}

function justified(text: string, { flags, width }: Specifier): string {
  const padding = ' '.repeat(Math.max(0, width - lengthOf(text)));
  return flags.includes('-') ? text + padding : padding + text;
}
