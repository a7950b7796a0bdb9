import { type Bound, constant, derived, strict } from '../binder/bound.js';
import { cast } from '../casts/cast.js';
import { unify } from '../casts/common-type.js';
import { SQL } from '../types/types.js';

// These evaluate from left to right, and no further than they must. So a test can guard what would fail after it.

export function asCondition(bound: Bound): Bound {
  return cast(bound, SQL.boolean);
}

function joined(given: readonly Bound[], decisive: boolean): Bound {
  const args = given.map(asCondition);
  const parts = args.map((arg) => arg.evaluate);
  return derived(SQL.boolean, args, (record) => {
    let result: boolean | null = !decisive;
    for (const part of parts) {
      const value = part(record);
      if (value === decisive) return decisive;
      if (value === null) result = null;
    }
    return result;
  });
}

export function allOf(parts: readonly Bound[]): Bound {
  return joined(parts, false);
}

export function anyOf(parts: readonly Bound[]): Bound {
  return joined(parts, true);
}

export function not(operand: Bound): Bound {
  return strict(SQL.boolean, [asCondition(operand)], (value: boolean) => !value);
}

export function is(operand: Bound, value: boolean | null): Bound {
  const { evaluate } = value === null ? operand : asCondition(operand);
  return derived(SQL.boolean, [operand], (record) => evaluate(record) === value);
}

/** The result beside the first condition that is true. One more result than conditions is the ELSE. */
export function choose(conditions: readonly Bound[], results: readonly Bound[], what: string): Bound {
  const { type, args } = unify(
    results.length > conditions.length ? results : [...results, constant(SQL.null, null)],
    what,
  );
  const tests = conditions.map((condition) => asCondition(condition).evaluate);
  const values = args.map((arg) => arg.evaluate);
  return derived(type, [...conditions, ...args], (record) => {
    let at = 0;
    while (at < tests.length && tests[at]!(record) !== true) at++;
    return values[at]!(record);
  });
}

export function coalesce(given: readonly Bound[]): Bound {
  const { type, args } = unify(given, 'coalesce');
  const values = args.map((arg) => arg.evaluate);
  return derived(type, args, (record) => {
    for (const evaluate of values) {
      const value = evaluate(record);
      if (value !== null) return value;
    }
    return null;
  });
}
