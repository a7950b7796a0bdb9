import type { Value } from '../../values/value.js';
import { constant, derived } from '../binder/bound.js';
import type { Binding } from '../binder/dynamic.js';
import { cast } from '../casts/cast.js';
import { choose, is } from '../operators/logic.js';
import { makeList } from '../operators/nested.js';
import { lengthOf, lower, reverse, sliceOf, upper } from '../text/characters.js';
import {
  character,
  padLeft,
  padRight,
  position,
  repeat,
  replace,
  split,
  splitPart,
  substring,
  translate,
  trimmer,
  urlDecode,
  urlEncode,
} from '../text/editing.js';
import { printf } from '../text/printf.js';
import type { Int } from '../types/numbers.js';
import { listOf, SQL } from '../types/types.js';
import { expectCount, overloads, type SqlFunction } from './definition.js';
import { listContains } from './lists.js';

const { string, long, int, boolean } = SQL;

function trimming(left: boolean, right: boolean): Binding {
  const trim = trimmer(left, right);
  return overloads([[string], string, trim], [[string, string], string, trim]);
}

/** Text that is split by null stays whole. */
export function splitting(bind: Binding): Binding {
  return (args) => {
    const parts = bind(args);
    return choose(
      [is(args[0]!, null), is(args[1]!, null)],
      [constant(SQL.null, null), makeList([cast(args[0]!, string)]), parts],
      'a split',
    );
  };
}

const concat: Binding = (args) => {
  expectCount(args, 1, Infinity);
  const parts = args.map((arg) => cast(arg, string).evaluate);
  return derived(string, args, (record) => {
    let text = '';
    for (const part of parts) text += (part(record) as string | null) ?? '';
    return text;
  });
};

const concatWithSeparator: Binding = (args) => {
  expectCount(args, 2, Infinity);
  const [separator, ...parts] = args.map((arg) => cast(arg, string).evaluate);
  return derived(string, args, (record) => {
    const between = separator!(record) as string | null;
    const texts = parts.map((part) => part(record) as string | null).filter((text) => text !== null);
    return between === null ? null : texts.join(between);
  });
};

