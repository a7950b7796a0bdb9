import { convert } from '../../values/convert.js';
import { toText } from '../../values/text.js';
import { parseType } from '../../values/types.js';
import { isNumeric, type Value } from '../../values/value.js';

const WHOLE = /^(?:0|-?[1-9]\d*)$/;
/** A leading zero marks a code, such as a postcode, which a number would change. */
const FRACTIONAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/**
 * The type that all sampled values of a field suggest. `fromText` is for CSV, where numbers and booleans are text
 * too. Fractions become decimals, since a double would round the longer ones.
 */
export function inferType(sample: readonly (Value | undefined)[], fromText: boolean): string | undefined {
  const values = sample.filter((value) => value !== null && value !== undefined);
  if (values.length === 0) return undefined;
  const matches = (pattern: RegExp, isKind: (value: Value) => boolean): boolean =>
    values.every((value) => (fromText || isKind(value)) && pattern.test(toText(value)));
  if (matches(/^(?:true|false)$/, (value) => typeof value === 'boolean')) return 'boolean';
  if (matches(WHOLE, isNumeric) && allFit(values, 'long')) return 'long';
  if (matches(FRACTIONAL, isNumeric) && allFit(values, 'decimal')) return 'decimal';
  if (values.every((value) => typeof value === 'object' && !isNumeric(value))) return 'json';
  if (!values.every((value) => typeof value === 'string')) return undefined;
  return ['date', 'timestamp(3)', 'timestamp(6)', 'timestamp(9)'].find((type) => allFit(values, type));
}

function allFit(values: readonly Value[], name: string): boolean {
  const type = parseType(name);
  try {
    for (const value of values) convert(value, type);
    return true;
  } catch {
    return false;
  }
}
