import { ConfigError, messageOf } from '../common/errors.js';
import { fieldNamed, type Fields } from '../mapping/field-names.js';
import type { Field } from '../mapping/types.js';
import { LikePattern } from '../sql/text/like.js';
import { toText } from '../values/text.js';
import { typeName } from '../values/types.js';
import { Decimal, getField, type Value } from '../values/value.js';
import type { Comparator } from './compare.js';
import { type Condition, type Literal, NEGATED, type Operator } from './condition.js';
import { given, numberIn, orderOf, valuesWhere } from './literals.js';
import { EVERY_ROW, join, member, NO_ROW, type Predicate } from './predicate.js';
import { ValueSet } from './value-set.js';

const NUMERIC = new Set(['byte', 'short', 'int', 'long', 'float', 'double', 'decimal']);

const SATISFIES: Record<Operator, (order: number) => boolean> = {
  '=': (order) => order === 0,
  '<>': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

const QUOTE_TEXT = "text goes in 'single quotes'";

/** The rows for which `condition` is true or, if `negated`, false. */
export function bind(mapping: Fields, condition: Condition, negated = false): Predicate {
  switch (condition.kind) {
    case 'constant':
      return condition.value === !negated ? EVERY_ROW : NO_ROW;
    case 'not':
      return bind(mapping, condition.part, !negated);
    case 'and':
    case 'or': {
      const parts = condition.parts.map((part) => bind(mapping, part, negated));
      return join((condition.kind === 'and') === negated ? 'or' : 'and', parts);
    }
    default:
  }
  const field = fieldNamed(mapping, condition.field);
  switch (condition.kind) {
    case 'is-null': {
      const all = ValueSet.all(field.type.kind === 'json' ? () => 0 : orderOf(field));
      return negated ? member(field, all) : member(field, all.complement(), true);
    }
    case 'in': {
      const parts = condition.list.map((literal) => comparison(field, negated ? '<>' : '=', literal));
      return join(negated ? 'and' : 'or', parts);
    }
    case 'like':
      return like(field, patternOf(condition), negated);
    default: {
      const operator = negated ? NEGATED[condition.operator] : condition.operator;
      if (condition.kind === 'compare') return comparison(field, operator, condition.to);
      return betweenFields(field, operator, fieldNamed(mapping, condition.to, QUOTE_TEXT));
    }
  }
}

function comparison(field: Field, operator: Operator, literal: Literal): Predicate {
  if (literal.kind === 'null') return NO_ROW;
  const bound = field.type.kind === 'string' && literal.kind !== 'text' && numberIn(given(literal));
  if (!bound) return member(field, valuesWhere(field, operator, literal));
  // Text is compared with a number as a number, so that 9 is below 10. Other text is neither below nor above.
  return test([field], (value) => {
    const number = numberIn(value);
    return number !== undefined && SATISFIES[operator](number.compare(bound));
  });
}

function betweenFields(left: Field, operator: Operator, right: Field): Predicate {
  const kinds = [left.type.kind, right.type.kind];
  if (kinds[0] !== kinds[1] && !kinds.every((kind) => NUMERIC.has(kind))) {
    const [a, b] = [left, right].map((field) => `"${field.name}" (${typeName(field.type)})`);
    throw new ConfigError(`${a} cannot be compared with ${b}; ${QUOTE_TEXT}`);
  }
  const compare =
    kinds[0] === kinds[1] ? orderOf(left) : mixedNumbers(orderOf(kinds[0] === 'decimal' ? right : left));
  return test([left, right], (a, b) => SATISFIES[operator](compare(a, b)));
}

function mixedNumbers(compare: Comparator): Comparator {
  const finite = (value: Value): Value => (value instanceof Decimal ? 0 : value);
  return (a, b) => {
    if (!(a instanceof Decimal || b instanceof Decimal)) return compare(a, b);
    const [x, y] = [numberIn(a), numberIn(b)];
    return x && y ? x.compare(y) : compare(finite(a), finite(b));
  };
}

function patternOf({ pattern, escape, ignoreCase }: Condition & { kind: 'like' }): LikePattern {
  try {
    return new LikePattern(pattern, escape, !!ignoreCase);
  } catch (cause) {
    throw new ConfigError(messageOf(cause), { cause });
  }
}

function like(field: Field, pattern: LikePattern, negated: boolean): Predicate {
  if (field.type.kind !== 'string' && field.type.kind !== 'uuid') {
    throw new ConfigError(`LIKE tests text, but "${field.name}" holds ${typeName(field.type)}`);
  }
  const compare = orderOf(field);
  const { prefix, rest } = pattern.split();
  const stop = textAfterAll(prefix);
  let values = ValueSet.where(compare, rest === 'nothing' ? '=' : '>=', prefix);
  if (stop !== undefined) values = ValueSet.intersection(values, [ValueSet.where(compare, '<', stop)]);
  if (rest !== 'pattern') return member(field, negated ? values.complement() : values);
  const matches = test(
    [field],
    (value) => pattern.matches(Buffer.isBuffer(value) ? value.toString() : toText(value)) !== negated,
  );
  return negated ? matches : join('and', [member(field, values), matches]);
}

/** The least text above all that begin with `prefix`. */
function textAfterAll(prefix: string): string | undefined {
  const characters = [...prefix];
  const last = characters.findLastIndex((character) => character !== '\u{10ffff}');
  if (last < 0) return undefined;
  const next = characters[last]!.codePointAt(0)! + 1;
  return characters.slice(0, last).join('') + String.fromCodePoint(next === 0xd800 ? 0xe000 : next);
}

/** Never true of a null. */
function test(fields: Field[], passes: (...values: Value[]) => boolean): Predicate {
  return {
    kind: 'test',
    fields,
    passes(row) {
      const values = fields.map(({ name }) => getField(row, name) ?? null);
      return !values.includes(null) && passes(...values);
    },
  };
}
