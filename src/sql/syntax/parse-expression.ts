import { SqlMistake } from '../errors.js';
import { type OperatorParser, parseOperand } from './parse-operand.js';
import { parseType } from './parse-type.js';
import { type Dialect, Tokens } from './tokens.js';
import type { BinaryOperator, Expression, ExpressionNode } from './tree.js';

const MAX_DEPTH = 200;
/** The levels of a comparison such as `a = -1`, which may stand inside the last parentheses. */
const INNERMOST = 3;

/** How tightly operators bind, as in PostgreSQL and DuckDB. */
const LEVEL = {
  or: 1,
  and: 2,
  not: 3,
  is: 4,
  comparison: 5,
  membership: 6,
  other: 7,
  sum: 8,
  product: 9,
  power: 10,
  zone: 11,
  sign: 12,
} as const;

const BINARY = new Map<string, number>(
  Object.entries({
    '= == <> != < <= > >=': LEVEL.comparison,
    '|| & | << >> -> ->>': LEVEL.other,
    '+ -': LEVEL.sum,
    '* / // %': LEVEL.product,
    '^ **': LEVEL.power,
  }).flatMap(([symbols, level]) => symbols.split(' ').map((symbol) => [symbol, level] as const)),
);
const SYNONYMS: Record<string, BinaryOperator> = { '==': '=', '!=': '<>', '**': '^' };
const MEMBERSHIP = new Set(['in', 'between', 'like', 'ilike', 'rlike', 'regexp', 'similar']);

/** Reads a text that is one expression. Throws `SqlMistake`. */
export function parseWhole(text: string, dialect: Dialect): { tree: Expression; parameters: number } {
  const parser = new ExpressionParser(new Tokens(text, dialect));
  const tree = parser.expression();
  if (parser.tokens.peek().kind !== 'end') {
    throw parser.tokens.mistake(`expected ${dialect === 'condition' ? 'AND, OR' : 'an operator'} or the end`);
  }
  return { tree, parameters: parser.parameters };
}

/** Reads operators by precedence climbing. What stands between them is in `parse-operand.ts`. */
export class ExpressionParser implements OperatorParser {
  /** How many `?` have been read. */
  parameters = 0;
  private depth = 0;

  constructor(readonly tokens: Tokens) {}

  /** Reads on while operators bind more tightly than `above`. */
  expression(above = 0): Expression {
    const { depth } = this;
    const { at } = this.tokens.peek();
    this.descend();
    let left = this.prefixed();
    for (let next; (next = this.postfix(left) ?? this.infix(left, above));) {
      left = this.node(at, next);
      // A chain of operators makes a tree as deep as parentheses do.
      this.descend();
    }
    this.depth = depth;
    return left;
  }

  /** Stops before an IN. */
  operandOfIn(): Expression {
    return this.expression(LEVEL.membership);
  }

  node(at: number, node: ExpressionNode): Expression {
    return { ...node, ...this.tokens.spanFrom(at) };
  }

  private descend(): void {
    if (this.depth++ > MAX_DEPTH + INNERMOST)
      throw this.tokens.mistake(`it is nested more than ${MAX_DEPTH} deep`);
  }

  private prefixed(): Expression {
    const { tokens } = this;
    const { at } = tokens.peek();
    if (tokens.accept('not')) return this.node(at, { kind: 'not', operand: this.expression(LEVEL.not) });
    const operator = tokens.word();
    if (operator !== '-' && operator !== '+' && operator !== '~') return this.node(at, parseOperand(this));
    tokens.take();
    const operand = this.expression(operator === '~' ? LEVEL.other : LEVEL.sign);
    if (operand.kind !== 'number' || operator === '~')
      return this.node(at, { kind: 'unary', operator, operand });
    const digits = operator === '+' ? operand.digits : `-${operand.digits}`.replace('--', '');
    return this.node(at, { kind: 'number', digits });
  }

