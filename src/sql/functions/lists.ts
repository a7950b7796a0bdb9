import { getField, type Value, type ValueRecord } from '../../values/value.js';
import { type Bound, constant, derived, type Implementation, strict, variable } from '../binder/bound.js';
import { type Binding, bindDynamic } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { unify } from '../casts/common-type.js';
import { SqlMistake } from '../errors.js';
import { add } from '../operators/arithmetic.js';
import { compare, itemOrder } from '../operators/comparison.js';
import { asCondition } from '../operators/logic.js';
import { exported, index, makeList, slice } from '../operators/nested.js';
import { checkLength } from '../text/characters.js';
import { type Datum, importer, JSON_ARRAY, nullable } from '../types/datum.js';
import {
  decimalOf,
  isFloating,
  isInteger,
  listOf,
  MAX_PRECISION,
  SQL,
  type SqlType,
  sqlTypeName,
} from '../types/types.js';
import { expectCount, overloads, type SqlFunction, WrongArguments } from './definition.js';

const { string, long, int, boolean } = SQL;

/** The argument as a list, and the type of its items. */
export function asList(arg: Bound): { list: Bound; items: SqlType } {
  const { type } = arg;
  if (type.kind === 'list') return { list: arg, items: type.items };
  if (type.kind === 'any' || type.kind === 'null') return { list: cast(arg, JSON_ARRAY), items: SQL.any };
  const hint =
    { map: '; use map_entries(map)', json: '; cast it to a list such as JSON[]' }[type.kind as string] ?? '';
  throw new SqlMistake(`expected a list, not ${sqlTypeName(type)}${hint}`);
}

/** `list_transform` and `list_filter`. `bindBody` binds the lambda to its parameter. */
export function bindLambda(name: string, arg: Bound, bindBody: (parameter: Bound) => Bound): Bound {
  const { list, items } = asList(arg);
  const item = variable(items);
  const read = nullable(importer(items));
  const filters = name === 'list_filter';
  const body = filters ? asCondition(bindBody(item)) : bindBody(item);
  const evaluate = exported(body);
  return {
    type: filters ? list.type : listOf(body.type),
    evaluate(record) {
      const values = list.evaluate(record) as Value[] | null;
      const apply = (value: Value): Value => {
        item.value = read(value);
        return evaluate(record);
      };
      return values && (filters ? values.filter(apply) : values.map(apply));
    },
  };
}

/** The position of the first item that equals the second argument, counted from 1; or 0. */
function search(result: SqlType, answer: (position: number, sought: Datum) => Datum): Binding {
  return (args) => {
    expectCount(args, 2);
    const { list, items } = asList(args[0]!);
    const [item, sought] = [variable(items), variable(args[1]!.type)];
    const equals = compare('=', item, args[1]!.constant === undefined ? sought : args[1]!).evaluate;
    const read = nullable(importer(items));
    return derived(result, args, (record) => {
      const values = list.evaluate(record) as Value[] | null;
      sought.value = args[1]!.evaluate(record);
      if (values === null) return null;
      const at = values.findIndex((value) => {
        item.value = read(value);
        return sought.value === null ? value === null : equals(record);
      });
      return answer(at + 1, sought.value);
    });
  };
}

export const listContains = search(boolean, (position, sought) => (sought === null ? null : position > 0));

function extreme(sign: number): Binding {
  return (args) => {
    expectCount(args, 1);
    const { list, items } = asList(args[0]!);
    const order = itemOrder(items);
    const read = nullable(importer(items));
    return strict(items, [list], (values: Value[]) =>
      read(
        values.reduce(
          (best, value) =>
            best === null || (value !== null && sign * order(value, best) > 0) ? value : best,
          null,
        ),
      ),
    );
  };
}

const listSum: Binding = (args) => {
  expectCount(args, 1);
  const { list, items } = asList(args[0]!);
  let type = isInteger(items) ? SQL.hugeint : isFloating(items) ? SQL.double : items;
  if (items.kind === 'decimal' && items.scale !== undefined) type = decimalOf(MAX_PRECISION, items.scale);
  const [total, item] = [variable(type), variable(items)];
  const zero = cast(constant(long, 0), type).constant!;
  const sum = bindDynamic([total, cast(item, type)], add).evaluate;
  const read = nullable(importer(items));
  return derived(type, args, (record) => {
    const values = (list.evaluate(record) as Value[] | null)?.filter((value) => value !== null) ?? [];
    total.value = zero;
    for (const value of values) {
      item.value = read(value);
      total.value = sum(record);
    }
    return values.length === 0 ? null : total.value;
  });
};

const listConcat: Binding = (given) => {
  expectCount(given, 1, Infinity);
  const { type, args } = unify(
    given.map((arg) => (arg.type.kind === 'null' ? arg : asList(arg).list)),
    'list_concat',
  );
  return derived(type, args, (record) =>
    args.flatMap((arg) => (arg.evaluate(record) as Value[] | null) ?? []),
  );
};

