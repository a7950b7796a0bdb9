import type { Bound } from '../binder/bound.js';
import { SqlMistake } from '../errors.js';
import { JSON_TEXT } from '../types/datum.js';
import { fitsInteger, type Int } from '../types/numbers.js';
import {
  decimalOf,
  type DecimalType,
  INTEGERS,
  isInteger,
  isTimestamp,
  listOf,
  mapOf,
  MAX_PRECISION,
  sameType,
  SQL,
  type SqlType,
  sqlTypeName,
} from '../types/types.js';
import { cast } from './cast.js';

/** Along each of these, a type becomes a later one without a CAST. */
const LADDERS: SqlType['kind'][][] = [
  ['byte', 'short', 'int', 'long', 'hugeint', 'decimal', 'float', 'double'],
  ['date', 'timestamp', 'timestamptz'],
  ['string', 'json'],
];

/** How many steps up a ladder lead from one type to the other. Undefined if none do. */
function steps(from: SqlType, to: SqlType): number | undefined {
  const ladder = LADDERS.find((kinds) => kinds.includes(from.kind)) ?? [from.kind];
  const count = ladder.indexOf(to.kind) - ladder.indexOf(from.kind);
  return count >= 0 ? count : undefined;
}

/** What it costs to pass an argument as another type, so that the cheapest overload wins. Undefined if it cannot be. */
export function implicitCost(arg: Bound, to: SqlType): number | undefined {
  const { type } = arg;
  if (type.kind === 'null' || to.kind === 'any') return 1;
  if (type.kind === 'list' && to.kind === 'list')
    return implicitCost({ type: type.items, evaluate: arg.evaluate }, to.items);
  if (type.kind === 'any' || (type.kind === 'json' && to.kind === 'string')) return 1;
  if (arg.literal && type.kind === 'string') return to.kind === 'string' ? 0 : 20;
  if (type === JSON_TEXT && isTimestamp(to)) return to.kind === 'timestamptz' ? 20 : 21;
  return steps(type, to) ?? (fitsAsLiteral(arg, to) ? 1 : undefined);
}

function fitsAsLiteral({ literal, type, constant }: Bound, to: SqlType): boolean {
  return !!literal && isInteger(type) && isInteger(to) && fitsInteger(constant as Int, to.kind);
}

export function asDecimal(type: SqlType): DecimalType {
  return isInteger(type) ? decimalOf(INTEGERS[type.kind].digits, 0) : (type as DecimalType);
}

function wider(a: SqlType, b: SqlType): SqlType | undefined {
  if (a.kind === 'null' || b.kind === 'any') return b;
  if (b.kind === 'null' || a.kind === 'any') return a;
  if (sameType(a, b)) return 'precision' in a && a.kind !== 'decimal' ? SQL[a.kind] : a;
  if (a.kind === 'list' && b.kind === 'list') {
    const items = wider(a.items, b.items);
    return items && listOf(items);
  }
  if (a.kind === 'map' && b.kind === 'map') {
    const values = wider(a.values, b.values);
    return values && mapOf(values);
  }
  if (a.kind === 'struct' && b.kind === 'struct') {
    const fields = new Map(a.fields);
    for (const [name, type] of b.fields) {
      const field = wider(fields.get(name) ?? SQL.null, type);
      if (!field) return undefined;
      fields.set(name, field);
    }
    return { kind: 'struct', fields };
  }
  if (a.kind === 'boolean' && isInteger(b)) return b;
  if (b.kind === 'boolean' && isInteger(a)) return a;
  const top = steps(a, b) !== undefined ? b : steps(b, a) !== undefined ? a : undefined;
  if (top?.kind === 'decimal') return widerDecimal(asDecimal(a), asDecimal(b));
  return top && isTimestamp(top) ? SQL[top.kind as 'timestamp'] : top;
}

export function widerDecimal(a: DecimalType, b: DecimalType): DecimalType {
  if (a.precision === undefined || b.precision === undefined) return { kind: 'decimal' };
  const scale = Math.max(a.scale!, b.scale!);
  const whole = Math.max(a.precision - a.scale!, b.precision - b.scale!);
  return decimalOf(Math.min(whole + scale, MAX_PRECISION), scale);
}

/** The type that holds all of the values, or undefined. Literals adapt to the others. */
export function commonType(args: readonly Bound[]): SqlType | undefined {
  let type: SqlType | undefined = SQL.null;
  for (const arg of args) if (type && !arg.literal) type = wider(type, arg.type);
  const adapts = type?.kind !== 'null';
  for (const arg of args) {
    if (type && arg.literal && isInteger(arg.type) && !(adapts && fitsAsLiteral(arg, type)))
      type = wider(type, arg.type);
  }
  return type?.kind === 'null' && args.some((arg) => arg.literal) ? SQL.string : type;
}

/** The values as one type. `what` names the construct that needs it. */
export function unify(args: readonly Bound[], what: string): { type: SqlType; args: Bound[] } {
  const type = commonType(args);
  if (type) return { type, args: args.map((arg) => cast(arg, type)) };
  const names = [...new Set(args.map((arg) => sqlTypeName(arg.type)))];
  throw new SqlMistake(`${what} cannot mix ${names.join(' and ')}; add a CAST`);
}