  private postfix(of: Expression): ExpressionNode | undefined {
    const { tokens } = this;
    if (tokens.accept('::')) return { kind: 'cast', operand: of, type: parseType(tokens), orNull: false };
    if (tokens.word(1) !== '*' && tokens.accept('.')) {
      const { name } = tokens.name();
      if (!tokens.accept('(')) return { kind: 'member', of, name };
      const args = [of, ...tokens.listUntil(')', () => this.expression())];
      return { kind: 'call', name: name.toLowerCase(), args };
    }
    if (!tokens.accept('[')) return undefined;
    const from = tokens.sees(':') ? undefined : this.expression();
    if (from && tokens.accept(']')) return { kind: 'index', of, index: from };
    if (!tokens.accept(':')) throw tokens.mistake('expected ]');
    const to = tokens.sees(']') ? undefined : this.expression();
    tokens.expect(']');
    return { kind: 'slice', of, from, to };
  }

  private infix(left: Expression, above: number): ExpressionNode | undefined {
    const { tokens } = this;
    const word = tokens.word();
    const level = BINARY.get(word);
    if (level !== undefined) {
      if (level <= above) return undefined;
      tokens.take();
      const right = this.expression(level);
      if (level === LEVEL.comparison && BINARY.get(tokens.word()) === level) {
        throw tokens.mistake('comparisons cannot be chained; join them with AND');
      }
      return { kind: 'binary', operator: SYNONYMS[word] ?? (word as BinaryOperator), left, right };
    }
    if ((word === 'and' || word === 'or') && LEVEL[word] > above) {
      const parts = [left];
      // Only their parentheses count towards the depth of AND and OR.
      this.depth--;
      while (tokens.accept(word)) parts.push(this.expression(LEVEL[word]));
      this.depth++;
      return { kind: word, parts };
    }
    if (LEVEL.zone > above && tokens.accept('at', 'time', 'zone')) {
      return { kind: 'binary', operator: 'at time zone', left, right: this.expression(LEVEL.zone) };
    }
    if (LEVEL.is > above && tokens.accept('is')) return this.negatable(left, () => this.is(left));
    if (LEVEL.membership > above && (word === 'not' || MEMBERSHIP.has(word))) {
      return this.negatable(left, () => this.membership(left));
    }
    return undefined;
  }

  private negatable(left: Expression, test: () => ExpressionNode): ExpressionNode {
    return this.tokens.accept('not') ? { kind: 'not', operand: this.node(left.at, test()) } : test();
  }

  private is(operand: Expression): ExpressionNode {
    const { tokens } = this;
    if (tokens.accept('distinct', 'from')) {
      return {
        kind: 'binary',
        operator: 'is distinct from',
        left: operand,
        right: this.expression(LEVEL.is),
      };
    }
    if (tokens.accept('true')) return { kind: 'is', operand, value: true };
    if (tokens.accept('false')) return { kind: 'is', operand, value: false };
    tokens.expect('null');
    return { kind: 'is', operand, value: null };
  }

  private membership(operand: Expression): ExpressionNode {
    const { tokens } = this;
    const next = (): Expression => this.expression(LEVEL.membership);
    if (tokens.accept('in', '(')) {
      if (tokens.sees(')')) throw tokens.mistake('expected a field or a value');
      return { kind: 'in', operand, list: tokens.listUntil(')', () => this.expression()) };
    }
    if (tokens.accept('in')) {
      if (tokens.dialect === 'condition') throw tokens.mistake('expected (');
      return { kind: 'call', name: 'contains', args: [next(), operand] };
    }
    if (tokens.accept('between')) {
      const low = next();
      tokens.expect('and');
      return { kind: 'between', operand, low, high: next() };
    }
    if (tokens.accept('similar', 'to'))
      return { kind: 'call', name: 'regexp_full_match', args: [operand, next()] };
    const { at } = tokens.peek();
    if (tokens.dialect === 'query' && (tokens.sees('rlike') || tokens.sees('regexp'))) {
      throw new SqlMistake("that is Spark's operator; write regexp_matches(text, pattern)", at);
    }
    const ignoreCase = tokens.accept('ilike');
    if (!ignoreCase && !tokens.accept('like')) throw tokens.mistake('expected IN, BETWEEN or LIKE');
    const pattern = next();
    return {
      kind: 'like',
      operand,
      pattern,
      escape: tokens.accept('escape') ? next() : undefined,
      ignoreCase,
    };
  }
}
