import { type Bound, type Implementation, strict } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { implicitCost } from '../casts/common-type.js';
import { SqlMistake } from '../errors.js';
import type { Datum } from '../types/datum.js';
import { type SqlType, sqlTypeName } from '../types/types.js';

/** A function, with its entry in the manual. */
export interface SqlFunction {
  /** How it is called, beginning with its name. Brackets mark optional arguments. */
  readonly usage: string;
  readonly aliases?: readonly string[];
  readonly about: string;
  /** The manual shows it with its result. */
  readonly example: string;
  readonly bind: Binding;
  /** It deals with arguments of type `any` itself. */
  readonly takesAny?: boolean;
}

/** The types of the arguments fit no form of a function or operator. The binder adds which that is. */
export class WrongArguments extends SqlMistake {
  constructor(args: readonly Bound[]) {
    super(`(${args.map((arg) => sqlTypeName(arg.type)).join(', ')})`);
  }
}

/** Text that is parsed before use, such as a pattern. A constant is parsed once, at start. */
interface Parsed {
  readonly type: SqlType;
  readonly parse: (text: string) => unknown;
}

export type Overload = readonly [
  parameters: readonly (SqlType | Parsed)[],
  result: SqlType,
  implementation: Implementation,
];

export function parsed(parse: (text: string) => unknown): Parsed {
  return { type: { kind: 'string' }, parse };
}

/** Binds to the overload that needs the least casting; of equals, the first. A null argument gives null. */
export function overloads(...all: Overload[]): Binding {
  return (args) => {
    const costs = all.map(([parameters]) => costOf(args, parameters));
    const least = Math.min(...costs);
    if (least === Infinity) throw new WrongArguments(args);
    const [parameters, result, implementation] = all[costs.indexOf(least)]!;
    return strict(
      result,
      args.map((arg, at) => passed(arg, parameters[at]!)),
      implementation,
    );
  };
}

function costOf(args: readonly Bound[], parameters: Overload[0]): number {
  if (args.length !== parameters.length) return Infinity;
  return parameters.reduce(
    (cost, each, at) => cost + (implicitCost(args[at]!, 'parse' in each ? each.type : each) ?? Infinity),
    0,
  );
}

function passed(arg: Bound, parameter: SqlType | Parsed): Bound {
  if (!('parse' in parameter)) return cast(arg, parameter);
  let last: { text: string; result: unknown } | undefined;
  return strict(parameter.type, [cast(arg, parameter.type)], (text: string) => {
    if (last?.text !== text) last = { text, result: parameter.parse(text) };
    return last.result as Datum;
  });
}

export function expectCount(args: readonly Bound[], least: number, most = least): void {
  if (args.length < least || args.length > most) throw new WrongArguments(args);
}
