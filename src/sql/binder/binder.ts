import { Decimal } from '../../values/value.js';
import { cast } from '../casts/cast.js';
import { placed, SqlMistake } from '../errors.js';
import { FUNCTIONS } from '../functions/catalog.js';
import { overloads, parsed, WrongArguments } from '../functions/definition.js';
import { unknownFunction } from '../functions/hints.js';
import { jsonExtract, jsonExtractString } from '../functions/json.js';
import { bindLambda, listContains } from '../functions/lists.js';
import { intervalOf, timezone } from '../functions/times.js';
import * as arithmetic from '../operators/arithmetic.js';
import { compare, isDistinct, isIn } from '../operators/comparison.js';
import { allOf, anyOf, choose, is, not } from '../operators/logic.js';
import { concatenate, index, makeList, makeMap, makeStruct, member, slice } from '../operators/nested.js';
import type { BinaryOperator, Call, Comparison, Expression } from '../syntax/tree.js';
import { LikePattern } from '../text/like.js';
import { unitNamed } from '../time/parts.js';
import { sameName } from '../types/names.js';
import { fitsInteger, toInt } from '../types/numbers.js';
import { decimalOf, MAX_PRECISION, SQL } from '../types/types.js';
import { type Bound, constant } from './bound.js';
import { type Binding, bindDynamic, bindDynamicAs } from './dynamic.js';

/** What the names in an expression stand for. Each method throws `SqlMistake` for a name that it does not know. */
export interface Scope {
  field(name: string): Bound;
  /** `table.name`, or undefined if there is no such table. */
  column?(table: string, name: string): Bound | undefined;
  origin(name: string): Bound;
  /** `$headers[name]` */
  header?(name: Bound): Bound;
}

const OPERATORS: Record<Exclude<BinaryOperator, Comparison | 'is distinct from'>, Binding> = {
  '+': arithmetic.add,
  '-': arithmetic.subtract,
  '*': arithmetic.multiply,
  '/': arithmetic.divide,
  '//': arithmetic.divideWhole,
  '%': arithmetic.remainder,
  '^': arithmetic.power,
  '&': arithmetic.bitAnd,
  '|': arithmetic.bitOr,
  '<<': arithmetic.shiftLeft,
  '>>': arithmetic.shiftRight,
  '||': concatenate,
  '->': jsonExtract,
  '->>': jsonExtractString,
  'at time zone': (args) => timezone(args.toReversed()),
};

const SIGNS = { '-': arithmetic.negate, '+': arithmetic.keepSign, '~': arithmetic.bitNot };

/** Resolves the names and types of a tree, and makes the closures that evaluate it. */
export class Binder {
  /** Set when a value without a schema is used other than through a CAST. */
  usedUntyped = false;
  /** Of the lambdas around the node being bound, the innermost last. */
  private readonly parameters: { name: string; bound: Bound }[] = [];

  constructor(private readonly scope: Scope) {}

  readonly bind = (node: Expression): Bound => {
    const bound = placed(node.at, () => this.node(node));
    if (bound.type.kind === 'any') this.usedUntyped = true;
    return bound;
  };

  private node(node: Expression): Bound {
    const { bind, scope } = this;
    switch (node.kind) {
      case 'null':
        return constant(SQL.null, null);
      case 'boolean':
        return constant(SQL.boolean, node.value);
      case 'number':
        return numberLiteral(node.digits);
      case 'text':
        return constant(SQL.string, node.text, true);
      case 'bytes':
        return constant(SQL.bytes, node.bytes);
      case 'name':
        return this.parameter(node.name) ?? scope.field(node.name);
      case 'origin':
        return scope.origin(node.name);
      case 'member': {
        const { of, name } = node;
        if (isHeaders(of) && scope.header) return scope.header(constant(SQL.string, name));
        const column =
          of.kind === 'name' && !this.parameter(of.name) ? scope.column?.(of.name, name) : undefined;
        return column ?? bindDynamic([bind(of)], ([known]) => member(known!, name));
      }
      case 'index':
        if (isHeaders(node.of) && scope.header) return scope.header(bind(node.index));
        return apply('[]', index, [bind(node.of), bind(node.index)]);
      case 'slice': {
        const [from, to] = [
          node.from ? bind(node.from) : constant(SQL.int, 1),
          node.to ? bind(node.to) : constant(SQL.int, -1),
        ];
        return apply('[:]', slice, [bind(node.of), from, to]);
      }
      case 'unary':
        return apply(node.operator, SIGNS[node.operator], [bind(node.operand)]);
      case 'binary':
        return binary(node.operator, bind(node.left), bind(node.right));
      case 'and':
        return allOf(node.parts.map(bind));
      case 'or':
        return anyOf(node.parts.map(bind));
      case 'not':
        return not(bind(node.operand));
      case 'is':
        return is(bind(node.operand), node.value);
      case 'in': {
        const [operand, list] = [bind(node.operand), node.list.map(bind)];
        const inOneList = list.length === 1 && list[0]!.type.kind === 'list' && operand.type.kind !== 'list';
        return inOneList ? listContains([list[0]!, operand]) : isIn(operand, list);
      }
      case 'between': {
        const operand = bind(node.operand);
        return allOf([compare('>=', operand, bind(node.low)), compare('<=', operand, bind(node.high))]);
      }
      case 'like':
        return like(
          bind(node.operand),
          bind(node.pattern),
          node.escape && bind(node.escape),
          node.ignoreCase,
        );
      case 'case': {
        const results = [
          ...node.branches.map(({ then }) => then),
          ...(node.otherwise ? [node.otherwise] : []),
        ];
        return choose(
          node.branches.map(({ when }) => bind(when)),
          results.map(bind),
          'CASE',
        );
      }
      case 'cast': {
        const before = this.usedUntyped;
        const bound = cast(bind(node.operand), node.type, node.orNull ? 'try' : 'cast');
        this.usedUntyped = before;
        return bound;
      }
      case 'interval':
        return bindDynamicAs(SQL.interval, [bind(node.count)], ([count]) =>
          intervalOf(count!, unitNamed(node.unit)),
        );
      case 'list':
        return makeList(node.items.map(bind));
      case 'struct':
      case 'map': {
        const make = node.kind === 'map' ? makeMap : makeStruct;
        return make(
          node.entries.map(({ name }) => name),
          node.entries.map(({ value }) => bind(value)),
        );
      }
      case 'call':
        return this.call(node);
      case 'lambda':
        throw new SqlMistake('only list_transform and list_filter take a lambda');
      case 'parameter':
        throw new SqlMistake('? is not expected here');
    }
  }

