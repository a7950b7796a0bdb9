import { SqlMistake } from '../errors.js';
import { intervalUnit } from '../time/interval.js';
import { SQL } from '../types/types.js';
import { isTypeName, parseType } from './parse-type.js';
import type { Tokens } from './tokens.js';
import type { Branch, Entry, Expression, ExpressionNode } from './tree.js';

/** What an operand needs of the parser of operators, to read the expressions inside it. */
export interface OperatorParser {
  readonly tokens: Tokens;
  parameters: number;
  expression(): Expression;
  operandOfIn(): Expression;
  node(at: number, node: ExpressionNode): Expression;
}

const CLOCK_WORDS = new Set([
  'current_timestamp',
  'current_date',
  'current_time',
  'localtimestamp',
  'localtime',
]);
const TRIMS = new Map([
  ['both', 'trim'],
  ['leading', 'ltrim'],
  ['trailing', 'rtrim'],
]);

/** A literal, a name, a call, or anything else that is whole without an operator. */
export function parseOperand(parser: OperatorParser): ExpressionNode {
  const { tokens } = parser;
  const { kind, text } = tokens.peek();
  if (kind === 'symbol') return bracketed(parser);
  if (kind === 'word') return worded(parser);
  if (kind === 'end') throw tokens.mistake('expected a field or a value');
  if (kind === 'hex') {
    if (!/^([0-9a-f]{2})*$/i.test(text)) throw tokens.mistake('expected pairs of hexadecimal digits');
    if (tokens.dialect === 'query') throw tokens.mistake(`for bytes, write from_hex('${text}')`);
  }
  tokens.take();
  if (kind === 'hex') return { kind: 'bytes', bytes: Buffer.from(text, 'hex') };
  if (kind === 'number') return { kind, digits: text };
  return kind === 'text' ? { kind, text } : { kind, name: text };
}

function bracketed(parser: OperatorParser): ExpressionNode {
  const { tokens } = parser;
  if (tokens.accept('(')) {
    const inner = parser.expression();
    tokens.expect(')');
    return inner;
  }
  if (tokens.accept('[')) return { kind: 'list', items: tokens.listUntil(']', () => parser.expression()) };
  if (tokens.accept('{')) return { kind: 'struct', entries: entries(parser, ':', '}') };
  if (tokens.dialect === 'condition' && tokens.accept('?'))
    return { kind: 'parameter', index: parser.parameters++ };
  throw tokens.mistake('expected a field or a value');
}

function worded(parser: OperatorParser): ExpressionNode {
  const { tokens } = parser;
  const word = tokens.word();
  if (tokens.accept('null')) return { kind: 'null' };
  if (tokens.accept('true') || tokens.accept('false')) return { kind: 'boolean', value: word === 'true' };
  const special = tokens.dialect === 'query' ? keyworded(parser) : undefined;
  if (special) return special;
  if (isTypeName(word) && (tokens.peek(1).kind === 'text' || tokens.sees('timestamp', 'with', 'time'))) {
    const type = parseType(tokens);
    if (tokens.peek().kind !== 'text') throw tokens.mistake("expected text in 'single quotes'");
    return { kind: 'cast', operand: operand(parser), type, orNull: false };
  }
  if (tokens.word(1) === '(' && (tokens.seesName() || word === 'left' || word === 'right'))
    return call(parser);
  if (tokens.seesName()) return { kind: 'name', name: tokens.take().text };
  const hint = tokens.dialect === 'query' ? `; a field called ${word} goes in "double quotes"` : '';
  throw tokens.mistake(`expected a field or a value${hint}`);
}

function operand(parser: OperatorParser): Expression {
  return parser.node(parser.tokens.peek().at, parseOperand(parser));
}

/** The forms that begin with a keyword. In a condition those words are names of fields. */
function keyworded(parser: OperatorParser): ExpressionNode | undefined {
  const { tokens } = parser;
  const word = tokens.word();
  const next = tokens.peek(1);
  if (word === 'select') throw tokens.mistake('a query cannot hold another query');
  if (CLOCK_WORDS.has(word) && tokens.word(1) !== '(') {
    tokens.take();
    return { kind: 'call', name: word, args: [] };
  }
  if (tokens.accept('case')) return caseOf(parser);
  if (tokens.accept('map', '{')) return { kind: 'map', entries: entries(parser, ':', '}') };
  if (tokens.accept('struct_pack', '(')) return { kind: 'struct', entries: entries(parser, ':=', ')') };
  if (tokens.sees('array', '[')) {
    tokens.take();
    return bracketed(parser);
  }
  if (word === 'interval' && (next.kind === 'text' || next.kind === 'number' || tokens.word(1) === '(')) {
    tokens.take();
    const count = operand(parser);
    if (intervalUnit(tokens.word())) return { kind: 'interval', count, unit: tokens.take().text };
    if (count.kind !== 'text') throw tokens.mistake('expected a unit such as SECOND, HOUR or DAY');
    return { kind: 'cast', operand: count, type: SQL.interval, orNull: false };
  }
  if (word === 'lambda' && tokens.word(2) === ':') {
    tokens.take();
    const parameter = tokens.name().name;
    tokens.expect(':');
    return { kind: 'lambda', parameter, body: parser.expression() };
  }
  return undefined;
}

