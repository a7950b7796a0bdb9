import { convert } from '../../../values/convert.js';
import { type TimePrecision, TYPES } from '../../../values/types.js';
import { Timestamp, type Value } from '../../../values/value.js';
import { compile } from './compile.js';
import { type Chain, isWhole, numberPattern, type Step, wholeConstant } from './steps.js';

export interface Undo {
  /** It need not notice a value that the expression never gives, since its result is put through that again. */
  (stored: Value): Value;
  /** It gives back every value. Otherwise each is tried before it is written: lpad cuts a text that is too long. */
  isTotal: boolean;
}

/** Its result is then converted to the step's `from`. */
type Inverse = (value: never) => unknown;

const EPOCH_UNITS = new Map<string, TimePrecision>([
  ['epoch_ms', 3],
  ['epoch_us', 6],
  ['epoch_ns', 9],
]);

/** Undefined if the field cannot be told from what the expression gives. */
export function undoOf({ startsAtField, steps }: Chain): Undo | undefined {
  const backwards = steps.toReversed();
  const inverses = backwards.map(inverseOf);
  if (!startsAtField || inverses.includes(undefined)) return undefined;
  const undo = (stored: Value): Value =>
    backwards.reduce((value, { from }, at) => convert(inverses[at]!(value as never), from), stored);
  const isTotal = steps.every(({ name, from }) => isWhole(from) && !name.startsWith('epoch'));
  return Object.assign(undo, { isTotal });
}

function inverseOf(step: Step): Inverse | undefined {
  const { name, at, constants, from, to } = step;
  if (isWhole(from) && isWhole(to)) return arithmeticInverse(step);
  const unit = EPOCH_UNITS.get(name);
  if (unit && from.kind === 'timestamp') return (count: bigint) => Timestamp.fromUnits(count, unit);
  if (unit && isWhole(from)) return (time: Timestamp) => time.toUnits(unit);
  const pattern = numberPattern(step);
  if (pattern) return (text: string) => text.slice(pattern.before.length, text.length - pattern.after.length);
  const text = constants.findLast((constant) => typeof constant === 'string');
  switch (name) {
    case 'cast': {
      const keepsText =
        to.kind === 'string' && (isWhole(from) || ['string', 'uuid', 'date'].includes(from.kind));
      const keepsTime = to.kind === 'timestamp' && (from.kind === 'timestamp' || from.kind === 'date');
      return keepsText || keepsTime || (from.kind === 'string' && isWhole(to))
        ? (value: Value) => value
        : undefined;
    }
    case '||':
      if (text === undefined || !(from.kind === 'string' || isWhole(from))) return undefined;
      return (whole: string) =>
        at === 1 ? whole.slice(text.length) : whole.slice(0, whole.length - text.length);
    case 'lpad':
    case 'rpad':
      return at === 0 && text?.length === 1
        ? (padded: string) => unpadded(padded, text, name === 'lpad')
        : undefined;
    case 'reverse':
      return from.kind === 'string' ? applying('reverse(x)') : undefined;
    case 'encode':
      return (bytes: Buffer) => bytes.toString();
    case 'unhex':
    case 'from_hex':
      return (bytes: Buffer) => bytes.toString('hex');
    case 'strftime':
      return text !== undefined && spellsAll(text, step)
        ? applying(`strptime(x, '${text.replaceAll("'", "''")}')`)
        : undefined;
    default:
      return undefined;
  }
}

function arithmeticInverse(step: Step): Inverse | undefined {
  const { name, at, constants } = step;
  if (name === 'cast') return (value: Value) => value;
  if (constants.length === 1) {
    if (name === '~') return (value: bigint) => ~BigInt(value);
    return name === '-' ? (value: bigint) => -BigInt(value) : undefined;
  }
  const constant = wholeConstant(step);
  if (constant === undefined) return undefined;
  if (name === '+') return (value: bigint) => BigInt(value) - constant;
  if (name === '-')
    return (value: bigint) => (at === 0 ? BigInt(value) + constant : constant - BigInt(value));
  return name === '*' && constant !== 0n ? (value: bigint) => BigInt(value) / constant : undefined;
}

/** A run of zeros is the number 0. */
function unpadded(text: string, pad: string, atStart: boolean): string {
  let [start, end] = [0, text.length];
  if (atStart) while (start < end - 1 && text[start] === pad) start++;
  else while (end > 1 && text[end - 1] === pad) end--;
  return text.slice(start, end);
}

function spellsAll(format: string, { from }: Step): boolean {
  const needed = from.kind === 'date' ? ['Y', 'm', 'd'] : ['Y', 'm', 'd', 'H', 'M', 'S', '[gf]'];
  return needed.every((letter) => new RegExp(`%${letter}`).test(format));
}

function applying(sql: string): Inverse {
  const { evaluate } = compile(sql, [{ name: 'x', type: TYPES.string }]);
  return (text: string) => evaluate([text]);
}
