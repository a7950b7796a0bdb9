import { childrenOf, type Expression } from '../../../sql/index.js';
import type { ValueType } from '../../../values/types.js';
import type { Value } from '../../../values/value.js';
import { type Compiled, compile, type FieldTypes } from './compile.js';

/** An operator, cast or function of which just one argument depends on the key's fields. */
export interface Step {
  /** The operator, the function's name, or `cast`. */
  readonly name: string;
  readonly node: Expression;
  /** The position of that argument. */
  readonly at: number;
  /** The other arguments, by position. */
  readonly constants: readonly (Value | undefined)[];
  readonly from: ValueType;
  readonly to: ValueType;
  /** The expression up to and including this step. */
  readonly compiled: Compiled;
}

/** An expression as a series of steps, the innermost first. */
export interface Chain {
  readonly sql: string;
  /** A field, or the innermost part in which several arguments depend on fields, as in `a || b`. */
  readonly start: Compiled;
  readonly startsAtField: boolean;
  readonly steps: readonly Step[];
}

export function chainOf(sql: string, whole: Compiled, fields: FieldTypes): Chain {
  const textOf = ({ at, end }: Expression): string => sql.slice(at, end);
  const steps: Step[] = [];
  let [node, compiled] = [whole.tree, whole];
  for (let parts; (parts = partsOf(node, textOf));) {
    const variable = parts.args.filter(namesField);
    const [operand] = variable;
    if (!operand || variable.length > 1 || operand.kind === 'lambda') break;
    const inner = compile(sql, fields, operand);
    const constants = parts.args.map((arg) =>
      arg === operand ? undefined : compile(sql, fields, arg).evaluate([]),
    );
    const at = parts.args.indexOf(operand);
    steps.unshift({ name: parts.name, node, at, constants, from: inner.type, to: compiled.type, compiled });
    [node, compiled] = [operand, inner];
  }
  return { sql, start: compiled, startsAtField: node.kind === 'name', steps };
}

function partsOf(
  node: Expression,
  textOf: (node: Expression) => string,
): { name: string; args: readonly Expression[] } | undefined {
  if (node.kind === 'cast') return { name: 'cast', args: [node.operand] };
  if (node.kind === 'unary') return { name: node.operator, args: [node.operand] };
  if (node.kind === 'call') return { name: node.name, args: node.args };
  if (node.kind !== 'binary') return undefined;
  const { operator, left, right } = node;
  // Java's way to a time bucket, ts - ts % n, names its operand twice.
  if (
    operator === '-' &&
    right.kind === 'binary' &&
    right.operator === '%' &&
    textOf(right.left) === textOf(left)
  )
    return { name: 'round down', args: [left, right.right] };
  return { name: operator, args: [left, right] };
}

function namesField(node: Expression): boolean {
  return node.kind === 'name' || childrenOf(node).some(namesField);
}

/** The constant of a step that takes two whole numbers and gives one. */
export function wholeConstant({ constants, from, to }: Step): bigint | undefined {
  const constant = constants.find((value) => value !== undefined);
  const isConstantWhole = typeof constant === 'bigint' || Number.isSafeInteger(constant);
  return isConstantWhole && isWhole(from) && isWhole(to) ? BigInt(constant as number | bigint) : undefined;
}

export function isWhole({ kind }: ValueType): boolean {
  return kind === 'long' || kind === 'int' || kind === 'short' || kind === 'byte';
}

/** The parts of a `printf` or `format` pattern that spells one whole number, such as `u%05d`. */
export function numberPattern({
  name,
  constants,
  from,
}: Step): { before: string; width: number; after: string } | undefined {
  const [pattern] = constants;
  if (typeof pattern !== 'string' || constants.length !== 2 || !isWhole(from)) return undefined;
  const form =
    name === 'printf' ? /^([^%]*)%(?:0(\d+))?d([^%]*)$/ : /^([^{}]*)\{(?::(?:0(\d+))?d?)?\}([^{}]*)$/;
  const match = name === 'printf' || name === 'format' ? form.exec(pattern) : null;
  return match ? { before: match[1]!, width: Number(match[2] ?? 0), after: match[3]! } : undefined;
}
