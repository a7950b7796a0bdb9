import {
  type CalendarDate,
  getField,
  type TimeOfDay,
  type Timestamp,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import { type Bound, derived, strict, variable } from '../binder/bound.js';
import { bindDynamicAs } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { commonType } from '../casts/common-type.js';
import { badValue, SqlMistake } from '../errors.js';
import type { Comparison } from '../syntax/tree.js';
import { compareText } from '../text/characters.js';
import type { Interval } from '../time/interval.js';
import { type Datum, importer, JSON_TEXT, nullable } from '../types/datum.js';
import { compareDecimals, compareNumbers, type Int } from '../types/numbers.js';
import {
  isFloating,
  isInteger,
  isNumeric,
  isTimestamp,
  SQL,
  type SqlType,
  sqlTypeName,
} from '../types/types.js';
import { anyOf } from './logic.js';

/** Below, at or above zero. Neither value is null. */
export type Order = (a: never, b: never) => number;

export function orderOf(type: SqlType): Order {
  switch (type.kind) {
    case 'string':
    case 'uuid':
    case 'json':
      return compareText;
    case 'decimal':
      return compareDecimals;
    case 'bytes':
      return (a: Buffer, b: Buffer) => a.compare(b);
    case 'date':
      return (a: CalendarDate, b: CalendarDate) => a.epochDays - b.epochDays;
    case 'time':
      return (a: TimeOfDay, b: TimeOfDay) => a.nanosOfDay - b.nanosOfDay;
    case 'timestamp':
    case 'timestamptz':
      return (a: Timestamp, b: Timestamp) => compareNumbers(a.epochNanos, b.epochNanos);
    case 'interval':
      return (a: Interval, b: Interval) => compareNumbers(a.length, b.length);
    case 'list': {
      const order = itemOrder(type.items);
      return (a: Value[], b: Value[]) =>
        firstDifference(a.slice(0, b.length), (item, at) => order(item, b[at])) || a.length - b.length;
    }
    case 'struct': {
      const fields = [...type.fields].map(([name, field]) => ({ name, order: itemOrder(field) }));
      return (a: ValueRecord, b: ValueRecord) =>
        firstDifference(fields, ({ name, order }) => order(getField(a, name), getField(b, name)));
    }
    case 'map': {
      const order = itemOrder(type.values);
      return (a: ValueRecord, b: ValueRecord) => {
        const [mine, theirs] = [Object.keys(a), Object.keys(b)];
        const difference = firstDifference(
          mine.slice(0, theirs.length),
          (key, at) => compareText(key, theirs[at]!) || order(a[key], b[key]),
        );
        return difference || mine.length - theirs.length;
      };
    }
    case 'any':
      return unknownOrder();
    default:
      return compareNumbers;
  }
}

function firstDifference<T>(items: readonly T[], compare: (item: T, at: number) => number): number {
  let order = 0;
  for (let at = 0; order === 0 && at < items.length; at++) order = compare(items[at]!, at);
  return order;
}

/** Inside a list or struct, null equals null and is above all else. */
export function itemOrder(type: SqlType): (a: Value | undefined, b: Value | undefined) => number {
  const read = nullable(importer(type));
  const order = orderOf(type);
  return (a, b) => {
    const [x, y] = [read(a), read(b)];
    return x === null || y === null ? Number(x === null) - Number(y === null) : order(x as never, y as never);
  };
}

/** Bound on first use, since lists without a schema may hold further lists to any depth. */
function unknownOrder(): Order {
  const [left, right] = [variable(SQL.any), variable(SQL.any)];
  let bound: Bound | undefined;
  return (a: Datum, b: Datum) => {
    bound ??= bindDynamicAs(SQL.int, [left, right], (args) => {
      const { type, sides } = comparable(args, false);
      return strict(SQL.int, sides, orderOf(type));
    });
    left.value = a;
    right.value = b;
    const order = bound.evaluate({ field: () => undefined });
    if (order === null) throw badValue('null has no order');
    return order as number;
  };
}

/** A test of equality also reads text as the other side's type. A test of order does so only for a literal. */
function comparable(args: readonly Bound[], equality: boolean): { type: SqlType; sides: Bound[] } {
  let type = commonType(args);
  if (!type) {
    const isText = (arg: Bound): boolean => arg.type.kind === 'string' || arg.type.kind === 'json';
    const other = commonType(args.filter((arg) => !isText(arg)));
    const standsForIt = other && (isTimestamp(other) || ['date', 'time', 'uuid'].includes(other.kind));
    if (equality || (standsForIt && args.some((arg) => arg.type === JSON_TEXT))) type = other;
  }
  if (!type && equality && args.every((arg) => isNumeric(arg.type) || arg.type.kind === 'boolean')) {
    type = commonType(args.filter((arg) => isNumeric(arg.type)));
  }
  if (!type) {
    const names = [...new Set(args.map((arg) => sqlTypeName(arg.type)))];
    throw new SqlMistake(`${names[0]} cannot be compared with ${names.slice(1).join(' and ')}; add a CAST`);
  }
  // Decimals compare exactly as they are, so none need be brought to another's scale.
  const target = type.kind === 'decimal' ? SQL.decimal : type;
  return {
    type,
    sides: args.map((arg) =>
      arg.type.kind === 'decimal' && target === SQL.decimal ? arg : cast(arg, target),
    ),
  };
}

/** Whether equal values of the type are `===`. */
function isPrimitive(type: SqlType): boolean {
  return isInteger(type) || ['string', 'uuid', 'json', 'boolean'].includes(type.kind);
}

type Test = (a: never, b: never) => boolean;

const DIRECT: Record<Comparison, (a: Int, b: Int) => boolean> = {
  '=': (a, b) => a === b,
  '<>': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

function testOf(operator: Comparison, type: SqlType): Test {
  const direct = DIRECT[operator];
  if (isInteger(type) || (isPrimitive(type) && (operator === '=' || operator === '<>'))) return direct;
  const order = isFloating(type) ? compareNumbers : orderOf(type);
  return (a, b) => direct(order(a, b), 0);
}

export function compare(operator: Comparison, left: Bound, right: Bound): Bound {
  return bindDynamicAs(SQL.boolean, [left, right], (args) => {
    const { type, sides } = comparable(args, operator === '=' || operator === '<>');
    return strict(SQL.boolean, sides, testOf(operator, type));
  });
}

export function isDistinct(left: Bound, right: Bound): Bound {
  return bindDynamicAs(SQL.boolean, [left, right], (args) => {
    const { type, sides } = comparable(args, true);
    const differs = testOf('<>', type);
    const [first, second] = [sides[0]!.evaluate, sides[1]!.evaluate];
    return derived(SQL.boolean, sides, (record) => {
      const a = first(record);
      const b = second(record);
      return a === null || b === null ? a !== b : differs(a as never, b as never);
    });
  });
}

export function isIn(operand: Bound, list: readonly Bound[]): Bound {
  if (list.some(({ type }) => type.kind === 'any'))
    return anyOf(list.map((item) => compare('=', operand, item)));
  return bindDynamicAs(SQL.boolean, [operand], ([known]) => {
    const { type, sides } = comparable([known!, ...list], true);
    const [value, ...items] = sides as [Bound, ...Bound[]];
    if (!isPrimitive(type) || items.some((item) => item.constant === undefined)) {
      return anyOf(items.map((item) => strict(SQL.boolean, [value, item], testOf('=', type))));
    }
    const members = new Set(items.map((item) => item.constant));
    const otherwise = members.has(null) ? null : false;
    return strict(SQL.boolean, [value], (datum: Datum) => members.has(datum) || otherwise);
  });
}
