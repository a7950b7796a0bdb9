import { showValue } from '../../values/text.js';
import type { Bound } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { recordOf } from '../casts/cast.js';
import { badValue, SqlMistake } from '../errors.js';
import { checkLength } from '../text/characters.js';
import { Regex } from '../text/regex.js';
import type { Int } from '../types/numbers.js';
import { listOf, SQL } from '../types/types.js';
import { type Overload, overloads, parsed, type SqlFunction } from './definition.js';
import { splitting } from './text.js';

const { string, long, boolean } = SQL;

type Pattern = ReturnType<typeof parsed>;

/** Takes the options, if there are any, from that position. */
function withOptions(
  position: number,
  letters: string,
  forms: (pattern: Pattern, args: readonly Bound[], options: string) => Overload[],
): Binding {
  return (args) => {
    const options = args.length === position + 1 ? args[position]!.constant : '';
    if (typeof options !== 'string' || [...options].some((letter) => !letters.includes(letter))) {
      throw new SqlMistake(`the options must be constant text of the letters ${[...letters].join(', ')}`);
    }
    const pattern = parsed((source) => new Regex(source, options));
    return overloads(...forms(pattern, args, options))(
      args.length === position + 1 ? args.slice(0, -1) : args,
    );
  };
}

const OPTIONS = 'cilsmnp';

function widthAt(text: string, at: number): number {
  return text.codePointAt(at)! > 0xffff ? 2 : 1;
}

/** A group that the pattern lacks, or that took no part in the match, is empty. */
function extract(text: string, regex: Regex, groups: readonly number[]): string[] {
  const matcher = regex.matcher(text);
  const found = matcher.find();
  return groups.map((group) => (found && group <= regex.groups ? (matcher.group(group) ?? '') : ''));
}

function extractOne(text: string, regex: Regex, group: Int = 0): string {
  if (group < 0 || group > 9) throw badValue('a group must be from 0 to 9');
  return extract(text, regex, [Number(group)])[0]!;
}

function extractAll(text: string, regex: Regex, group: Int = 0): (string | null)[] {
  const matcher = regex.matchers(text)(text);
  const found = [];
  while (group >= 0 && matcher.find()) {
    if (group > regex.groups) throw badValue(`the pattern has no group ${group}`);
    found.push(matcher.group(Number(group)));
  }
  return found;
}

/** Text, and the numbers of groups. */
function parseReplacement(replacement: string): (string | number)[] {
  return replacement.split(/(\\.?)/s).map((piece, at) => {
    if (at % 2 === 0) return piece;
    if (!/^\\[\d\\]$/.test(piece))
      throw badValue(
        `in ${showValue(replacement)}, a backslash must come before a digit or another backslash`,
      );
    return piece === '\\\\' ? '\\' : Number(piece[1]);
  });
}

function replace(text: string, regex: Regex, pieces: readonly (string | number)[], all: boolean): string {
  if (pieces.some((piece) => typeof piece === 'number' && piece > regex.groups)) return text;
  const matcher = all ? regex.matchers(text)(text) : regex.matcher(text);
  let result = '';
  let end = -1;
  while ((all || end < 0) && matcher.find()) {
    // An empty match right after another is none.
    if (matcher.end() === end) continue;
    result += text.slice(Math.max(end, 0), matcher.start());
    for (const piece of pieces) result += typeof piece === 'string' ? piece : (matcher.group(piece) ?? '');
    checkLength(result.length);
    end = matcher.end();
  }
  return result + text.slice(Math.max(end, 0));
}

/** As in DuckDB, each search begins on what is left, so `^` can match again. */
function split(text: string, regex: Regex): string[] {
  const matcherOf = regex.matchers(text);
  const parts = [];
  let rest = text;
  for (let matcher; rest !== '' && (matcher = matcherOf(rest)).find();) {
    const empty = matcher.end() === 0;
    if (empty && widthAt(rest, 0) === rest.length) break;
    parts.push(rest.slice(0, empty ? widthAt(rest, 0) : matcher.start()));
    rest = rest.slice(empty ? widthAt(rest, 0) : matcher.end());
  }
  return [...parts, rest];
}

export const PATTERN_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'regexp_matches(text, pattern[, options])',
    about: 'Whether the pattern matches anywhere.',
    example: "regexp_matches('GoogleBot', 'bot|spider', 'i')",
    bind: withOptions(2, OPTIONS, (pattern) => [
      [[string, pattern], boolean, (text: string, regex: Regex) => regex.test(text)],
    ]),
  },
  {
    usage: 'regexp_full_match(text, pattern[, options])',
    about: 'Whether it matches the whole text. Also `text SIMILAR TO pattern`.',
    example: "regexp_full_match('a1', '[a-z]+')",
    bind: withOptions(2, OPTIONS, (pattern) => [
      [[string, pattern], boolean, (text: string, regex: Regex) => regex.matchesWhole(text)],
    ]),
  },
  {
    usage: 'regexp_extract(text, pattern[, group[, options]])',
    about:
      'The first match or one of its groups, or empty text. A list of names for `group` gives a struct of the groups.',
    example: "regexp_extract('id=42', 'id=(\\d+)', 1)",
    bind: withOptions(3, OPTIONS, (pattern, args) => {
      const names = args[2]?.constant;
      if (!Array.isArray(names))
        return [
          [[string, pattern], string, extractOne],
          [[string, pattern, long], string, extractOne],
        ];
      if (!names.every((name) => typeof name === 'string'))
        throw new SqlMistake('the names of groups must be text');
      const groups = names.map((_, at) => at + 1);
      return [
        [
          [string, pattern, listOf(string)],
          { kind: 'struct', fields: new Map(names.map((name) => [name, string])) },
          (text: string, regex: Regex) =>
            recordOf(extract(text, regex, groups).map((found, at) => [names[at]!, found])),
        ],
      ];
    }),
  },
  {
    usage: 'regexp_extract_all(text, pattern[, group[, options]])',
    about: 'The list of all matches.',
    example: "regexp_extract_all('a1b22', '\\d+')",
    bind: withOptions(3, OPTIONS, (pattern) => [
      [[string, pattern], listOf(string), extractAll],
      [[string, pattern, long], listOf(string), extractAll],
    ]),
  },
  {
    usage: 'regexp_replace(text, pattern, replacement[, options])',
    about:
      'Replaces the first match, or all with the option `g`. A group is `\\1`. Flink and Spark replace all, and write `$1`.',
    example: "regexp_replace('a1b22', '\\d', '#', 'g')",
    bind: withOptions(3, `${OPTIONS}g`, (pattern, _, options) => {
      const all = options.includes('g');
      return [
        [
          [string, pattern, parsed(parseReplacement)],
          string,
          (text: string, regex: Regex, pieces: (string | number)[]) => replace(text, regex, pieces, all),
        ],
      ];
    }),
  },
  {
    usage: 'regexp_split_to_array(text, pattern[, options])',
    aliases: ['string_split_regex'],
    about: 'The list of the parts between matches.',
    example: "regexp_split_to_array('a, b,c', ', *')",
    bind: splitting(withOptions(2, OPTIONS, (pattern) => [[[string, pattern], listOf(string), split]])),
  },
];
