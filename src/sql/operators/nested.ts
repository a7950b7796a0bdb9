import { lookalikeHint } from '../../common/suggest.js';
import { getField, type Value, type ValueRecord } from '../../values/value.js';
import { type Bound, constant, derived, strict } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast, recordOf } from '../casts/cast.js';
import { unify } from '../casts/common-type.js';
import { SqlMistake } from '../errors.js';
import { overloads, WrongArguments } from '../functions/definition.js';
import { jsonExtract } from '../functions/json.js';
import { lengthOf, sliceOf } from '../text/characters.js';
import { exporter, importer, nullable } from '../types/datum.js';
import { findName } from '../types/names.js';
import type { Int } from '../types/numbers.js';
import { listOf, mapOf, SQL, type SqlType, sqlTypeName } from '../types/types.js';

const { string, long } = SQL;

/** Evaluates to a `Value`, which is what lists, maps and structs hold. */
export function exported({ type, evaluate }: Bound): (record: Parameters<Bound['evaluate']>[0]) => Value {
  const write = exporter(type);
  if (!write) return evaluate as () => Value;
  return (record) => {
    const datum = evaluate(record);
    return datum === null ? null : write(datum as never);
  };
}

export function makeList(given: readonly Bound[]): Bound {
  const { type, args } = unify(given, 'a list');
  const items = args.map(exported);
  return derived(listOf(type), args, (record) => items.map((item) => item(record)));
}

function makeRecord(type: SqlType, names: readonly string[], args: readonly Bound[]): Bound {
  const values = args.map(exported);
  return derived(type, args, (record) => recordOf(names.map((name, at) => [name, values[at]!(record)])));
}

export function makeStruct(names: readonly string[], args: readonly Bound[]): Bound {
  return makeRecord(
    { kind: 'struct', fields: new Map(names.map((name, at) => [name, args[at]!.type])) },
    names,
    args,
  );
}

export function makeMap(names: readonly string[], given: readonly Bound[]): Bound {
  const { type, args } = unify(given, 'a map');
  return makeRecord(mapOf(type), names, args);
}

/** `value.name` */
export function member(of: Bound, name: string): Bound {
  const { type } = of;
  if (type.kind === 'map' || type.kind === 'json') return index([of, constant(string, name, true)]);
  if (type.kind !== 'struct') {
    const hint = type.kind === 'string' ? `; if it is JSON, write ->> '${name}'` : '';
    throw new SqlMistake(`${sqlTypeName(type)} has no fields, so no "${name}"${hint}`);
  }
  const names = [...type.fields.keys()];
  const found = findName(name, names);
  if (found === undefined) throw noField(name, names, 'the struct');
  const read = nullable(importer(type.fields.get(found)!));
  return strict(type.fields.get(found)!, [of], (struct: ValueRecord) => read(getField(struct, found)));
}

export function noField(name: string, names: readonly string[], owner: string): SqlMistake {
  const listed = names.length > 0 && names.length <= 20 ? `; it has ${names.join(', ')}` : '';
  return new SqlMistake(`${owner} has no field "${name}"${lookalikeHint(name, names) || listed}`);
}

/** `value[index]`. Lists and text count from 1, and from -1 at their end. */
export const index: Binding = (args) => {
  const [of, key] = args as [Bound, Bound];
  const { type } = of;
  switch (type.kind) {
    case 'struct':
      if (typeof key.constant !== 'string')
        throw new SqlMistake("a struct's field is named by constant text");
      return member(of, key.constant);
    case 'map': {
      const read = nullable(importer(type.values));
      return overloads([
        [type, string],
        type.values,
        (map: ValueRecord, name: string) => read(getField(map, name)),
      ])(args);
    }
    case 'list': {
      const read = nullable(importer(type.items));
      return overloads([
        [type, long],
        type.items,
        (list: Value[], at: Int) => (at === 0 ? null : read(list.at(Number(at) - (at > 0 ? 1 : 0)))),
      ])(args);
    }
    case 'json':
      return jsonExtract(args);
    default:
      return overloads([
        [string, long],
        string,
        (text: string, at: Int) => sliceOf(text, ...bounds(lengthOf(text), at, at)),
      ])(args);
  }
};

/** Both ends are included. */
function bounds(length: number, from: Int, to: Int): [number, number] {
  const start = from < 0 ? length + Number(from) : Number(from) - 1;
  const end = to < 0 ? length + Number(to) + 1 : Number(to);
  return [Math.max(start, 0), Math.max(end, 0)];
}

/** `value[from:to]` */
export const slice: Binding = (args) => {
  const type = args[0]?.type;
  if (type?.kind === 'list') {
    return overloads([
      [type, long, long],
      type,
      (list: Value[], from: Int, to: Int) => list.slice(...bounds(list.length, from, to)),
    ])(args);
  }
  return overloads([
    [string, long, long],
    string,
    (text: string, from: Int, to: Int) => sliceOf(text, ...bounds(lengthOf(text), from, to)),
  ])(args);
};

/** `a || b` */
export const concatenate: Binding = (args) => {
  const all = (kind: SqlType['kind']): boolean =>
    args.every(({ type }) => type.kind === kind || type.kind === 'null');
  if (args.some(({ type }) => type.kind === 'list')) {
    if (!all('list')) throw new WrongArguments(args);
    const lists = unify(args, '||');
    return strict(lists.type, lists.args, (a: Value[], b: Value[]) => a.concat(b));
  }
  if (all('bytes')) return strict(SQL.bytes, args, (a: Buffer, b: Buffer) => Buffer.concat([a, b]));
  return strict(
    string,
    args.map((arg) => cast(arg, string)),
    (a: string, b: string) => a + b,
  );
};
