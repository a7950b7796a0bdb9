import { ConfigError } from '../common/errors.js';
import type { Condition } from '../query/condition.js';
import { parseCondition } from '../query/parse-condition.js';

/**
 * A SQL condition whose `${values}` stay values, whatever text they hold. An array stands for its items:
 *
 *     where`city = ${city} and id in (${ids})`
 */
export function where(sql: TemplateStringsArray, ...values: unknown[]): Condition {
  if (values.flat().includes(undefined))
    throw new ConfigError('a ${value} of the condition is undefined, which no row would match');
  return parseCondition(sql.join('?'), values);
}
