import { ConfigError } from '../../common/errors.js';
import type { Shape } from '../../values/shape.js';
import { parseType, type ValueType } from '../../values/types.js';
import { MAX_NESTING } from '../../values/value.js';
import type { SqlTokens } from './sql-tokens.js';

const SCALARS = (
  'boolean tinyint byte smallint short int integer bigint long float double ' +
  'decimal numeric string char varchar binary date timestamp'
).split(' ');

export type SqlType =
  | { kind: 'scalar'; type: ValueType }
  | { kind: 'array'; items: SqlType }
  | { kind: 'map'; keys: ValueType; values: SqlType }
  | { kind: 'record'; fields: Map<string, SqlType> };

/** A type as Hive and Spark write it. */
export function readSqlType(tokens: SqlTokens, depth = 0): SqlType {
  if (depth > MAX_NESTING) throw new ConfigError(`types nest more than ${MAX_NESTING} deep`);
  if (tokens.take('array', '<')) {
    const items = readSqlType(tokens, depth + 1);
    tokens.expect('>');
    return { kind: 'array', items };
  }
  if (tokens.take('map', '<')) {
    const keys = readScalar(tokens);
    tokens.expect(',');
    const values = readSqlType(tokens, depth + 1);
    tokens.expect('>');
    return { kind: 'map', keys, values };
  }
  if (!tokens.take('struct', '<')) return { kind: 'scalar', type: readScalar(tokens) };
  const fields = new Map<string, SqlType>();
  tokens.list('>', () => {
    const name = tokens.name();
    tokens.take(':');
    fields.set(name, readSqlType(tokens, depth + 1));
    if (tokens.take('comment')) tokens.string();
  });
  return { kind: 'record', fields };
}

function readScalar(tokens: SqlTokens): ValueType {
  if (tokens.take('double', 'precision')) return parseType('double');
  if (tokens.take('timestamp', 'with'))
    throw new ConfigError('a timestamp with a time zone is not supported');
  const word =
    SCALARS.find((scalar) => tokens.take(scalar)) ?? tokens.fail('a type such as string or bigint');
  if (!tokens.take('(')) return parseType(word === 'decimal' || word === 'numeric' ? 'decimal(10,0)' : word);
  const parameters: string[] = [];
  tokens.list(')', () => parameters.push(tokens.name('a number')));
  return parseType(`${word}(${parameters.join()})`);
}

export function shapeOfSql(type: SqlType): Shape {
  switch (type.kind) {
    case 'scalar':
      return type;
    case 'array':
      return { kind: 'array', items: shapeOfSql(type.items) };
    case 'map':
      return { kind: 'map', values: shapeOfSql(type.values) };
    case 'record':
      return {
        kind: 'record',
        fields: new Map(Array.from(type.fields, ([name, field]) => [name, shapeOfSql(field)])),
      };
  }
}
