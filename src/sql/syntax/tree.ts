import type { SqlType } from '../types/types.js';

/** Where a node stands in the text. For an operator, `at` is the start of its left operand. */
export interface Span {
  readonly at: number;
  readonly end: number;
}

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

export type BinaryOperator =
  | Comparison
  | 'is distinct from'
  | 'at time zone'
  | ('+' | '-' | '*' | '/' | '//' | '%' | '^' | '&' | '|' | '<<' | '>>' | '||' | '->' | '->>');

/** Negated forms such as `NOT IN` and `IS NOT NULL` are a `not` around the plain one. */
export type ExpressionNode =
  | { readonly kind: 'null' }
  | { readonly kind: 'boolean'; readonly value: boolean }
  /** With its sign, and as written, so that no digit is lost. */
  | { readonly kind: 'number'; readonly digits: string }
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'bytes'; readonly bytes: Buffer }
  | { readonly kind: 'parameter'; readonly index: number }
  /** A field, an alias, or the name of a table before a `member`. */
  | { readonly kind: 'name'; readonly name: string }
  /** `$key` has the name `key`. */
  | { readonly kind: 'origin'; readonly name: string }
  | { readonly kind: 'member'; readonly of: Expression; readonly name: string }
  | { readonly kind: 'index'; readonly of: Expression; readonly index: Expression }
  | { readonly kind: 'slice'; readonly of: Expression; readonly from?: Expression; readonly to?: Expression }
  | { readonly kind: 'unary'; readonly operator: '-' | '+' | '~'; readonly operand: Expression }
  | {
      readonly kind: 'binary';
      readonly operator: BinaryOperator;
      readonly left: Expression;
      readonly right: Expression;
    }
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Expression[] }
  | { readonly kind: 'not'; readonly operand: Expression }
  | { readonly kind: 'is'; readonly operand: Expression; readonly value: boolean | null }
  | { readonly kind: 'in'; readonly operand: Expression; readonly list: readonly Expression[] }
  | {
      readonly kind: 'between';
      readonly operand: Expression;
      readonly low: Expression;
      readonly high: Expression;
    }
  | {
      readonly kind: 'like';
      readonly operand: Expression;
      readonly pattern: Expression;
      readonly escape?: Expression;
      readonly ignoreCase: boolean;
    }
  /** `CASE x WHEN 1` has the condition `x = 1`. */
  | { readonly kind: 'case'; readonly branches: readonly Branch[]; readonly otherwise?: Expression }
  /** Also `x::type` and `DATE '2025-03-04'`. */
  | { readonly kind: 'cast'; readonly operand: Expression; readonly type: SqlType; readonly orNull: boolean }
  /** `INTERVAL 5 MINUTE`. Without a unit it is a `cast` of text. */
  | { readonly kind: 'interval'; readonly count: Expression; readonly unit: string }
  | { readonly kind: 'list'; readonly items: readonly Expression[] }
  | { readonly kind: 'struct' | 'map'; readonly entries: readonly Entry[] }
  | { readonly kind: 'lambda'; readonly parameter: string; readonly body: Expression }
  | Call;

export type Expression = ExpressionNode & Span;

export interface Branch {
  readonly when: Expression;
  readonly then: Expression;
}

export interface Entry {
  readonly name: string;
  readonly value: Expression;
}

export interface Call {
  readonly kind: 'call';
  /** In lower case. */
  readonly name: string;
  readonly args: readonly Expression[];
  /** These three belong to aggregates: `count(*)`, `count(DISTINCT x)` and `FILTER (WHERE ...)`. */
  readonly star?: boolean;
  readonly distinct?: boolean;
  readonly filter?: Expression;
}

export interface Name extends Span {
  readonly name: string;
}

export interface Star extends Span {
  readonly kind: 'star';
  /** What stands before `.*`: a table or a struct. */
  readonly of?: Expression;
  readonly exclude: readonly Name[];
  readonly replace: readonly { readonly name: Name; readonly value: Expression }[];
  readonly rename: readonly { readonly name: Name; readonly to: Name }[];
}

export type SelectItem =
  Star | { readonly kind: 'column'; readonly value: Expression; readonly alias?: Name };

export interface Unnest extends Span {
  readonly kind: 'unnest';
  readonly list: Expression;
  readonly alias?: Name;
  /** The item's name and, `WITH ORDINALITY`, that of its position. */
  readonly columns: readonly Name[];
  readonly ordinality: boolean;
  /** `LEFT JOIN UNNEST(...) ON true` keeps a record whose list is empty. */
  readonly outer: boolean;
}

export interface Join extends Span {
  readonly kind: 'join';
  readonly table: Name;
  readonly alias?: Name;
  readonly outer: boolean;
  readonly on?: Expression;
  readonly using?: readonly Name[];
}

export interface Query {
  readonly text: string;
  readonly select: readonly SelectItem[];
  /** What `input` is called in this query. */
  readonly alias?: Name;
  readonly joins: readonly (Unnest | Join)[];
  readonly where?: Expression;
  readonly groupBy?: Span & { readonly keys: 'all' | readonly Expression[] };
}

/** The expressions directly inside one. */
export function childrenOf(node: Expression): Expression[] {
  const present = (...nodes: (Expression | undefined)[]): Expression[] => nodes.filter((each) => !!each);
  switch (node.kind) {
    case 'member':
      return [node.of];
    case 'index':
      return [node.of, node.index];
    case 'slice':
      return present(node.of, node.from, node.to);
    case 'unary':
    case 'not':
    case 'is':
    case 'cast':
      return [node.operand];
    case 'binary':
      return [node.left, node.right];
    case 'and':
    case 'or':
      return [...node.parts];
    case 'in':
      return [node.operand, ...node.list];
    case 'between':
      return [node.operand, node.low, node.high];
    case 'like':
      return present(node.operand, node.pattern, node.escape);
    case 'case':
      return [...node.branches.flatMap(({ when, then }) => [when, then]), ...present(node.otherwise)];
    case 'interval':
      return [node.count];
    case 'list':
      return [...node.items];
    case 'struct':
    case 'map':
      return node.entries.map(({ value }) => value);
    case 'lambda':
      return [node.body];
    case 'call':
      return [...node.args, ...present(node.filter)];
    default:
      return [];
  }
}
