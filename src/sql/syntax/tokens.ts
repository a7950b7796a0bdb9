import { SqlMistake } from '../errors.js';
import type { Name, Span } from './tree.js';

export interface Token extends Span {
  readonly kind: 'word' | 'name' | 'origin' | 'text' | 'hex' | 'number' | 'symbol' | 'end';
  /** Without its quotes. */
  readonly text: string;
}

/**
 * `condition` is the `where` of reads. There `family:qualifier` is one name, few words are reserved, `x'00ff'` is
 * bytes and `?` is a parameter.
 */
export type Dialect = 'query' | 'condition';

const NUMBER = /(?:\d+(?:_\d+)*(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+(?:_\d+)*)(?:e[+-]?\d+)?(?![\p{L}\p{N}_])/iuy;
const WORDS = {
  query: /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy,
  condition: /[\p{L}_][\p{L}\p{M}\p{N}_$]*(?::[\p{L}\p{M}\p{N}_$]+)?/uy,
};
const ORIGIN = /\$\w+/y;
const SYMBOL = /->>|->|<>|!=|<=|>=|==|<<|>>|::|:=|\|\||\/\/|\*\*|[-=<>(),?+*/%^&|~.:;[\]{}]/y;
const SPACE = /\s+|--[^\n]*|\/\*[^]*?\*\//y;
const ESCAPED_TEXT = /'(?:[^'\\]|''|\\[^])*'/y;
const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

/** Standard SQL: 'text' and "names", in which a doubled quote stands for itself. */
function tokenize(source: string, dialect: Dialect): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  const quoted = (): string => {
    const open = at;
    const quote = source[open]!;
    do {
      at = source.indexOf(quote, at + 1) + 1;
      if (at === 0) throw new SqlMistake(`this ${quote} is never closed`, open);
    } while (source[at] === quote);
    return source.slice(open + 1, at - 1).replaceAll(quote + quote, quote);
  };
  const escaped = (): string => {
    const text = match(ESCAPED_TEXT);
    if (!text) throw new SqlMistake("this ' is never closed", at);
    return text.slice(1, -1).replace(/''|\\([^])/g, (_, letter: string = "'") => {
      if (/[\dxuU]/.test(letter))
        throw new SqlMistake('for a character by its code, use chr()', at - text.length);
      return ESCAPES[letter] ?? letter;
    });
  };
  const next = (): Pick<Token, 'kind' | 'text'> => {
    const first = source[at]!;
    if (first === "'") return { kind: 'text', text: quoted() };
    if (first === '"' || first === '`') return { kind: 'name', text: quoted() };
    if (source[at + 1] === "'" && 'xXeE'.includes(first)) {
      at++;
      return 'xX'.includes(first) ? { kind: 'hex', text: quoted() } : { kind: 'text', text: escaped() };
    }
    if (source.startsWith('/*', at)) throw new SqlMistake('this comment is never closed', at);
    if (source.startsWith('<=>', at))
      throw new SqlMistake("that is Spark's operator; write IS NOT DISTINCT FROM", at);
    let text;
    if ((text = match(NUMBER))) return { kind: 'number', text: text.replaceAll('_', '') };
    if ((text = match(WORDS[dialect]))) return { kind: 'word', text };
    if ((text = match(ORIGIN))) return { kind: 'origin', text: text.slice(1) };
    if ((text = match(SYMBOL))) return { kind: 'symbol', text };
    throw new SqlMistake(`${JSON.stringify(first)} is not expected here`, at);
  };
  while (at < source.length) {
    const start = at;
    if (!match(SPACE)) tokens.push({ ...next(), at: start, end: at });
  }
  tokens.push({ kind: 'end', text: '', at, end: at });
  return tokens;
}

const RESERVED_EVERYWHERE = 'and or not in is between like ilike';
const RESERVED = {
  condition: new Set(RESERVED_EVERYWHERE.split(' ')),
  query: new Set(
    `${RESERVED_EVERYWHERE} all as case cross distinct else end except from full group having inner intersect join
    lateral left limit natural offset on order qualify right select then union using when where window with`.split(
      /\s+/,
    ),
  ),
};

/** A position in the tokens of a text. Keywords and symbols are given in lower case. */
export class Tokens {
  private readonly all: Token[];
  private index = 0;

  constructor(
    source: string,
    readonly dialect: Dialect,
  ) {
    this.all = tokenize(source, dialect);
  }

  peek(ahead = 0): Token {
    return this.all[Math.min(this.index + ahead, this.all.length - 1)]!;
  }

  take(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** The keyword or symbol there, or else nothing. */
  word(ahead = 0): string {
    const { kind, text } = this.peek(ahead);
    return kind === 'word' || kind === 'symbol' ? text.toLowerCase() : '';
  }

  sees(...words: string[]): boolean {
    return words.every((word, ahead) => this.word(ahead) === word);
  }

  accept(...words: string[]): boolean {
    const found = this.sees(...words);
    if (found) this.index += words.length;
    return found;
  }

  expect(word: string): void {
    if (!this.accept(word)) throw this.mistake(`expected ${word.toUpperCase()}`);
  }

  seesName(): boolean {
    const { kind } = this.peek();
    return kind === 'name' || (kind === 'word' && !RESERVED[this.dialect].has(this.word()));
  }

  /** Where only a name can stand, so that a reserved word is one too. */
  name(): Name {
    const { kind, text, at, end } = this.peek();
    if (kind !== 'name' && kind !== 'word') throw this.mistake('expected a name');
    this.index++;
    return { name: text, at, end };
  }

  /** Items between commas, up to and including `close`. A comma may follow the last. */
  listUntil<T>(close: string, item: () => T): T[] {
    const items: T[] = [];
    while (!this.sees(close)) {
      items.push(item());
      if (!this.accept(',')) break;
    }
    this.expect(close);
    return items;
  }

  /** From `at` to the end of the last token taken. */
  spanFrom(at: number): Span {
    return { at, end: this.all[this.index - 1]!.end };
  }

  mistake(problem: string): SqlMistake {
    return new SqlMistake(problem, this.peek().at);
  }
}