export const TEXT_FUNCTIONS: SqlFunction[] = [
  {
    usage: 'length(text or list)',
    aliases: ['len', 'char_length', 'character_length'],
    about: 'The number of characters or items.',
    example: "length('né')",
    bind: (args) =>
      args[0]?.type.kind === 'list'
        ? overloads([[args[0].type], long, (list: Value[]) => list.length])(args)
        : overloads([[string], long, lengthOf])(args),
  },
  {
    usage: 'strlen(text)',
    about: 'The number of bytes in UTF-8.',
    example: "strlen('né')",
    bind: overloads([[string], long, (text: string) => Buffer.byteLength(text)]),
  },
  {
    usage: 'lower(text)',
    aliases: ['lcase'],
    about: 'In lower case.',
    example: "lower('Né')",
    bind: overloads([[string], string, lower]),
  },
  {
    usage: 'upper(text)',
    aliases: ['ucase'],
    about: 'In upper case.',
    example: "upper('Né')",
    bind: overloads([[string], string, upper]),
  },
  {
    usage: 'left(text, count)',
    about: 'The first characters. A negative count leaves out that many at the end.',
    example: "left('abcde', 2)",
    bind: overloads([
      [string, long],
      string,
      (text: string, count: Int) => sliceOf(text, 0, count < 0 ? Number(count) : position(count)),
    ]),
  },
  {
    usage: 'right(text, count)',
    about: 'The last characters. A negative count leaves out that many at the start.',
    example: "right('abcde', 2)",
    bind: overloads([
      [string, long],
      string,
      (text: string, count: Int) => (count === 0 ? '' : sliceOf(text, -Number(count))),
    ]),
  },
  {
    usage: 'substr(text, start[, count])',
    aliases: ['substring'],
    about: 'Part of the text. The first character is 1, and the last -1.',
    example: "substr('abcde', 2, 3)",
    bind: overloads([[string, long], string, substring], [[string, long, long], string, substring]),
  },
  {
    usage: 'reverse(text)',
    about: 'Backwards.',
    example: "reverse('1042')",
    bind: overloads([[string], string, reverse]),
  },
  {
    usage: 'lpad(text, length, fill)',
    about: 'Padded on the left to that length, or cut to it.',
    example: "lpad('7', 3, '0')",
    bind: overloads([[string, long, string], string, padLeft]),
  },
  {
    usage: 'rpad(text, length, fill)',
    about: 'Padded on the right to that length, or cut to it.',
    example: "rpad('7', 3, '_')",
    bind: overloads([[string, long, string], string, padRight]),
  },
  {
    usage: 'trim(text[, characters])',
    about: 'Without spaces, or those characters, at either end.',
    example: "trim('/a/b/', '/')",
    bind: trimming(true, true),
  },
  {
    usage: 'ltrim(text[, characters])',
    about: 'The same at the start only.',
    example: "ltrim('007', '0')",
    bind: trimming(true, false),
  },
  {
    usage: 'rtrim(text[, characters])',
    about: 'The same at the end only.',
    example: "rtrim('1.50', '0')",
    bind: trimming(false, true),
  },
  {
    usage: 'concat(value, ...)',
    about: 'The values as one text. It skips nulls, whereas `a || b` gives null.',
    example: "concat('a', NULL, 1)",
    takesAny: true,
    bind: concat,
  },
  {
    usage: 'concat_ws(separator, value, ...)',
    about: 'The same with a separator.',
    example: "concat_ws('_', 'a', NULL, 1)",
    takesAny: true,
    bind: concatWithSeparator,
  },
  {
    usage: 'printf(format, value, ...)',
    about:
      'Formats with `%s`, `%d`, `%x`, `%X` and `%f`, which take a width, a precision and the flags `0`, `-` and `+`.',
    example: "printf('%03d_%s', 7, 'a')",
    takesAny: true,
    bind: printf,
  },
  {
    usage: 'replace(text, from, to)',
    about: 'With every occurrence replaced.',
    example: "replace('a-b-c', '-', '')",
    bind: overloads([[string, string, string], string, replace]),
  },
  {
    usage: 'translate(text, from, to)',
    about: 'With each character of `from` replaced by the one at its place in `to`, or dropped.',
    example: "translate('a-b.c', '-.', '_')",
    bind: overloads([[string, string, string], string, translate]),
  },
  {
    usage: 'repeat(text, count)',
    about: 'The text that many times.',
    example: "repeat('ab', 2)",
    bind: overloads([[string, long], string, repeat]),
  },
  {
    usage: 'split_part(text, separator, n)',
    about: 'The nth part, or empty text. The last is -1.',
    example: "split_part('a/b/c', '/', 2)",
    bind: overloads([[string, string, long], string, splitPart]),
  },
  {
    usage: 'string_split(text, separator)',
    aliases: ['str_split', 'string_to_array', 'split'],
    about: 'The list of parts. The separator is plain text, not a pattern.',
    example: "string_split('a,b', ',')",
    bind: splitting(overloads([[string, string], listOf(string), split])),
  },
  {
    usage: 'strpos(text, part)',
    aliases: ['instr'],
    about: 'Where the part first stands, or 0. Also `position(part IN text)`.',
    example: "strpos('abc', 'c')",
    bind: overloads([
      [string, string],
      long,
      (text: string, part: string) => {
        const at = text.indexOf(part);
        return at < 0 ? 0 : lengthOf(text.slice(0, at)) + 1;
      },
    ]),
  },
  {
    usage: 'contains(text or list, part)',
    about: 'Whether it holds the part or item. Also `part IN list`.',
    example: "contains('abc', 'b')",
    bind: (args) =>
      args[0]?.type.kind === 'list'
        ? listContains(args)
        : overloads([[string, string], boolean, (text: string, part: string) => text.includes(part)])(args),
  },
  {
    usage: 'starts_with(text, part)',
    aliases: ['prefix'],
    about: 'Whether it begins with the part.',
    example: "starts_with('abc', 'a')",
    bind: overloads([[string, string], boolean, (text: string, part: string) => text.startsWith(part)]),
  },
  {
    usage: 'ends_with(text, part)',
    aliases: ['suffix'],
    about: 'Whether it ends with the part.',
    example: "ends_with('abc', 'a')",
    bind: overloads([[string, string], boolean, (text: string, part: string) => text.endsWith(part)]),
  },
  {
    usage: 'ascii(text)',
    about: 'The code of the first character, or 0.',
    example: "ascii('A')",
    bind: overloads([[string], int, (text: string) => text.codePointAt(0) ?? 0]),
  },
  {
    usage: 'chr(code)',
    about: 'The character with that code.',
    example: 'chr(65)',
    bind: overloads([[long], string, character]),
  },
  {
    usage: 'url_encode(text)',
    about: 'With percent escapes.',
    example: "url_encode('a b/c')",
    bind: overloads([[string], string, urlEncode]),
  },
  {
    usage: 'url_decode(text)',
    about: 'Without percent escapes. A `+` stays.',
    example: "url_decode('a%20b')",
    bind: overloads([[string], string, urlDecode]),
  },
];