  private parameter(name: string): Bound | undefined {
    return this.parameters.findLast((parameter) => sameName(parameter.name, name))?.bound;
  }

  private call({ name, args, star, distinct, filter }: Call): Bound {
    const definition = FUNCTIONS.get(name);
    if (!definition) throw new SqlMistake(unknownFunction(name));
    if (star || distinct || filter) throw new SqlMistake(`${name} takes no *, DISTINCT or FILTER`);
    const [list, lambda] = args;
    if (args.length === 2 && lambda?.kind === 'lambda' && definition.usage.includes('lambda')) {
      return bindLambda(name, this.bind(list!), (bound) => {
        this.parameters.push({ name: lambda.parameter, bound });
        const body = this.bind(lambda.body);
        this.parameters.pop();
        return body;
      });
    }
    const binding = explained(definition.bind, name, `it is ${definition.usage}, and a CAST changes a type`);
    return definition.takesAny ? binding(args.map(this.bind)) : bindDynamic(args.map(this.bind), binding);
  }
}

function isHeaders(node: Expression): boolean {
  return node.kind === 'origin' && sameName(node.name, 'headers');
}

function explained(binding: Binding, name: string, hint: string): Binding {
  return (args) => {
    try {
      return binding(args);
    } catch (error) {
      if (!(error instanceof WrongArguments)) throw error;
      throw new SqlMistake(`${name} does not take ${new WrongArguments(args).message}; ${hint}`);
    }
  };
}

function apply(operator: string, binding: Binding, args: readonly Bound[]): Bound {
  const hint = operator === '+' ? 'add a CAST, or join text with ||' : 'add a CAST';
  return bindDynamic(args, explained(binding, operator.toUpperCase(), hint));
}

function binary(operator: BinaryOperator, left: Bound, right: Bound): Bound {
  if (operator === 'is distinct from') return isDistinct(left, right);
  if (!Object.hasOwn(OPERATORS, operator)) return compare(operator as Comparison, left, right);
  return apply(operator, OPERATORS[operator as keyof typeof OPERATORS], [left, right]);
}

function like(text: Bound, pattern: Bound, escape: Bound | undefined, ignoreCase: boolean): Bound {
  const character = escape?.constant;
  if (escape && typeof character !== 'string') throw new SqlMistake('ESCAPE takes one constant character');
  const compile = (source: string): LikePattern =>
    new LikePattern(source, character as string | undefined, ignoreCase);
  const binding = overloads([
    [SQL.string, parsed(compile)],
    SQL.boolean,
    (value: string, compiled: LikePattern) => compiled.matches(value),
  ]);
  return bindDynamicAs(SQL.boolean, [text, pattern], explained(binding, 'LIKE', 'cast it to VARCHAR'));
}

/** The narrowest of INTEGER, BIGINT and HUGEINT; a DECIMAL if it has a point; a DOUBLE if it has an exponent. */
function numberLiteral(digits: string): Bound {
  if (/e/i.test(digits)) return constant(SQL.double, Number(digits));
  const decimal = Decimal.parse(digits);
  if (digits.includes('.')) {
    const precision = digits.replace(/\D/g, '').length;
    return constant(precision > MAX_PRECISION ? SQL.decimal : decimalOf(precision, decimal.scale), decimal);
  }
  const value = toInt(decimal.unscaled);
  const kind = Math.abs(Number(value)) < 2 ** 31 ? 'int' : fitsInteger(value, 'long') ? 'long' : 'hugeint';
  return fitsInteger(value, kind) ? constant(SQL[kind], value, true) : constant(SQL.decimal, decimal);
}
