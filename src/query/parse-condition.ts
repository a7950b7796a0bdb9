import { ConfigError } from '../common/errors.js';
import { type Condition, type Literal, literalOf, MIRRORED, type Operator, startsWith } from './condition.js';
import { syntaxError, type Token, tokenize } from './tokens.js';

const MAX_DEPTH = 200;

const OPERATORS = new Map<string, Operator>([
  ['=', '='],
  ['==', '='],
  ['<>', '<>'],
  ['!=', '<>'],
  ['<', '<'],
  ['<=', '<='],
  ['>', '>'],
  ['>=', '>='],
]);
const RESERVED = new Set(['and', 'or', 'not', 'in', 'is', 'between', 'like', 'ilike']);
const TYPED_TEXT = new Set(['date', 'time', 'timestamp', 'uuid']);

type Operand = Literal | { kind: 'field'; name: string };

/**
 * Reads a SQL condition. Each `?` takes the next of `parameters`, which is never read as SQL.
 *
 *     condition = term { OR term }          term = factor { AND factor }
 *     factor    = NOT factor | ( condition ) | starts_with(field, text) | operand [ test ]
 *     test      = operator operand | IS [NOT] (NULL | TRUE | FALSE) | [NOT] IN ( value, ... )
 *               | [NOT] BETWEEN operand AND operand | [NOT] (LIKE | ILIKE) text [ESCAPE text]
 */
export function parseCondition(source: string, parameters: readonly unknown[] = []): Condition {
  return new Parser(source, parameters).whole();
}

class Parser {
  private readonly tokens: Token[];
  private index = 0;
  private parametersUsed = 0;

  constructor(
    private readonly source: string,
    private readonly parameters: readonly unknown[],
  ) {
    this.tokens = tokenize(source);
  }

  whole(): Condition {
    const condition = this.condition(0);
    if (this.token.kind !== 'end') throw this.error('expected AND, OR or the end');
    if (this.parametersUsed > this.parameters.length)
      throw new ConfigError('the condition has a ? where a value belongs');
    if (this.parametersUsed < this.parameters.length) {
      throw new ConfigError(
        'a ${value} of the condition stands inside quotes; leave them out, since it is never read as SQL',
      );
    }
    return condition;
  }

  private condition(depth: number): Condition {
    return this.joined('or', () => this.joined('and', () => this.factor(depth)));
  }

  private joined(kind: 'and' | 'or', part: () => Condition): Condition {
    const parts = [part()];
    while (this.accept(kind)) parts.push(part());
    return parts.length === 1 ? parts[0]! : { kind, parts };
  }

  private factor(depth: number): Condition {
    if (depth > MAX_DEPTH) throw this.error(`it is nested more than ${MAX_DEPTH} deep`);
    if (this.accept('not')) return not(this.factor(depth + 1));
    if (this.accept('(')) {
      const inner = this.condition(depth + 1);
      this.expect(')');
      return inner;
    }
    const next = this.tokens[this.index + 1];
    if (this.token.kind === 'word' && next?.kind === 'symbol' && next.text === '(') return this.call();
    return this.test();
  }

  private call(): Condition {
    if (!this.accept('starts_with')) {
      throw this.error('the only function here is starts_with(field, text); the sql command has the others');
    }
    this.expect('(');
    const field = this.fieldName(this.token, this.operand());
    this.expect(',');
    const prefix = this.text();
    this.expect(')');
    return startsWith(field, prefix);
  }

  private test(): Condition {
    const first = this.token;
    const left = this.operand();
    const operator = this.token.kind === 'symbol' ? OPERATORS.get(this.token.text) : undefined;
    if (operator) {
      this.index++;
      return this.comparison(first, left, operator, this.operand());
    }
    if (this.accept('is')) return this.is(this.fieldName(first, left));
    const negated = this.accept('not');
    const test = this.membership(first, left);
    if (test) return negated ? not(test) : test;
    if (negated) throw this.error('expected IN, BETWEEN or LIKE');
    if (left.kind === 'field') return equals(left.name, true);
    if (left.kind === 'null') return { kind: 'constant', value: null };
    if (left.kind === 'value' && typeof left.value === 'boolean')
      return { kind: 'constant', value: left.value };
    throw this.error('expected a comparison');
  }

