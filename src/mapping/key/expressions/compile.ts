import { ConfigError } from '../../../common/errors.js';
import { compileExpression, type Expression } from '../../../sql/index.js';
import { TYPES, type ValueType } from '../../../values/types.js';
import type { Value } from '../../../values/value.js';

/** The fields that an expression may name, by position. */
export type FieldTypes = readonly {
  readonly name: string;
  readonly type: ValueType;
  readonly typed?: boolean;
}[];

export interface Compiled {
  readonly tree: Expression;
  /** `json` for whatever is not one value. */
  readonly type: ValueType;
  /** The positions of the fields that it names. */
  readonly inputs: readonly number[];
  /** Takes the fields by position. */
  readonly evaluate: (fields: readonly Value[]) => Value;
}

/** With `tree`, only that part of the text. */
export function compile(text: string, fields: FieldTypes, tree?: Expression): Compiled {
  const types = new Map(fields.map(({ name, type }) => [name, type]));
  const compiled = compileExpression(tree ? { text, tree } : text, types);
  const inputs = compiled.fields.map((name) => fields.findIndex((field) => field.name === name));
  const args: Value[] = inputs.map(() => null);
  const evaluate = (values: readonly Value[]): Value => {
    for (let at = 0; at < inputs.length; at++) args[at] = values[inputs[at]!]!;
    return compiled.evaluate(args);
  };
  return { tree: compiled.tree, type: compiled.type ?? TYPES.json, inputs, evaluate };
}

/** Adds to a mistake what the SQL front end cannot know of keys. */
export function compileWithHints(text: string, fields: FieldTypes): Compiled {
  try {
    return compile(text, fields);
  } catch (cause) {
    if (!(cause instanceof ConfigError)) throw cause;
    const { message } = cause;
    const untyped = fields.find(({ name, typed }) => !typed && text.includes(name));
    let hint = '';
    if (message.includes('only in a query')) hint = 'make it a key field, as with `from: $key`';
    else if (message.includes('has no field')) hint = 'an expression can name only the fields of the key';
    else if (untyped && message.includes('VARCHAR'))
      hint = `unless it is text, give ${untyped.name} a \`type\``;
    throw hint ? new ConfigError(`${message}; ${hint}`, { cause }) : cause;
  }
}