function entries(parser: OperatorParser, separator: string, close: string): Entry[] {
  const { tokens } = parser;
  const seen = new Set<string>();
  return tokens.listUntil(close, () => {
    const { at, kind } = tokens.peek();
    const name = kind === 'text' ? tokens.take().text : tokens.name().name;
    if (seen.has(name)) throw new SqlMistake(`"${name}" is given twice`, at);
    seen.add(name);
    tokens.expect(separator);
    return { name, value: parser.expression() };
  });
}

function caseOf(parser: OperatorParser): ExpressionNode {
  const { tokens } = parser;
  const left = tokens.sees('when') ? undefined : parser.expression();
  const branches: Branch[] = [];
  do {
    tokens.expect('when');
    const right = parser.expression();
    const when = left ? parser.node(right.at, { kind: 'binary', operator: '=', left, right }) : right;
    tokens.expect('then');
    branches.push({ when, then: parser.expression() });
  } while (tokens.sees('when'));
  const otherwise = tokens.accept('else') ? parser.expression() : undefined;
  tokens.expect('end');
  return { kind: 'case', branches, otherwise };
}

function call(parser: OperatorParser): ExpressionNode {
  const { tokens } = parser;
  const name = tokens.take().text.toLowerCase();
  tokens.expect('(');
  const standard = standardCall(parser, name);
  if (standard) {
    tokens.expect(')');
    return standard;
  }
  const distinct = tokens.accept('distinct');
  const star = tokens.accept('*', ')');
  const args = star ? [] : tokens.listUntil(')', () => argument(parser, name));
  let filter;
  if (tokens.accept('filter', '(')) {
    tokens.accept('where');
    filter = parser.expression();
    tokens.expect(')');
  }
  if (tokens.sees('over', '(')) throw tokens.mistake('a query sees one record at a time, so it has no OVER');
  return { kind: 'call', name, args, star, distinct, filter };
}

/** `x -> x + 1` is the older spelling of a lambda, and elsewhere reads JSON. */
function argument(parser: OperatorParser, name: string): Expression {
  const { tokens } = parser;
  if (tokens.word(1) === 'to')
    throw tokens.mistake("that is Flink's form; write date_trunc('hour', timestamp)");
  const takesLambda = name === 'list_transform' || name === 'list_filter';
  if (!takesLambda || tokens.word(-1) !== ',' || tokens.word(1) !== '->') return parser.expression();
  const { name: parameter, at } = tokens.name();
  tokens.take();
  return parser.node(at, { kind: 'lambda', parameter, body: parser.expression() });
}

/** The calls whose arguments the SQL standard separates with keywords. */
function standardCall(parser: OperatorParser, name: string): ExpressionNode | undefined {
  const { tokens } = parser;
  const after = (word: string): Expression => {
    tokens.expect(word);
    return parser.expression();
  };
  switch (name) {
    case 'cast':
    case 'try_cast': {
      const value = parser.expression();
      tokens.expect('as');
      return { kind: 'cast', operand: value, type: parseType(tokens), orNull: name === 'try_cast' };
    }
    case 'extract': {
      const { at, text } = tokens.take();
      return {
        kind: 'call',
        name: 'date_part',
        args: [parser.node(at, { kind: 'text', text }), after('from')],
      };
    }
    case 'position': {
      const part = parser.operandOfIn();
      return { kind: 'call', name: 'strpos', args: [after('in'), part] };
    }
    case 'substring': {
      const args = [parser.expression()];
      if (tokens.sees('from')) args.push(after('from'));
      if (args.length === 2 && tokens.sees('for')) args.push(after('for'));
      while (tokens.accept(',')) args.push(parser.expression());
      return { kind: 'call', name, args };
    }
    case 'trim': {
      const side = [',', ')', '.'].includes(tokens.word(1)) ? undefined : TRIMS.get(tokens.word());
      if (side) tokens.take();
      const args = tokens.sees('from') ? [] : [parser.expression()];
      if (tokens.sees('from')) args.unshift(after('from'));
      while (tokens.accept(',')) args.push(parser.expression());
      return { kind: 'call', name: side ?? name, args };
    }
    default:
      return undefined;
  }
}
