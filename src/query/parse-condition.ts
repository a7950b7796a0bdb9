import { ConfigError } from '../common/errors.js';
import { near, SqlMistake } from '../sql/errors.js';
import { parseWhole } from '../sql/syntax/parse-expression.js';
import type { Expression } from '../sql/syntax/tree.js';
import { type Condition, type Literal, literalOf, MIRRORED, type Operator, startsWith } from './condition.js';

/** `DATE '2025-03-04'` is its text, which takes the type of the field that it is compared with. */
const TYPED_TEXT = new Set(['date', 'time', 'timestamp', 'timestamptz', 'uuid']);

type Operand = Literal | { kind: 'field'; name: string };

/**
 * Reads a SQL condition, of the forms that can narrow a scan. Each `?` takes the next of `parameters`, which is never
 * read as SQL.
 *
 *     condition = term { OR term }          term = factor { AND factor }
 *     factor    = NOT factor | ( condition ) | starts_with(field, text) | operand [ test ]
 *     test      = operator operand | IS [NOT] (NULL | TRUE | FALSE) | [NOT] IN ( value, ... )
 *               | [NOT] BETWEEN operand AND operand | [NOT] (LIKE | ILIKE) text [ESCAPE text]
 */
export function parseCondition(source: string, parameters: readonly unknown[] = []): Condition {
  try {
    const { tree, parameters: used } = parseWhole(source, 'condition');
    if (used > parameters.length) throw new ConfigError('the condition has a ? where a value belongs');
    if (used < parameters.length) {
      throw new ConfigError(
        'a ${value} of the condition stands inside quotes; leave them out, since it is never read as SQL',
      );
    }
    return new ConditionReader(parameters).condition(tree);
  } catch (error) {
    if (!(error instanceof SqlMistake)) throw error;
    const at = error.at ?? 0;
    throw new ConfigError(
      `the condition is wrong at character ${at + 1}, ${near(source, at)}: ${error.message}`,
    );
  }
}

class ConditionReader {
  constructor(private readonly parameters: readonly unknown[]) {}

  condition(node: Expression): Condition {
    switch (node.kind) {
      case 'and':
      case 'or':
        return { kind: node.kind, parts: node.parts.map((part) => this.condition(part)) };
      case 'not':
        return not(this.condition(node.operand));
      case 'is': {
        const field = this.field(node.operand);
        const isNull: Condition = { kind: 'is-null', field };
        return node.value === null
          ? isNull
          : { kind: 'and', parts: [not(isNull), equals(field, node.value)] };
      }
      case 'in':
        return {
          kind: 'in',
          field: this.field(node.operand),
          list: node.list.flatMap((item) => this.items(item)),
        };
      case 'between': {
        const { operand, low, high } = node;
        return {
          kind: 'and',
          parts: [this.comparison(operand, '>=', low), this.comparison(operand, '<=', high)],
        };
      }
      case 'like': {
        const [field, pattern] = [this.field(node.operand), this.text(node.pattern)];
        return {
          kind: 'like',
          field,
          pattern,
          escape: node.escape && this.text(node.escape),
          ignoreCase: node.ignoreCase,
        };
      }
      case 'binary':
        if (!Object.hasOwn(MIRRORED, node.operator)) throw unsupported(node);
        return this.comparison(node.left, node.operator as Operator, node.right);
      case 'call': {
        const [field, prefix, more] = node.args;
        if (node.name !== 'starts_with' || !field || !prefix || more || node.distinct || node.filter)
          throw unsupported(node);
        return startsWith(this.field(field), this.text(prefix));
      }
      default:
        return this.alone(node);
    }
  }

  private alone(node: Expression): Condition {
    const operand = this.operand(node);
    if (operand.kind === 'field') return equals(operand.name, true);
    if (operand.kind === 'null') return { kind: 'constant', value: null };
    if (operand.kind === 'value' && typeof operand.value === 'boolean')
      return { kind: 'constant', value: operand.value };
    throw new SqlMistake('expected a comparison', node.at);
  }

  private comparison(first: Expression, operator: Operator, second: Expression): Condition {
    const [left, right] = [this.operand(first), this.operand(second)];
    if (left.kind !== 'field') {
      if (right.kind !== 'field') throw new SqlMistake('expected the name of a field', first.at);
      return { kind: 'compare', field: right.name, operator: MIRRORED[operator], to: left };
    }
    return right.kind === 'field'
      ? { kind: 'compare-fields', field: left.name, operator, to: right.name }
      : { kind: 'compare', field: left.name, operator, to: right };
  }

  /** A parameter that is an array stands for all of its items. */
  private items(node: Expression): Literal[] {
    const item = this.operand(node);
    if (item.kind === 'field')
      throw new SqlMistake("expected a value; text goes in 'single quotes'", node.at);
    return item.kind === 'value' && Array.isArray(item.value) ? item.value.map(literalOf) : [item];
  }

  private operand(node: Expression): Operand {
    switch (node.kind) {
      case 'name':
        return { kind: 'field', name: node.name };
      case 'null':
        return { kind: 'null' };
      case 'text':
        return { kind: 'text', text: node.text };
      case 'number':
        return { kind: 'number', digits: node.digits };
      case 'boolean':
        return { kind: 'value', value: node.value };
      case 'bytes':
        return { kind: 'value', value: node.bytes };
      case 'parameter':
        return literalOf(this.parameters[node.index]);
      default:
        if (node.kind === 'cast' && node.operand.kind === 'text' && TYPED_TEXT.has(node.type.kind))
          return this.operand(node.operand);
        throw unsupported(node);
    }
  }

  private text(node: Expression): string {
    const operand = this.operand(node);
    if (operand.kind !== 'text') throw new SqlMistake("expected text in 'single quotes'", node.at);
    return operand.text;
  }

  private field(node: Expression): string {
    const operand = this.operand(node);
    if (operand.kind !== 'field') throw new SqlMistake('expected the name of a field', node.at);
    return operand.name;
  }
}

function unsupported(node: Expression): SqlMistake {
  let problem = 'expected a field or a value, since nothing is computed here; the sql command can do that';
  if (node.kind === 'call')
    problem = 'the only function here is starts_with(field, text); the sql command has the others';
  if (node.kind === 'member') problem = 'a name with a dot goes in "double quotes"';
  return new SqlMistake(problem, node.at);
}

function not(part: Condition): Condition {
  return { kind: 'not', part };
}

function equals(field: string, value: boolean): Condition {
  return { kind: 'compare', field, operator: '=', to: { kind: 'value', value } };
}
