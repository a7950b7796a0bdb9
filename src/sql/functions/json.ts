import { DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import { getField, isRecord, type Value } from '../../values/value.js';
import { type Bound, derived, strict } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { jsonWriter, objectJson, readJson, writeJson } from '../casts/json.js';
import { badValue } from '../errors.js';
import { type Datum, JSON_ARRAY, JSON_OBJECT } from '../types/datum.js';
import type { Int } from '../types/numbers.js';
import { listOf, SQL, type SqlType } from '../types/types.js';
import {
  expectCount,
  type Overload,
  overloads,
  parsed,
  type SqlFunction,
  WrongArguments,
} from './definition.js';

const { string, json, long, boolean } = SQL;

/** A name, or a position that counts from the end if negative. A JSON pointer's step can be either. */
type Step = { name?: string; position?: number };

const STEP = /\.(?:"((?:[^"\\]|\\[^])*)"|([^.["][^.[]*))|\[(?:#(?=-))?(-?\d+)\]/y;

/** `$.a.b[0]`, the pointer `/a/b/0`, or one name. */
function parsePath(path: string): Step[] {
  if (path === '') return [];
  if (path.startsWith('/')) {
    return path
      .split('/')
      .slice(1)
      .map((step) => ({
        name: step.replaceAll('~1', '/').replaceAll('~0', '~'),
        position: /^(0|[1-9]\d*)$/.test(step) ? Number(step) : undefined,
      }));
  }
  if (!path.startsWith('$')) return [{ name: path }];
  const steps: Step[] = [];
  for (STEP.lastIndex = 1; STEP.lastIndex < path.length;) {
    const [found, quoted, name, position] = STEP.exec(path) ?? [];
    if (!found || name === '*' || name === '**') {
      throw badValue(
        `${showValue(path)} is not a path such as $.lines[0].sku${path.includes('*') ? '; wildcards are not supported' : ''}`,
      );
    }
    steps.push(
      position ? { position: Number(position) } : { name: name ?? quoted!.replace(/\\(["\\])/g, '$1') },
    );
  }
  return steps;
}

/** Undefined where the path leads nowhere. */
function follow(root: Value, steps: readonly Step[]): Value | undefined {
  let value: Value | undefined = root;
  for (const { name, position } of steps) {
    if (Array.isArray(value) && position !== undefined) value = value.at(position);
    else if (isRecord(value) && name !== undefined) value = getField(value, name);
    else return undefined;
  }
  return value;
}

/** A function of what a path leads to, in JSON text or in a record's own objects and arrays. */
function atPath(result: SqlType, pathIs: 'required' | 'optional', answer: (value: Value) => Datum): Binding {
  return (args) => {
    const type = args[0]?.type;
    const isParsed = type === JSON_OBJECT || type === JSON_ARRAY;
    const document = isParsed
      ? type
      : type?.kind === 'struct' || type?.kind === 'map' || type?.kind === 'list'
        ? json
        : string;
    const at = (given: Value, steps: readonly Step[]): Datum => {
      const value = follow(isParsed ? given : readJson(given as string), steps);
      return value === undefined ? null : answer(value);
    };
    const forms: Overload[] = [
      [[document, parsed(parsePath)], result, at],
      pathIs === 'required'
        ? [
            [document, long],
            result,
            (given: Value, position: Int) => at(given, [{ position: Number(position) }]),
          ]
        : [[document], result, (given: Value) => at(given, [])],
    ];
    return overloads(...forms)(document === json ? args.with(0, cast(args[0]!, json)) : args);
  };
}

export const jsonExtract = atPath(json, 'required', writeJson);

export const jsonExtractString = atPath(string, 'required', (value) =>
  value === null || typeof value === 'string' ? value : writeJson(value),
);

function toJson(arg: Bound): Bound {
  return strict(json, [arg], jsonWriter(arg.type));
}

function isJson(text: string): boolean {
  try {
    readJson(text);
    return true;
  } catch (error) {
    if (error instanceof DataError) return false;
    throw error;
  }
}

export const JSON_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'json_extract(json, path)',
    about:
      'The JSON at a path such as `$.a[0]`, a pointer such as `/a/0`, a name or a position. Also `json -> path`.',
    example: `json_extract('{"a": [1, 2]}', '$.a')`,
    bind: jsonExtract,
  },
  {
    usage: 'json_extract_string(json, path)',
    about: 'The same as text, without the quotes of a string. Also `json ->> path`.',
    example: `json_extract_string('{"a": "x"}', 'a')`,
    bind: jsonExtractString,
  },
  {
    usage: 'json_array_length(json[, path])',
    about: 'The number of items in an array; 0 for anything else.',
    example: `json_array_length('[1, 2]')`,
    bind: atPath(long, 'optional', (value) => (Array.isArray(value) ? value.length : 0)),
  },
  {
    usage: 'json_keys(json[, path])',
    about: 'The names in an object.',
    example: `json_keys('{"a": 1, "b": 2}')`,
    bind: atPath(listOf(string), 'optional', (value) => (isRecord(value) ? Object.keys(value) : [])),
  },
  {
    usage: 'json_valid(text)',
    about: 'Whether the text is JSON.',
    example: `json_valid('{')`,
    bind: overloads([[string], boolean, isJson]),
  },
  {
    usage: 'to_json(value)',
    about: 'Any value as JSON.',
    example: `to_json({a: [1, 2]})`,
    takesAny: true,
    bind(args) {
      expectCount(args, 1);
      return toJson(args[0]!);
    },
  },
  {
    usage: 'json_object(name, value, ...)',
    about: 'An object of names and values.',
    example: `json_object('a', 1, 'b', NULL)`,
    takesAny: true,
    bind(args) {
      if (args.length % 2 !== 0) throw new WrongArguments(args);
      const parts = args.map((arg, at) => (at % 2 === 0 ? cast(arg, string) : toJson(arg)));
      return derived(json, parts, (record) => {
        const entries: [string, string][] = [];
        for (let at = 0; at < parts.length; at += 2) {
          const name = parts[at]!.evaluate(record) as string | null;
          if (name === null) throw badValue('a name in json_object is null');
          entries.push([name, (parts[at + 1]!.evaluate(record) as string | null) ?? 'null']);
        }
        return objectJson(entries);
      });
    },
  },
];