  private is(field: string): Condition {
    const negated = this.accept('not');
    let test: Condition = { kind: 'is-null', field };
    if (this.accept('true')) test = { kind: 'and', parts: [not(test), equals(field, true)] };
    else if (this.accept('false')) test = { kind: 'and', parts: [not(test), equals(field, false)] };
    else this.expect('null');
    return negated ? not(test) : test;
  }

  private membership(first: Token, left: Operand): Condition | undefined {
    if (this.accept('in')) return { kind: 'in', field: this.fieldName(first, left), list: this.list() };
    if (this.accept('between')) {
      const from = this.comparison(first, left, '>=', this.operand());
      this.expect('and');
      return { kind: 'and', parts: [from, this.comparison(first, left, '<=', this.operand())] };
    }
    const ignoreCase = this.accept('ilike');
    if (!ignoreCase && !this.accept('like')) return undefined;
    const pattern = this.text();
    const escape = this.accept('escape') ? this.text() : undefined;
    return { kind: 'like', field: this.fieldName(first, left), pattern, escape, ignoreCase };
  }

  private comparison(first: Token, left: Operand, operator: Operator, right: Operand): Condition {
    if (left.kind !== 'field') {
      return { kind: 'compare', field: this.fieldName(first, right), operator: MIRRORED[operator], to: left };
    }
    return right.kind === 'field'
      ? { kind: 'compare-fields', field: left.name, operator, to: right.name }
      : { kind: 'compare', field: left.name, operator, to: right };
  }

  /** A parameter that is an array stands for all of its items. */
  private list(): Literal[] {
    const items: Literal[][] = [];
    this.expect('(');
    do {
      const token = this.token;
      const item = this.operand();
      if (item.kind === 'field') throw this.error("expected a value; text goes in 'single quotes'", token);
      items.push(item.kind === 'value' && Array.isArray(item.value) ? item.value.map(literalOf) : [item]);
    } while (this.accept(','));
    this.expect(')');
    return items.flat();
  }

  private operand(): Operand {
    const token = this.token;
    const { kind, text } = token;
    if (kind === 'end') throw this.error('expected a field or a value');
    this.index++;
    if (kind === 'name') return { kind: 'field', name: text };
    if (kind === 'text') return { kind, text };
    if (kind === 'number') return { kind, digits: text };
    if (kind === 'hex') {
      if (!/^([0-9a-f]{2})*$/i.test(text)) throw this.error('expected pairs of hexadecimal digits', token);
      return { kind: 'value', value: Buffer.from(text, 'hex') };
    }
    if (text === '?') return literalOf(this.parameters[this.parametersUsed++]);
    if ((text === '-' || text === '+') && this.token.kind === 'number') {
      return { kind: 'number', digits: (text === '-' ? '-' : '') + this.tokens[this.index++]!.text };
    }
    const word = text.toLowerCase();
    if (kind === 'symbol' || RESERVED.has(word)) throw this.error('expected a field or a value', token);
    if (word === 'null') return { kind: 'null' };
    if (word === 'true' || word === 'false') return { kind: 'value', value: word === 'true' };
    if (TYPED_TEXT.has(word) && this.token.kind === 'text') return this.operand();
    return { kind: 'field', name: text };
  }

  private text(): string {
    const token = this.token;
    const operand = this.operand();
    if (operand.kind !== 'text') throw this.error("expected text in 'single quotes'", token);
    return operand.text;
  }

  private fieldName(token: Token, operand: Operand): string {
    if (operand.kind !== 'field') throw this.error('expected the name of a field', token);
    return operand.name;
  }

  private get token(): Token {
    return this.tokens[this.index]!;
  }

  private accept(text: string): boolean {
    const { token } = this;
    const found = (token.kind === 'word' || token.kind === 'symbol') && token.text.toLowerCase() === text;
    if (found) this.index++;
    return found;
  }

  private expect(text: string): void {
    if (!this.accept(text)) throw this.error(`expected ${text.toUpperCase()}`);
  }

  private error(problem: string, token = this.token): ConfigError {
    return syntaxError(this.source, token.at, problem);
  }
}

function not(part: Condition): Condition {
  return { kind: 'not', part };
}

function equals(field: string, value: boolean): Condition {
  return { kind: 'compare', field, operator: '=', to: { kind: 'value', value } };
}
