import type { Shape } from '../values/shape.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import { Binder } from './binder/binder.js';
import { FieldList } from './binder/field-list.js';
import { reported, SqlMistake } from './errors.js';
import { exported, noField } from './operators/nested.js';
import { parseWhole } from './syntax/parse-expression.js';
import type { Expression } from './syntax/tree.js';
import { findName } from './types/names.js';
import { shapeOfType, sqlTypeName, typeOfValues } from './types/types.js';

/** Throws a `ConfigError` with the line and column of a mistake. */
export function parseExpression(text: string): Expression {
  return reported('expression', text, () => parseWhole(text, 'query').tree);
}

export interface CompiledExpression {
  readonly tree: Expression;
  /** Of its result. Undefined for a list, a map, a struct or a bare NULL. */
  readonly type: ValueType | undefined;
  readonly shape: Shape;
  /** The result's type as SQL names it, for messages. */
  readonly typeName: string;
  /** The fields that it names, each once, spelled as they were given. */
  readonly fields: readonly string[];
  /** Takes a value of the right type for each of `fields`, in that order. Throws a `DataError` for one that fails. */
  readonly evaluate: (values: readonly (Value | undefined)[]) => Value;
}

/**
 * Binds an expression to fields of known types. To compile a tree, or any part of one, give it with the text that it
 * was parsed from. Throws a `ConfigError` with the line and column of a mistake.
 */
export function compileExpression(
  source: string | { readonly text: string; readonly tree: Expression },
  types: ReadonlyMap<string, ValueType>,
): CompiledExpression {
  const { text, tree } =
    typeof source === 'string' ? { text: source, tree: parseExpression(source) } : source;
  const fields = new FieldList();
  const binder = new Binder({
    field(given) {
      const name = findName(given, [...types.keys()]);
      if (name === undefined) throw noField(given, [...types.keys()], 'the mapping');
      return fields.read(name, typeOfValues(types.get(name)!));
    },
    origin(name) {
      throw new SqlMistake(`$${name} is known only in a query`);
    },
  });
  const bound = reported('expression', text, () => binder.bind(tree));
  const shape = shapeOfType(bound.type);
  const evaluate = exported(bound);
  let current: readonly (Value | undefined)[] = [];
  const record = { field: (position: number) => current[position] };
  return {
    tree,
    type: shape.kind === 'scalar' ? shape.type : undefined,
    shape,
    typeName: sqlTypeName(bound.type),
    fields: fields.names,
    evaluate(values) {
      current = values;
      return evaluate(record);
    },
  };
}