function ofMap(
  result: (values: SqlType) => SqlType,
  implementation: Implementation,
  ...more: SqlType[]
): Binding {
  return (args) => {
    const type = args[0]?.type;
    if (type?.kind !== 'map') throw new WrongArguments(args);
    return overloads([[type, ...more], result(type.values), implementation])(args);
  };
}

const needsLambda: Binding = (args) => {
  throw new WrongArguments(args);
};

export const LIST_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'list_value(value, ...)',
    about: 'A list. Also `[a, b]`.',
    example: 'list_value(1, 2)',
    takesAny: true,
    bind: makeList,
  },
  {
    usage: 'array_length(list)',
    about: 'The number of items.',
    example: 'array_length([5, 6])',
    bind(args) {
      expectCount(args, 1);
      return strict(long, [asList(args[0]!).list], (values: Value[]) => values.length);
    },
  },
  {
    usage: 'list_extract(list, n)',
    aliases: ['array_extract', 'list_element'],
    about: 'The nth item, or null. The first is 1, and the last -1. Also `list[n]`.',
    example: 'list_extract([5, 6], -1)',
    bind(args) {
      expectCount(args, 2);
      return index(args);
    },
  },
  {
    usage: 'list_slice(list, first, last)',
    aliases: ['array_slice'],
    about: 'Part of a list. Also `list[first:last]`.',
    example: 'list_slice([5, 6, 7], 2, 3)',
    bind: slice,
  },
  {
    usage: 'list_contains(list, item)',
    aliases: ['array_contains', 'list_has'],
    about: 'Whether the list holds the item.',
    example: 'list_contains([5, 6], 6)',
    bind: listContains,
  },
  {
    usage: 'list_position(list, item)',
    aliases: ['array_position'],
    about: 'Where the item first stands, or null.',
    example: 'list_position([5, 6], 6)',
    bind: search(int, (position) => position || null),
  },
  {
    usage: 'list_concat(list, ...)',
    aliases: ['array_concat'],
    about: 'The lists as one. It skips those that are null.',
    example: 'list_concat([5], [6])',
    takesAny: true,
    bind: listConcat,
  },
  {
    usage: 'list_sort(list)',
    aliases: ['array_sort'],
    about: 'In ascending order, with nulls last.',
    example: 'list_sort([6, NULL, 5])',
    bind(args) {
      expectCount(args, 1);
      const { list, items } = asList(args[0]!);
      const order = itemOrder(items);
      return strict(list.type, [list], (values: Value[]) => values.toSorted(order));
    },
  },
  { usage: 'list_min(list)', about: 'The least item.', example: 'list_min([6, 5])', bind: extreme(-1) },
  { usage: 'list_max(list)', about: 'The greatest item.', example: 'list_max([6, 5])', bind: extreme(1) },
  {
    usage: 'list_sum(list)',
    about: 'The sum of the items that are not null.',
    example: 'list_sum([6, 5])',
    bind: listSum,
  },
  {
    usage: 'list_transform(list, lambda x: value)',
    about: 'A value for each item.',
    example: 'list_transform([5, 6], lambda x: x * 2)',
    bind: needsLambda,
  },
  {
    usage: 'list_filter(list, lambda x: condition)',
    about: 'The items for which the condition is true.',
    example: 'list_filter([5, 6], lambda x: x > 5)',
    bind: needsLambda,
  },
  {
    usage: 'array_to_string(list, separator)',
    about: 'The items that are not null, as one text.',
    example: "array_to_string([5, 6], '-')",
    bind(args) {
      expectCount(args, 2);
      const join = (texts: (string | null)[], separator: string): string | null => {
        const present = texts.filter((text) => text !== null);
        checkLength(present.length * separator.length);
        return present.length === 0 && texts.length > 0 ? null : present.join(separator);
      };
      return overloads([[listOf(string), string], string, join])([
        cast(asList(args[0]!).list, listOf(string)),
        args[1]!,
      ]);
    },
  },
  {
    usage: 'map_keys(map)',
    about: 'The list of its keys.',
    example: "map_keys(MAP {'a': 1})",
    bind: ofMap(() => listOf(string), Object.keys),
  },
  {
    usage: 'map_values(map)',
    about: 'The list of its values.',
    example: "map_values(MAP {'a': 1})",
    bind: ofMap(listOf, Object.values),
  },
  {
    usage: 'map_entries(map)',
    about: 'A list of structs with `key` and `value`, as `UNNEST` needs it.',
    example: "map_entries(MAP {'a': 1})",
    bind: ofMap(
      (values) =>
        listOf({
          kind: 'struct',
          fields: new Map([
            ['key', string],
            ['value', values],
          ]),
        }),
      (map: ValueRecord) => Object.entries(map).map(([key, value]) => ({ key, value })),
    ),
  },
  {
    usage: 'map_contains(map, key)',
    about: 'Whether the map has the key.',
    example: "map_contains(MAP {'a': 1}, 'b')",
    bind: ofMap(
      () => boolean,
      (map: ValueRecord, key: string) => getField(map, key) !== undefined,
      string,
    ),
  },
];
