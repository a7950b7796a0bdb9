import { DataError } from '../../common/errors.js';
import { badValue, SqlMistake } from '../errors.js';
import { fromAny, JSON_ARRAY, JSON_OBJECT, JSON_TEXT, toAny, typeOfAny } from '../types/datum.js';
import { sameType, SQL, type SqlType } from '../types/types.js';
import { type Bound, converted, derived, type Evaluate, type Variable, variable } from './bound.js';

/** Binds an operator or function to arguments of known types, or throws `SqlMistake`. */
export type Binding = (args: readonly Bound[]) => Bound;

/** What a value without a schema may turn out to be. NULL stands for all else, since it fits any scalar's place. */
const CANDIDATES = [SQL.null, JSON_TEXT, SQL.long, JSON_OBJECT, JSON_ARRAY];

/**
 * Lets a binding take arguments of type `any`. It is bound again for each combination of types that records bring,
 * so values without a schema follow the same rules and run the same code as those with one. Types that it refuses
 * make that record bad.
 */
export function bindDynamic(args: readonly Bound[], bind: Binding): Bound {
  if (!args.some(isAny)) return bind(args);
  if (!accepts(args, bind)) bind(args.map((arg) => (isAny(arg) ? variable(JSON_TEXT) : arg)));
  return derived(SQL.any, args, specialized(args, bind, SQL.any));
}

/** The same for a binding that always gives one type, which then needs no test in each record. */
export function bindDynamicAs(type: SqlType, args: readonly Bound[], bind: Binding): Bound {
  if (!args.some(isAny)) return bind(args);
  bindDynamic(args, bind);
  return derived(type, args, specialized(args, bind, type));
}

function isAny({ type }: Bound): boolean {
  return type.kind === 'any';
}

/** Whether any record could pass. If none can, the mistake is reported at start. */
function accepts(args: readonly Bound[], bind: Binding): boolean {
  const open = args.findIndex(isAny);
  if (open < 0) return !(attempt(() => bind(args)) instanceof Error);
  // With more than three, the combinations are too many to try, and no function tells that many apart.
  const types = args.filter(isAny).length > 3 ? [SQL.null] : CANDIDATES;
  return types.some((type) => accepts(args.with(open, variable(type)), bind));
}

function attempt(bind: () => Bound): Bound | Error {
  try {
    return bind();
  } catch (error) {
    if (error instanceof SqlMistake || error instanceof DataError) return error;
    throw error;
  }
}

/** Settles the first open argument by the type of its value, and goes on to the next. */
function specialized(args: readonly Bound[], bind: Binding, result: SqlType): Evaluate {
  const open = args.findIndex(isAny);
  if (open < 0) return settled(args, bind, result);
  const read = args[open]!.evaluate;
  const known = new Map<SqlType, { slot: Variable; evaluate: Evaluate }>();
  let last: { slot: Variable; evaluate: Evaluate } | undefined;
  return (record) => {
    const value = read(record);
    const type = typeOfAny(value);
    if (last?.slot.type !== type) {
      last = known.get(type);
      if (!last) {
        const slot = variable(type);
        known.set(type, (last = { slot, evaluate: specialized(args.with(open, slot), bind, result) }));
      }
    }
    last.slot.value = fromAny(value, type);
    return last.evaluate(record);
  };
}

function settled(args: readonly Bound[], bind: Binding, result: SqlType): Evaluate {
  const bound = attempt(() => bind(args));
  if (!(bound instanceof Error)) {
    return sameType(bound.type, result)
      ? bound.evaluate
      : converted(bound, result, toAny(bound.type)).evaluate;
  }
  if (args.some(({ type }) => type.kind === 'null')) return () => null;
  return () => {
    throw badValue(bound.message);
  };
}
